"""What ecgtf needs to know about a database. Each built-in one, and a user's, is a subclass."""

from dataclasses import dataclass
from pathlib import Path

from ecgtf.records.annotations import Annotations
from ecgtf.records.reader import read_record
from ecgtf.records.record import Record


@dataclass(frozen=True)
class Recording:
    """One recording of a database, before it is read.

    Attributes:
        name: Its name within the database, such as "100" or "records100/00000/00001_lr".
        path: Its file; for a WFDB record, the path without a suffix.
        patient: Equal for all recordings of one person, across databases too: "mitdb/201".
        labels: The classes of the whole recording. None means that its annotations label it stretch by stretch.
        split: "train", "val" or "test" where the database has a standard split.
        patient_is_known: False if it may share a patient with any other recording, so that patient-wise
            protocols must leave it out.
    """

    name: str
    path: Path
    patient: str
    labels: tuple[str, ...] | None = None
    split: str | None = None
    patient_is_known: bool = True


class Database:
    """A collection of recordings in one folder, `ECGTF_DATA/<name>`. A subclass must define `recordings`.

    Attributes:
        name: The name under which it is registered.
        version: The publisher's version, if any.
        credit: Who collected and labelled it.
        size: How many recordings the whole database has, or None if that is not known.
    """

    name: str = ""
    version: str | None = None
    credit: str = ""
    size: int | None = None

    def recordings(self, folder: Path, labelling: str) -> list[Recording]:
        """The recordings present in `folder`, labelled for `labelling`, which is the value of `data.labelling`.

        One that has no class under that labelling has `labels=()`, and is left out of training.
        """
        raise NotImplementedError(f"{type(self).__name__} must define recordings(folder, labelling).")

    def read(self, recording: Recording) -> Record:
        """The recording's signal, (leads, samples)."""
        return read_record(recording.path)

    def annotations(self, recording: Recording) -> Annotations | None:
        """Its beats and rhythm notes, at the rate of `read`, or None if it has none."""
        return None

    def files(self, recording: Recording) -> list[Path]:
        """Every file that reading it may touch. The cache is keyed on their content."""
        return files_of_record(recording.path)

    def fetch(self, folder: Path) -> None:
        """Download what `folder` lacks. The default does nothing."""


def files_of_record(path: Path) -> list[Path]:
    """The file at `path` if there is one, and the WFDB files of the same name beside it."""
    stem = path.stem if path.is_file() else path.name
    candidates = {path, *(path.with_name(stem + suffix) for suffix in (".hea", ".dat", ".atr", ".mat", ".info"))}
    return sorted(candidate for candidate in candidates if candidate.is_file())
