"""One vocabulary of diagnoses, so that the databases of different hospitals share their class names.

A diagnosis that PTB-XL has goes by the name of its statement there. Codes that mean the same share one name.
"""

# A line a diagnosis: its name | its SNOMED CT codes, if any | what it means.
_PTBXL = """
NORM    |                               | normal ECG
MI      | 164865005                     | myocardial infarction
STTC    | 428750005                     | ST or T change
CD      |                               | conduction disturbance
HYP     |                               | hypertrophy
_AVB    |                               | atrioventricular block of any degree
LAFB/LPFB |                             | left anterior or posterior fascicular block
ISCA    |                               | ischaemia in the anterior or lateral leads
ISCI    |                               | ischaemia in the inferior or inferolateral leads
SR      | 426783006                     | sinus rhythm
SBRAD   | 426177001                     | sinus bradycardia
STACH   | 427084000                     | sinus tachycardia
SARRH   | 427393009                     | sinus arrhythmia
AFIB    | 164889003 426749004 314208002 | atrial fibrillation
AFLT    | 164890007                     | atrial flutter
SVTAC   | 426761007                     | supraventricular tachycardia
PSVT    | 67198005                      | paroxysmal supraventricular tachycardia
SVARR   |                               | supraventricular arrhythmia
PACE    | 10370003 251268003 251266004  | paced rhythm
BIGU    | 11157007                      | bigeminy
TRIGU   | 251180001                     | trigeminy
PAC     | 284470004 63593006            | premature atrial complex
PVC     | 427172004 17338001 164884008  | premature ventricular complex
PRC(S)  |                               | premature complexes
LPR     | 164947007                     | prolonged PR interval
1AVB    | 270492004                     | first-degree atrioventricular block
2AVB    | 195042002                     | second-degree atrioventricular block
3AVB    | 27885002                      | third-degree atrioventricular block
CRBBB   | 713427006 59118001            | complete right bundle branch block
IRBBB   | 713426002                     | incomplete right bundle branch block
CLBBB   | 733534002 164909002           | complete left bundle branch block
ILBBB   | 251120003                     | incomplete left bundle branch block
LAFB    | 445118002                     | left anterior fascicular block
LPFB    | 445211001                     | left posterior fascicular block
IVCD    | 698252002                     | non-specific intraventricular conduction disturbance
WPW     | 74390002                      | Wolff-Parkinson-White pattern
LVH     | 164873001                     | left ventricular hypertrophy
VCLVH   | 55827005                      | voltage criteria for left ventricular hypertrophy
RVH     | 89792004                      | right ventricular hypertrophy
SEHYP   |                               | septal hypertrophy
LAO/LAE | 67741000119109 446813000      | left atrial overload or enlargement
RAO/RAE | 446358003                     | right atrial overload or enlargement
AMI     | 54329005                      | anterior myocardial infarction
ASMI    |                               | anteroseptal myocardial infarction
ALMI    |                               | anterolateral myocardial infarction
LMI     |                               | lateral myocardial infarction
IMI     |                               | inferior myocardial infarction
ILMI    |                               | inferolateral myocardial infarction
IPMI    |                               | inferoposterior myocardial infarction
IPLMI   |                               | inferoposterolateral myocardial infarction
PMI     |                               | posterior myocardial infarction
INJAS   |                               | subendocardial injury in the anteroseptal leads
INJAL   |                               | subendocardial injury in the anterolateral leads
INJLA   |                               | subendocardial injury in the lateral leads
INJIN   |                               | subendocardial injury in the inferior leads
INJIL   |                               | subendocardial injury in the inferolateral leads
ISC_    | 164861001                     | non-specific ischaemia
ISCAN   | 426434006                     | ischaemia in the anterior leads
ISCAS   |                               | ischaemia in the anteroseptal leads
ISCAL   |                               | ischaemia in the anterolateral leads
ISCLA   | 425623009                     | ischaemia in the lateral leads
ISCIN   | 425419005                     | ischaemia in the inferior leads
ISCIL   |                               | ischaemia in the inferolateral leads
NST_    | 55930002                      | non-specific ST change
STD_    | 429622005                     | ST depression
STE_    | 164931005                     | ST elevation
TAB_    | 164934002                     | T-wave abnormality
NDT     |                               | non-diagnostic T-wave abnormality
NT_     |                               | non-specific T-wave change
LOWT    |                               | low T waves
INVT    | 59931005                      | inverted T waves
LNGQT   | 111975006                     | long QT interval
DIG     |                               | digitalis effect
EL      |                               | effect of electrolytes or drugs
ANEUR   |                               | ST-T changes that suggest a ventricular aneurysm
ABQRS   | 164951009                     | abnormal QRS complex
QWAVE   | 164917005                     | abnormal Q waves
LVOLT   | 251146004                     | low QRS voltage
HVOLT   |                               | high QRS voltage
"""
_OTHERS = """
LAD     | 39732003                      | left axis deviation
RAD     | 47665007                      | right axis deviation
ICA     | 251200008                     | indeterminate axis
CR      | 251198002                     | clockwise rotation
CCR     | 251199005                     | counterclockwise rotation
BRADY   | 426627000                     | bradycardia
SAB     | 65778007                      | sinoatrial block
SARREST | 5609005                       | sinus arrest
ARH     | 106068003                     | ectopic atrial rhythm
AAR     | 233892002                     | accelerated atrial rhythm
AED     | 251187003                     | atrial escape beat
WAP     | 195101003 17366009            | wandering atrial pacemaker
ATACH   | 713422000                     | atrial tachycardia
AFAFL   | 195080001                     | atrial fibrillation and flutter
PAF     | 282825002                     | paroxysmal atrial fibrillation
AVNRT   | 251166008 233896004           | atrioventricular nodal re-entrant tachycardia
AVRT    | 233897008                     | atrioventricular re-entrant tachycardia
ABI     | 251173003 251168009           | atrial bigeminy
BPAC    | 251170000                     | blocked premature atrial complex
JPC     | 251164006                     | premature junctional complex
JEB     | 426995002                     | junctional escape beat
AVJR    | 29320008                      | junctional rhythm
AJR     | 426664006                     | accelerated junctional rhythm
JTACH   | 426648003                     | junctional tachycardia
VPVC    | 251182009                     | paired premature ventricular complexes
VESB    | 75532003                      | ventricular escape beat
VESR    | 81898007                      | ventricular escape rhythm
FB      | 13640000                      | fusion beats
IVR     | 49260003                      | idioventricular rhythm
AIVR    | 61277005                      | accelerated idioventricular rhythm
VTACH   | 164895002                     | ventricular tachycardia
PVT     | 425856008                     | paroxysmal ventricular tachycardia
VFL     | 111288001                     | ventricular flutter
VF      | 164896001                     | ventricular fibrillation
AVB     | 233917008                     | atrioventricular block of unstated degree
2AVB1   | 54016002                      | second-degree atrioventricular block, Mobitz type I
2AVB2   | 28189009 426183003            | second-degree atrioventricular block, Mobitz type II
AVD     | 50799005                      | atrioventricular dissociation
SPRI    | 49578007                      | short PR interval
VPE     | 195060002                     | ventricular pre-excitation
BBB     | 6374002                       | bundle branch block of unstated side
PWC     | 164912004                     | P-wave change
PPW     | 251205003                     | prolonged P wave
TPW     | 251223006                     | tall P wave
LAA     | 253352002                     | left atrial abnormality
RAA     | 253339007                     | right atrial abnormality
RAHV    | 67751000119106                | right atrial high voltage
AH      | 195126007                     | atrial hypertrophy of unstated side
VH      | 266249003                     | ventricular hypertrophy of unstated side
ACMI    | 57054005                      | acute myocardial infarction
OLDMI   | 164867002                     | old myocardial infarction
CISC    | 413844008                     | chronic ischaemia
PRWP    | 365413008                     | poor R-wave progression
FQRS    | 164942001                     | fragmented QRS complex
LVQRSCL | 251148003                     | low QRS voltage in the chest leads
LVQRSLL | 251147008                     | low QRS voltage in the limb leads
STAB    | 164930006                     | abnormal ST segment
ERV     | 428417006                     | early repolarisation
BRU     | 418818005                     | Brugada pattern
SQT     | 77867006                      | short QT interval
UW      | 164937009                     | abnormal U wave
ALR     | 251139008                     | suspected reversal of the arm electrodes
"""
_ROWS = [[cell.strip() for cell in line.split("|")] for line in (_PTBXL + _OTHERS).splitlines() if line]
FULL_NAMES = {name: meaning for name, _, meaning in _ROWS}
NAME_OF_CODE = {code: name for name, codes, _ in _ROWS for code in codes.split()}
CODED_NAMES = frozenset(NAME_OF_CODE.values())

