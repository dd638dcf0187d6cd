"""The MIT-BIH Supraventricular Arrhythmia Database."""

from ecgtf.records.databases.physionet.base import AnnotatedDatabase, numbered


class Svdb(AnnotatedDatabase):
    """78 half-hour records of two leads at 128 Hz, with beats but no rhythms. Many are uncalibrated."""

    name, credit = "svdb", "Greenwald 1990"
    records = numbered("800-812 820-829 840-894")
    has_rhythm_notes = False
