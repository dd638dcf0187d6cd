"""The AF Termination Challenge Database."""

from pathlib import Path

from ecgtf.records.databases.base import RHYTHM_LABELLINGS, Recording
from ecgtf.records.databases.physionet.base import AnnotatedDatabase, numbered


class Aftdb(AnnotatedDatabase):
    """80 one-minute records at 128 Hz, all in atrial fibrillation. Both leads are named ECG."""

    name, credit = "aftdb", "Moody 2004"
    records = (
        *(name for group in "nst" for name in numbered("1-10", f"learning-set/{group}{{:02d}}")),
        *numbered("1-30", "test-set-a/a{:02d}"),
        *numbered("1-20", "test-set-b/b{:02d}"),
    )

    def suffixes(self, record: str) -> tuple[str, ...]:
        """It has no reference annotations."""
        return ".hea", ".dat"

    def patient(self, record: str) -> str:
        """Each tNN continues sNN, and a08 is probably of the same person as a01."""
        name = record.rpartition("/")[2]
        return f"aftdb/{'a01' if name == 'a08' else name.replace('t', 's')}"

    def recordings(self, folder: Path, labelling: str) -> list[Recording]:
        """The records present. test-set-b pairs its records in an unknown way, and overlaps the learning set."""
        labels = ("AFIB",) if labelling in (*RHYTHM_LABELLINGS, "mendeley17") else ()
        return [
            Recording(name, folder / name, self.patient(name), labels, patient_is_known="test-set-b" not in name)
            for name in self.present(folder)
        ]
