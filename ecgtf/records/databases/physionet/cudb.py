"""The Creighton University Ventricular Tachyarrhythmia Database."""

from ecgtf.records.databases.physionet.base import AnnotatedDatabase, numbered


class Cudb(AnnotatedDatabase):
    """35 records of one lead at 250 Hz. Brackets mark VF, every beat is called N, and 28 records hold NaN samples."""

    name, credit = "cudb", "Nolle et al. 1986"
    records = numbered("1-35", "cu{:02d}")
