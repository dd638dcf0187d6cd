"""Recordings to rows of labels and probabilities, or of embeddings. Short ones share the network's batches."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd
import torch

from ecgtf.beats.spans import contains
from ecgtf.beats.stretches import VENTRICULAR
from ecgtf.datasets.task import UNREADABLE
from ecgtf.inference.inputs import Inputs, cut_inputs
from ecgtf.inference.model import Model
from ecgtf.records.scratch import signal_array

ROWS_AT_ONCE = 512
# The fault of a window that passes the fixed tests, but in which the network finds no readable ECG.
LEARNT_FAULT = "artefact"

#: A recording's table, as arrays by name. A DataFrame would cost more than labelling a short recording does.
Columns = dict[str, np.ndarray]
#: Hears the rows done and their total.
Advance = Callable[[int, int], None]
_Batch = list[tuple[Inputs, np.ndarray]]


def label_signal(model: Model, x: np.ndarray, fs: float) -> pd.DataFrame:
    """The table of `label_inputs` for the model's leads `x`."""
    return pd.DataFrame(label_inputs(model, [cut_inputs(model.spec, x, fs, model.frontend.features)])[0])


def label_inputs(model: Model, recordings: Sequence[Inputs], advance: Advance | None = None) -> list[Columns]:
    """For each recording, a row for each window, beat or recording, with the model's answers and any `fault`."""
    scores = np.concatenate([np.empty((0, len(model.spec.outputs))), *_run(model, model.score, recordings, advance)])
    if not np.isfinite(scores).all():
        raise ValueError("The model gave no answer for it. Check the size of its samples, or train again.")
    answers = {name: values.to_numpy() for name, values in model.decode(scores).items()}
    tables = _tables(recordings, answers)
    for table in tables if model.spec.judges_quality else ():
        table["fault"][(table["label"] == UNREADABLE) & (table["fault"] == "")] = LEARNT_FAULT
    for inputs, table in zip(recordings, tables, strict=True):
        if len(inputs.ventricular) and "label" in table:
            _withdraw(table, contains(inputs.ventricular, table["r_peak_s"]), answers)
    return tables


def _withdraw(table: Columns, is_ventricular: np.ndarray, answers: Columns) -> None:
    """A beat model takes the commonest nearby shape for normal, so in sustained VT or VF only its `V` is believed."""
    wrong = is_ventricular & (table["label"] != "V") & (table["fault"] == "")
    table["fault"][wrong] = VENTRICULAR
    for name in answers:
        table[name][wrong] = UNREADABLE if name == "label" else np.nan


def embed_inputs(model: Model, recordings: Sequence[Inputs], advance: Advance | None = None) -> list[Columns]:
    """The rows of `label_inputs`, with `embedding` (rows, size) for the answers. It is NaN where there is a fault."""
    parts = list(_run(model, model.embed, recordings, advance))
    if not parts:  # nothing was readable, and only a pass through the model tells the size
        blank = torch.zeros(1, model.spec.n_leads, model.spec.length)
        parts = [model.embed(blank, torch.ones(1, model.frontend.n_features))[:0]]
    return _tables(recordings, {"embedding": np.concatenate(parts, dtype=np.float32)})


def _run(
    model: Model, step: Callable[..., np.ndarray], recordings: Sequence[Inputs], advance: Advance | None
) -> Iterator[np.ndarray]:
    """What `step` gives for the readable rows, batch by batch. A recording's readable crops give one row."""
    done, total = 0, sum(len(inputs.readable) for inputs in recordings)
    is_pooled = model.spec.unit == "recording"
    for batch in _batches([(inputs, inputs.readable) for inputs in recordings], keeps_together=is_pooled):
        counts = [len(rows) for _, rows in batch]
        owners = torch.from_numpy(np.arange(len(batch)).repeat(counts)) if is_pooled else None
        yield step(*_tensors(model, batch), owners)
        done += sum(counts)
        if advance:
            advance(done, total)


def _tensors(model: Model, batch: _Batch) -> tuple[torch.Tensor, torch.Tensor]:
    """The signal and features. They are made in pieces, because the crops of a long recording are all one batch."""
    total = sum(len(rows) for _, rows in batch)
    signal, features = torch.from_numpy(signal_array((total, model.spec.n_leads, model.spec.length), np.float32)), []
    first = 0
    for piece in _batches(batch, keeps_together=False):
        windows, of_beats = zip(*(inputs.batch(rows) for inputs, rows in piece), strict=True)
        known = {name: np.concatenate([part[name] for part in of_beats]) for name in of_beats[0]}
        covariates = np.stack([inputs.covariates for inputs, _ in piece]).repeat(list(map(len, windows)), axis=0)
        cleaned, described = model.as_batch(np.concatenate(windows), known, covariates)
        signal[first : first + len(cleaned)] = cleaned
        features.append(described)
        first += len(cleaned)
    return signal, torch.cat(features)


def _batches(rows_of_each: _Batch, keeps_together: bool) -> Iterator[_Batch]:
    """The same rows, about ROWS_AT_ONCE at a time, unless it `keeps_together` more that are of one recording."""
    batch: _Batch = []
    size = 0
    for inputs, rows in rows_of_each:
        step = max(1, len(rows)) if keeps_together else ROWS_AT_ONCE
        for first in range(0, len(rows), step):
            batch.append((inputs, rows[first : first + step]))
            size += len(batch[-1][1])
            if size >= ROWS_AT_ONCE:
                yield batch
                batch, size = [], 0
    if batch:
        yield batch


def _tables(recordings: Sequence[Inputs], answers: Columns) -> list[Columns]:
    """Deal out the answers, which have a row for each readable row of all the recordings."""
    tables, first = [], 0
    for inputs in recordings:
        rows = inputs.rows()
        is_readable = rows["fault"] == ""
        last, table = first + int(is_readable.sum()), {name: rows.pop(name) for name in ("start_s", "end_s")}
        for name, values in answers.items():
            blank, kind = (UNREADABLE, object) if name == "label" else (np.nan, values.dtype)
            table[name] = np.full((len(is_readable), *values.shape[1:]), blank, kind)
            table[name][is_readable] = values[first:last]
        tables.append(table | rows)
        first = last
    return tables
