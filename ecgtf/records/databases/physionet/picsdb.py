"""The Preterm Infant Cardio-Respiratory Signals Database."""

from ecgtf.records.databases.physionet.base import AnnotatedDatabase, numbered


class Picsdb(AnnotatedDatabase):
    """One ECG lead of each of ten preterm infants, at 250 or 500 Hz, with R peaks. Respiration is not fetched."""

    name, credit = "picsdb", "Gee et al. 2017"
    records = numbered("1-10", "infant{}_ecg")
    annotator = "qrsc"
    has_rhythm_notes = False
