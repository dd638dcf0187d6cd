"""Episodes as WFDB annotations, and back."""

import numpy as np
import pandas as pd

from ecgtf.records.annotations import Annotations

#: The rhythm note that begins each kind of episode.
NOTES = {"af": "AFIB", "vf": "VF", "vt": "VT", "svt": "SVTA", "pause": "ASYS", "unreadable": "NOISE"}
LABEL_OF_NOTE = {note: label for label, note in NOTES.items()} | {"VFL": "vf", "AFL": "flutter"}


def marks_of(table: pd.DataFrame, fs: float, duration: float) -> Annotations:
    """A `+` at each change of rhythm, where `(N` means no episode. VF also lies between `[` and `]`."""
    marks, samples, reached = [], round(duration * fs), 0
    for start_s, end_s, label in table[["start_s", "end_s", "label"]].itertuples(index=False):
        start, end = round(start_s * fs), round(end_s * fs)
        marks += [(reached, "+", "(N")] * (start > reached) + [(start, "+", f"({NOTES[label]}")]
        if label == "vf":
            marks += [(start, "[", "")] + [(end, "]", "")] * (end < samples)
        reached = end
    marks += [(reached, "+", "(N")] * (reached < samples)
    return Annotations(*map(np.array, zip(*marks, strict=True)))


def episodes_of(annotations: Annotations, fs: float, duration: float) -> pd.DataFrame:
    """The start_s, end_s and label of the episodes that annotations mark. Atrial flutter is labelled "flutter"."""
    rows: list[tuple[float, float, str]] = []
    for start, stop, rhythm in annotations.rhythms(round(duration * fs)):
        if label := LABEL_OF_NOTE.get(rhythm):
            goes_on = rows and rows[-1][1:] == (start / fs, label)
            rows.append((rows.pop()[0] if goes_on else start / fs, stop / fs, label))
    return pd.DataFrame(rows, columns=["start_s", "end_s", "label"])