# The acronyms of Chapman's names file and of the challenges'. AF, STE and VEB are left out, since the two give them
# different meanings, and so is PR, which is pacing only to the challenges.
_ACRONYMS = {
    **{"NSR": "SR", "SB": "SBRAD", "ST": "STACH", "SA": "SARRH", "AFL": "AFLT", "SVT": "SVTAC", "AT": "ATACH"},
    **{"APB": "PAC", "SVPB": "PAC", "VPB": "PVC", "VB": "BIGU", "VBig": "BIGU", "VET": "TRIGU", "VTrig": "TRIGU"},
    **{"IAVB": "1AVB", "IIAVB": "2AVB", "CHB": "3AVB", "MoI": "2AVB1", "IIAVBII": "2AVB2", "PRIE": "LPR"},
    **{"RBBB": "CRBBB", "LBBB": "CLBBB", "LAnFB": "LAFB", "NSIVCB": "IVCD", "IDC": "IVCD", "IVB": "IVCD"},
    **{"LVHV": "VCLVH", "LAE": "LAO/LAE", "LAH": "LAO/LAE", "RAH": "RAO/RAE", "ALS": "LAD", "ARS": "RAD"},
    **{"AnMI": "AMI", "AnMIs": "ISCAN", "LIs": "ISCLA", "IIs": "ISCIN", "MIs": "ISC_", "NSSTTA": "STTC"},
    **{"STC": "NST_", "STD": "STD_", "STDD": "STD_", "STTU": "STE_", "STIAb": "STAB", "ERe": "ERV", "UAb": "UW"},
    **{"TAb": "TAB_", "TWC": "TAB_", "TInv": "INVT", "TWO": "INVT", "LQT": "LNGQT", "QTIE": "LNGQT"},
    **{"QAb": "QWAVE", "AQW": "QWAVE", "LQRSV": "LVOLT", "LVQRSAL": "LVOLT", "VPEx": "VPE", "VFW": "FB"},
    **{"JE": "JEB", "JPT": "JPC", "WAVN": "WAP", "SAAWR": "WAP", "STach": "STACH", "ATach": "ATACH"},
    **{"JTach": "JTACH", "VTach": "VTACH", "Brady": "BRADY", "abQRS": "ABQRS", "OldMI": "OLDMI"},
}


