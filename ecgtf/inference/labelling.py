"""A signal to a table of labels and probabilities, or to embeddings."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import pandas as pd
import torch

from ecgtf.datasets.task import UNREADABLE
from ecgtf.inference.inputs import Inputs, cut_inputs, shared_faults
from ecgtf.inference.model import Model
from ecgtf.inference.readability import FLAT_S

ROWS_AT_ONCE = 512
LONGEST_GAP_ROW_S = 10.0
# The fault of a window that passes the fixed tests, but in which the network finds no readable ECG.
LEARNT_FAULT = "artefact"

Advance = Callable[[int, int], None]


def label_signal(model: Model, x: np.ndarray, fs: float, advance: Advance | None = None) -> pd.DataFrame:
    """A row for each window, beat or recording: start_s, end_s, label, p_<class>..., r_peak_s for beats, and fault.

    `x` is the model's leads. Unreadable rows have no probabilities. `advance` hears the rows done and their total.
    """
    inputs = cut_inputs(model.spec, x, fs, model.frontend.features)
    table, scores = _run(model, model.score, inputs, x.shape[-1] / fs, len(model.spec.outputs), advance)
    readable = (table["fault"] == "").to_numpy()
    if not np.isfinite(scores[readable]).all():
        raise ValueError("The model gave no probabilities for it. Check the size of its samples, or train again.")
    labels, probabilities = np.where(readable, model.decide(scores), UNREADABLE), model.given_readable(scores)
    if model.spec.judges_quality:
        table.loc[readable & (labels == UNREADABLE), "fault"] = LEARNT_FAULT
        probabilities[labels == UNREADABLE] = np.nan
    columns = {f"p_{name}": values for name, values in zip(model.classes, probabilities.T, strict=True)}
    table = pd.DataFrame({**table[["start_s", "end_s"]], "label": labels, **columns, **table.iloc[:, 2:]})
    return table if inputs.peaks_s is None else _with_unreadable_gaps(table, np.atleast_2d(x), fs)


def embed_signal(model: Model, x: np.ndarray, fs: float) -> tuple[pd.DataFrame, np.ndarray]:
    """The times and faults of `label_signal`'s rows, and their embeddings (rows, size), NaN where there is a fault."""
    inputs = cut_inputs(model.spec, x, fs, model.frontend.features)
    blank = np.zeros((1, model.spec.n_leads, model.spec.length), dtype=np.float32)
    size = model.embed(torch.from_numpy(blank), torch.ones(1, model.frontend.n_features)).shape[1]
    table, values = _run(model, model.embed, inputs, x.shape[-1] / fs, size, None)
    if inputs.peaks_s is None:
        return table, values.astype(np.float32)
    table = _with_unreadable_gaps(table.assign(label="", row=table.index), np.atleast_2d(x), fs)
    values = np.vstack([values, np.full(size, np.nan)])[table["row"].fillna(-1).to_numpy(int)]
    return table.drop(columns=["label", "row"]), values.astype(np.float32)


def _run(
    model: Model, step: Callable[..., np.ndarray], inputs: Inputs, duration: float, size: int, advance: Advance | None
) -> tuple[pd.DataFrame, np.ndarray]:
    """The rows' times and faults, and what `step` gives for those without a fault."""
    spec, readable = model.spec, np.flatnonzero(inputs.faults == "")
    if spec.unit == "recording":  # its readable crops speak for all of it
        table = pd.DataFrame({"start_s": [0.0], "end_s": duration, "fault": "" if len(readable) else inputs.faults[0]})
        if not len(readable):
            return table, np.full((1, size), np.nan)
        return table, step(*model.as_batch(*inputs.batch(readable)), torch.zeros(len(readable), dtype=torch.long))
    values = np.full((len(inputs.starts), size), np.nan)
    for first in range(0, len(readable), ROWS_AT_ONCE):
        rows = readable[first : first + ROWS_AT_ONCE]
        values[rows] = step(*model.as_batch(*inputs.batch(rows)))
        if advance:
            advance(first + len(rows), len(readable))
    start_s, end_s = (np.clip((inputs.starts + offset) / spec.fs, 0, duration) for offset in (0, spec.length))
    beats = {} if inputs.peaks_s is None else {"r_peak_s": inputs.peaks_s}
    return pd.DataFrame({"start_s": start_s, "end_s": end_s, **beats, "fault": inputs.faults}), values


def _with_unreadable_gaps(beats: pd.DataFrame, leads: np.ndarray, fs: float) -> pd.DataFrame:
    """A flat or missing stretch has no beats, and would otherwise have no row."""
    starts, ends = np.r_[0, beats["end_s"]], np.r_[beats["start_s"], leads.shape[1] / fs]
    rows = []
    for gap in np.flatnonzero(ends - starts >= FLAT_S):
        pieces = int(np.ceil((ends[gap] - starts[gap]) / LONGEST_GAP_ROW_S))
        for start, end in pairwise(np.linspace(starts[gap], ends[gap], pieces + 1)):
            if fault := shared_faults(leads, fs, np.array([start]), end - start)[0]:
                rows.append({"start_s": start, "end_s": end, "label": UNREADABLE, "fault": str(fault)})
    if not rows:
        return beats
    return pd.concat([beats, pd.DataFrame(rows)]).sort_values("start_s", kind="stable", ignore_index=True)
