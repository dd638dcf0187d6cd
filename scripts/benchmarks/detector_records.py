"""The annotated records on which detectors are fitted and measured, and their fixed split."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ecgtf.files import data_dir
from ecgtf.records.formats.wfdb_io import read_annotations, read_wfdb

# 118 and 119 are not here because nstdb is made from them; 201 and 202 are one patient.
TUNE = {
    "mitdb": "101 102 104 106 108 109 112 114 115 116 122 124 201 202 203 205 207 208 209 215 220 223 230 232",
    "cudb": " ".join(f"cu{number:02}" for number in range(1, 36, 2)),
    "svdb": "800 804 808 812 823 827 841 845 849 853 857 861 865 869 873 877 881 885 889 893",
    "nstdb": "",
}


@dataclass(frozen=True)
class Annotated:
    database: str
    name: str
    signal: np.ndarray
    fs: float
    beats: np.ndarray
    flutter: list[tuple[int, int]]

    @property
    def part(self) -> str:
        return "tune" if self.name in TUNE[self.database].split() else "check"


def read_annotated(database: str, name: str) -> Annotated:
    path = data_dir() / database / name
    record, annotations = read_wfdb(path), read_annotations(path)
    flutter = annotations.flutter_spans(record.signal.shape[1])
    return Annotated(database, name, record.signal, record.fs, annotations.beats()[0], flutter)


def all_annotated(database: str) -> Iterator[Annotated]:
    """Yield every record of the database that is present and has reference beats."""
    names = sorted(path.stem for path in (data_dir() / database).glob("*.atr"))
    if not names:
        raise FileNotFoundError(f"No {database} in {data_dir()}: run `ecgtf download {database}`.")
    for name in names:
        yield read_annotated(database, name)