def standard_name(name: str) -> str:
    """The vocabulary's name for a SNOMED code or an unambiguous acronym. Any other name comes back as it is.

    Example:
        >>> [standard_name(name) for name in ("59118001", "RBBB", "CRBBB", "AF", "my class")]
        ['CRBBB', 'CRBBB', 'CRBBB', 'AF', 'my class']
    """
    return NAME_OF_CODE.get(name) or _ACRONYMS.get(name, name)


def full_name(name: str) -> str | None:
    """What a name or a code means, in plain words, or None if the vocabulary does not have it.

    Example:
        >>> full_name("1AVB"), full_name("my class")
        ('first-degree atrioventricular block', None)
    """
    return FULL_NAMES.get(standard_name(name))


def name_of_code(code: str, abbreviations: dict[str, str]) -> str:
    """A code's class: its name in the vocabulary, else its abbreviation in a names file, else the code itself."""
    if code in NAME_OF_CODE:
        return NAME_OF_CODE[code]
    abbreviation = abbreviations.get(code, code)
    return code if full_name(abbreviation) else abbreviation  # that name stands for another diagnosis here


def other_names(abbreviations: dict[str, str]) -> dict[str, str]:
    """The class of each code, and of each abbreviation of a names file that is not itself a class."""
    names = {name: name_of_code(code, abbreviations) for code, name in abbreviations.items() if name not in FULL_NAMES}
    return {other: name for other, name in (NAME_OF_CODE | names).items() if other != name}
