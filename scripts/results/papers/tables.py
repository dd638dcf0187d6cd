"""The result of one comparison, and the records that several of them share."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ecgtf.files import data_dir
from ecgtf.records.formats.wfdb_io import read_annotations, read_wfdb

FS = 360  # of mitdb and nstdb


@dataclass
class Table:
    """`subset` says what was measured. `rows` maps the first column's text to that of the other `columns`."""

    subset: str
    columns: list[str]
    rows: dict[str, list[str]]

    def markdown(self) -> str:
        """The subset, then the table."""
        lines = [self.columns, ["---"] * len(self.columns), *([name, *cells] for name, cells in self.rows.items())]
        return "\n".join([self.subset, "", *(f"| {' | '.join(line)} |" for line in lines)])


@dataclass(frozen=True)
class Lead:
    """A mitdb record's first channel in millivolts, and its beats and flutter in samples."""

    name: str
    x: np.ndarray
    beats: np.ndarray
    flutter: list[tuple[int, int]]


def mitdb(names: str, minutes: float | None = None) -> Iterator[Lead]:
    """Yield the records with these space-separated names, whole or only their first `minutes`."""
    for name in names.split():
        path = data_dir() / "mitdb" / name
        if not path.with_suffix(".atr").is_file():
            raise FileNotFoundError(f"Record {name} is not in {path.parent}: run `ecgtf download mitdb`.")
        whole, notes = read_wfdb(path).signal[0].astype(float), read_annotations(path)
        x, beats = whole[: None if minutes is None else round(60 * minutes * FS)], notes.beats()[0]
        yield Lead(name, x, beats[beats < len(x)], notes.flutter_spans(len(whole)))
