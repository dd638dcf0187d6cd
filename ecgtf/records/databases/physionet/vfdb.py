"""The MIT-BIH Malignant Ventricular Ectopy Database."""

from ecgtf.records.databases.physionet.base import AnnotatedDatabase, numbered


class Vfdb(AnnotatedDatabase):
    """22 records at 250 Hz, with rhythms but no beats. Both leads are named ECG."""

    name, credit = "vfdb", "Greenwald 1986"
    records = numbered("418-430 602 605 607 609-612 614 615")
