"""What PhysioNet's databases share."""

from collections.abc import Collection, Mapping
from pathlib import Path
from types import MappingProxyType

from ecgtf.records.annotations import Annotations
from ecgtf.records.databases.base import Database, Recording
from ecgtf.records.formats.wfdb_io import read_annotations, read_wfdb
from ecgtf.records.record import Record


class PhysioNetDatabase(Database):
    """WFDB records that are downloaded from PhysioNet. A subclass defines `recordings` and `wanted_files`.

    Attributes:
        project: Its name at PhysioNet, if that is not its name here.
        checksums: The SHA-256 of each file to download, if the project publishes no `SHA256SUMS.txt`.
    """

    project: str = ""
    version: str | None = "1.0.0"
    checksums: Mapping[str, str] = MappingProxyType({})

    def wanted_files(self, listed: Collection[str]) -> list[str]:
        """The paths to download, given all those in the publisher's list of checksums."""
        raise NotImplementedError(f"{type(self).__name__} must define wanted_files(listed).")

    def read(self, recording: Recording) -> Record:
        """All the record's signals, (leads, samples)."""
        return read_wfdb(recording.path)

    def fetch(self, folder: Path) -> None:
        """Download the files that `folder` lacks, checking each against the publisher's checksum."""
        self._download(folder, verify=False)

    def verify(self, folder: Path) -> None:
        """Like `fetch`, and also replace the files that differ from the publisher's."""
        self._download(folder, verify=True)

    def where_to_get(self) -> str:
        """Its address at PhysioNet."""
        return f"the files from https://physionet.org/files/{self._address()}/"

    def _address(self) -> str:
        return f"{self.project or self.name}/{self.version}"

    def _download(self, folder: Path, verify: bool) -> None:
        from ecgtf.records.databases.physionet_client import connect  # requests is slow to import

        with connect(self._address(), folder, self.wanted_files, self.checksums) as client:
            client.complete(client.wanted, verify)


class AnnotatedDatabase(PhysioNetDatabase):
    """A database with a fixed list of records, which annotation files label stretch by stretch.

    Attributes:
        records: The records' paths below its folder, without a suffix.
        annotator: The suffix of the annotation files.
    """

    records: tuple[str, ...] = ()
    annotator: str = "atr"

    def __init__(self) -> None:
        self.size = len(self.records)

    def suffixes(self, record: str) -> tuple[str, ...]:
        """The suffixes of the files that the record must have to be present."""
        return ".hea", ".dat", f".{self.annotator}"

    def patient(self, record: str) -> str:
        """Whose record it is. By default each is another person's."""
        return f"{self.name}/{record.rpartition('/')[2]}"

    def present(self, folder: Path) -> list[str]:
        """The records that have all their files, in the order of `records`."""
        return [
            record
            for record in self.records
            if all((folder / f"{record}{suffix}").is_file() for suffix in self.suffixes(record))
        ]

    def recordings(self, folder: Path, labelling: str) -> list[Recording]:
        """The records present, with `labels=None` under every labelling."""
        return [Recording(record, folder / record, self.patient(record)) for record in self.present(folder)]

    def annotations(self, recording: Recording) -> Annotations | None:
        """The record's reference annotations, or None if the publisher gives it none."""
        if f".{self.annotator}" not in self.suffixes(recording.name):
            return None
        return read_annotations(recording.path, self.annotator)

    def files(self, recording: Recording) -> list[Path]:
        """The record's header, signals and annotations."""
        return sorted(Path(f"{recording.path}{suffix}") for suffix in self.suffixes(recording.name))

    def wanted_files(self, listed: Collection[str]) -> list[str]:
        """The files of every record."""
        return [record + suffix for record in self.records for suffix in self.suffixes(record)]


def numbered(ranges: str, pattern: str = "{}") -> tuple[str, ...]:
    """Record names from ranges of numbers.

    Example:
        >>> numbered("1-3 7", "cu{:02d}")
        ('cu01', 'cu02', 'cu03', 'cu07')
    """
    bounds = [part.split("-") for part in ranges.split()]
    return tuple(pattern.format(number) for ends in bounds for number in range(int(ends[0]), int(ends[-1]) + 1))
