"""The MIT-BIH Atrial Fibrillation Database."""

from ecgtf.records.databases.physionet.base import AnnotatedDatabase, numbered


class Afdb(AnnotatedDatabase):
    """23 ten-hour records of two uncalibrated leads at 250 Hz, with rhythms."""

    name, credit = "afdb", "Moody and Mark 1983"
    # 00735 and 03665 are left out: they have no signals even at the source.
    records = numbered(
        "4015 4043 4048 4126 4746 4908 4936 5091 5121 5261 6426 6453 "
        "6995 7162 7859 7879 7910 8215 8219 8378 8405 8434 8455",
        "{:05d}",
    )
