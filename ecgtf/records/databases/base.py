"""What ecgtf needs to know about a database. Each built-in one, and a user's, is a subclass."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ecgtf.records.annotations import Annotations
from ecgtf.records.record import Record

RHYTHM_LABELLINGS = ("rhythm3", "rhythm4", "source", "rhythm3_broad")
"""The labellings under which a whole recording's label is a WFDB rhythm name, such as "AFIB"."""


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
        problem: Why it cannot be used, in one line, if listing it already showed that. Training names and counts it.
        metadata: What else is known of it, such as `age` in years, `sex` ("male" or "female"), `device` and `site`.
            What is not known is left out.
    """

    name: str
    path: Path
    patient: str
    labels: tuple[str, ...] | None = None
    split: str | None = None
    patient_is_known: bool = True
    problem: str | None = None
    metadata: Mapping[str, Any] = field(default_factory=dict, hash=False)


class Database:
    """A collection of recordings in one folder, `ECGTF_DATA/<name>`. A subclass must define `recordings`.

    Attributes:
        name: The name under which it is registered.
        version: The publisher's version, if any.
        credit: Who collected and labelled it.
        size: How many recordings the whole database has, or None if that is not known.
        labellings: Its own values of `data.labelling`, beyond those that databases share.
        has_rhythm_notes: False if its annotations mark beats but no rhythms.

    Example:
        >>> class Ward(Database):
        ...     labellings = ("ward",)
        ...
        ...     def recordings(self, folder, labelling):
        ...         paths = sorted(folder.glob("*/*.edf"))  # af/007.edf is patient 007, in AF
        ...         return [Recording(p.stem, p, f"ward/{p.stem}", (p.parent.name,)) for p in paths]
        >>> Ward().present(Path("no such folder"))
        []
    """

    name: str = ""
    version: str | None = None
    credit: str = ""
    size: int | None = None
    labellings: tuple[str, ...] = ()
    has_rhythm_notes: bool = True

    def recordings(self, folder: Path, labelling: str) -> list[Recording]:
        """The recordings present in `folder`, labelled for `labelling`, which is the value of `data.labelling`.

        One that has no class under that labelling has `labels=()`. See `has_negatives` for what becomes of it.
        """
        raise NotImplementedError(f"{type(self).__name__} must define recordings(folder, labelling).")

    def read(self, recording: Recording) -> Record:
        """The recording's signal, (leads, samples)."""
        from ecgtf.records.reader import read_record  # the reader imports this package, for Mendeley's files

        return read_record(recording.path)

    def annotations(self, recording: Recording) -> Annotations | None:
        """Its beats and rhythm notes, at the rate of `read`, or None if it has none."""
        return None

    def files(self, recording: Recording) -> list[Path]:
        """Every file that reading it may touch. The cache is keyed on their content."""
        return files_of_record(recording.path)

    def fetch(self, folder: Path) -> None:
        """Download what `folder` lacks. The default does nothing."""

    def origin(self, recording: Recording) -> tuple[str, str] | None:
        """The database and the record that it was cut from, sample for sample, or None if it is an original."""
        return None

    def first_published_in(self, recording: Recording) -> str:
        """The name of the database that it comes from: this one's, unless it is a copy or a part of another's."""
        return (self.origin(recording) or (self.name,))[0]

    def has_negatives(self, labelling: str) -> bool:
        """Whether a recording with `labels=()` has none of the classes. If not, it is unlabelled, and left out."""
        return False

    def synonyms(self, folder: Path) -> dict[str, str]:
        """The other names that this database has for its classes, each with the name that `recordings` gives."""
        return {}

    def present(self, folder: Path) -> list[str]:
        """The names of the recordings in `folder`. The database is complete when there are `size` of them."""
        try:
            recordings = self.recordings(folder, (*self.labellings, "source")[0])
        except FileNotFoundError:  # its folder, or its table of labels, is not there yet
            return []
        return [recording.name for recording in recordings]

    def verify(self, folder: Path) -> None:
        """Like `fetch`, and also replace the files that differ from the publisher's."""
        raise ValueError(f"The database {self.name} has no checksums to verify its files by. Leave out --verify.")

    def where_to_get(self) -> str:
        """What to put in its folder when a download fails, such as "the files from https://..."."""
        return "its files"

    def check_labelling(self, labelling: str) -> None:
        """Raise a ValueError unless `labelling` is one of its own or of `RHYTHM_LABELLINGS`."""
        if labelling not in (known := (*self.labellings, *RHYTHM_LABELLINGS)):
            raise ValueError(
                f"The database {self.name} has no labelling {labelling!r}. "
                f"Set data.labelling to one of {', '.join(known)}."
            )


def files_of_record(path: Path) -> list[Path]:
    """The file at `path` if there is one, and the WFDB files of the same name beside it."""
    name, is_file = str(path), os.path.isfile  # on text, which is several times quicker than on a Path
    stem = name.removesuffix(path.suffix) if is_file(name) else name
    candidates = {name, *(stem + suffix for suffix in (".hea", ".dat", ".atr", ".mat", ".info"))}
    return [path if file == name else Path(file) for file in sorted(candidates) if is_file(file)]


def files_below(folder: Path) -> set[str]:
    """The path of every file below `folder`, relative to it and with `/`. Links are followed; hidden names are not."""
    files: set[str] = set()
    visited: set[str] = set()
    for parent, subfolders, names in os.walk(folder, followlinks=True):
        if (real := os.path.realpath(parent)) in visited:  # a link may lead in a circle
            subfolders.clear()
            continue
        visited.add(real)
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        prefix = "".join(f"{part}/" for part in Path(parent).relative_to(folder).parts)
        files.update(prefix + name for name in names if not name.startswith("."))
    return files
