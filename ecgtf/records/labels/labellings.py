"""The labellings that databases share: which annotations make each class."""

# WFDB's names for bigeminy, trigeminy, bradycardia, heart block, pacing, pre-excitation and escape rhythms.
# OTHER is cinc2017's class of that name.
ORGANISED_RHYTHMS = ("AB", "B", "T", "SBR", "BI", "BII", "P", "PREX", "NOD", "IVR", "OTHER")
# For each labelling with fixed classes: class -> the rhythm names, Mendeley folders or beat symbols that mean it.
CLASS_MEMBERS: dict[str, dict[str, tuple[str, ...]]] = {
    "rhythm3": {"normal": ("N", "NSR"), "af": ("AFIB",), "vf": ("VF", "VFL")},
    # Here normal means neither AF nor VF. Flutter and the tachycardias, which resemble those, stay unlabelled.
    "rhythm3_broad": {"normal": ("N", "NSR", *ORGANISED_RHYTHMS), "af": ("AFIB",), "vf": ("VF", "VFL")},
    "rhythm4": {"normal": ("N", "NSR"), "af": ("AFIB",), "malignant": ("VT", "VF", "VFL"), "sv": ("SVTA",)},
    "beats6": {"N": ("N",), "L": ("L",), "R": ("R",), "V": ("V",), "A": ("A",), "paced": ("/",)},
    "beats_aami": {"N": tuple("NLRej"), "S": tuple("AaJS"), "V": tuple("VE"), "F": ("F",)},
    "cinc2017": {"normal": (), "af": (), "other": (), "noisy": ()},
}
# A database may have labellings of its own, whose classes are the labels that it gives.
LABELLINGS = (*CLASS_MEMBERS, "mendeley17", "source", "folder")
