"""The episodes that `ecgtf episodes` is scored against: a record's annotations, or a user's table."""

from pathlib import Path

import numpy as np
import pandas as pd

from ecgtf.files import read_csv
from ecgtf.inference.episodes.marks import LABEL_OF_NOTE, episodes_of
from ecgtf.inference.episodes.rules import LABELS
from ecgtf.records import Record
from ecgtf.records.annotations import RHYTHM_SYNONYMS
from ecgtf.records.formats.wfdb_io import read_annotations, record_stem

_COLUMNS = ["start_s", "end_s", "label"]


class References:
    """What `--reference` gives for the recordings at `paths`. Whatever is wrong with it is refused at once."""

    def __init__(self, given: str | None, paths: list[Path]) -> None:
        self._suffix, self._is_asked_for, self._rows = given or "atr", bool(given), {}
        self.notes: list[str] = []
        if given and Path(given).suffix.lower() == ".csv":
            self.files = [Path(given).expanduser()]
            self._rows = self._read_table(self.files[0], paths)
            return
        self.files = [self._annotations(path) for path in paths]
        if given and (absent := [file for file in self.files if not file.is_file()]):
            raise FileNotFoundError(f"{absent[0]} does not exist. --reference takes a suffix, or a .csv table.")

    def of(self, path: Path, lead: Record) -> pd.DataFrame | None:
        """The recording's episodes, or None if nothing says what they are."""
        if self._rows:
            return self._rows[path]
        if not self._annotations(path).is_file():
            return None
        annotations = read_annotations(path, self._suffix, fs=lead.fs)
        if not (self._is_asked_for or np.isin(annotations.symbols, ["+", "["]).any()):
            return None
        return episodes_of(annotations, lead.fs, lead.duration)

    def _annotations(self, path: Path) -> Path:
        return Path(f"{record_stem(path)}.{self._suffix}")

    def _read_table(self, file: Path, paths: list[Path]) -> dict[Path, pd.DataFrame]:
        table = read_csv(file)
        if absent := [name for name in [*_COLUMNS, *["file"] * (len(paths) > 1)] if name not in table]:
            raise ValueError(
                f"{file} has no column {absent[0]}. It needs start_s, end_s, label and, for several, file."
            )
        times = table[_COLUMNS[:2]].apply(pd.to_numeric, errors="coerce")
        if len(wrong := np.flatnonzero(~(times["start_s"] < times["end_s"]))):
            raise ValueError(f"Line {wrong[0] + 2} of {file} needs start_s and a later end_s, both in seconds.")
        table = table.assign(**times, label=table["label"].map(_label))
        if others := sorted(set(table["label"]) - {*LABELS, "flutter"}):
            self.notes.append(f"In {file}, these labels count as no episode: {', '.join(others)}.")
        if "file" not in table:
            return {paths[0]: table}
        stems = table["file"].map(lambda name: Path(str(name)).stem)
        if len({path.stem for path in paths}) < len(paths):
            raise ValueError(f"{file} cannot tell recordings of one name apart. Score them one by one.")
        if unlisted := [path.name for path in paths if path.stem not in set(stems)]:
            self.notes.append(f"{file} has no row for {', '.join(unlisted)}, which counts as having no episode.")
        return {path: table[stems == path.stem] for path in paths}


def _label(text: object) -> str:
    """A label of ours for one of ours or a WFDB rhythm name, in any case."""
    name = str(text).strip().removeprefix("(").upper()
    return LABEL_OF_NOTE.get(RHYTHM_SYNONYMS.get(name, name), name.lower())
