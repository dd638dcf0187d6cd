"""A recording to a table of labels and probabilities."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import pandas as pd

from ecgtf.inference.inputs import cut_inputs
from ecgtf.inference.model import Ensemble
from ecgtf.inference.readability import FLAT_S, UNREADABLE, find_faults

ROWS_AT_ONCE = 128
LONGEST_GAP_ROW_S = 10.0


def label_signal(
    model: Ensemble, x: np.ndarray, fs: float, advance: Callable[[int, int], None] | None = None
) -> pd.DataFrame:
    """A row for each window or beat: start_s, end_s, label, p_<class>..., r_peak_s for beats, and fault.

    Unreadable rows never reach the model, and have no probabilities. `advance` hears the rows done and their total.
    """
    spec, inputs = model.spec, cut_inputs(model.spec, x, fs)
    readable = np.flatnonzero(inputs.faults == "")
    scores = np.full((len(inputs.starts), len(spec.classes)), np.nan)
    for first in range(0, len(readable), ROWS_AT_ONCE):
        rows = readable[first : first + ROWS_AT_ONCE]
        scores[rows] = model.probabilities(*inputs.batch(rows))
        if advance:
            advance(first + len(rows), len(readable))
    if not np.isfinite(scores[readable]).all():
        raise ValueError("The model gave no probabilities for it. Check the size of its samples, or train again.")
    labels = np.where(inputs.faults == "", np.array(spec.classes)[scores.argmax(axis=1)], UNREADABLE)
    start_s, end_s = (np.clip((inputs.starts + offset) / spec.fs, 0, len(x) / fs) for offset in (0, spec.length))
    table = pd.DataFrame({"start_s": start_s, "end_s": end_s, "label": labels})
    table[[f"p_{name}" for name in spec.classes]] = scores
    if inputs.peaks_s is None:
        return table.assign(fault=inputs.faults)
    return _with_unreadable_gaps(table.assign(r_peak_s=inputs.peaks_s, fault=inputs.faults), x, fs)


def _with_unreadable_gaps(beats: pd.DataFrame, x: np.ndarray, fs: float) -> pd.DataFrame:
    """A flat or missing stretch has no beats, and would otherwise have no row."""
    starts, ends = np.r_[0, beats["end_s"]], np.r_[beats["start_s"], len(x) / fs]
    rows = []
    for gap in np.flatnonzero(ends - starts >= FLAT_S):
        pieces = int(np.ceil((ends[gap] - starts[gap]) / LONGEST_GAP_ROW_S))
        for start, end in pairwise(np.linspace(starts[gap], ends[gap], pieces + 1)):
            if fault := find_faults(x, fs, np.array([start]), end - start)[0]:
                rows.append({"start_s": start, "end_s": end, "label": UNREADABLE, "fault": str(fault)})
    return pd.concat([beats, pd.DataFrame(rows)]).sort_values("start_s", ignore_index=True) if rows else beats
