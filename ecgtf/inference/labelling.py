"""Recordings to rows of labels and probabilities, or of embeddings. Short ones share the network's batches."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd
import torch

from ecgtf.datasets.task import UNREADABLE
from ecgtf.inference.inputs import Inputs, cut_inputs
from ecgtf.inference.model import Model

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
    answers = {name: values.to_numpy() for name, values in _decode(model, scores).items()}
    tables = _tables(recordings, answers)
    for table in tables if model.spec.judges_quality else ():
        is_artefact = (table["label"] == UNREADABLE) & (table["fault"] == "")
        table["fault"][is_artefact] = LEARNT_FAULT
        for name in answers.keys() - {"label"}:
            table[name][is_artefact] = np.nan
    return tables


def _decode(model, scores):
    p = model.given_readable(scores)
    return pd.DataFrame({"label": model.decide(scores), **{f"p_{n}": p[:, i] for i, n in enumerate(model.classes)}})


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
    for batch in _batches(recordings):
        windows, of_beats = zip(*(inputs.batch(rows) for inputs, rows in batch), strict=True)
        features = {name: np.concatenate([part[name] for part in of_beats]) for name in of_beats[0]}
        counts = [len(rows) for _, rows in batch]
        owners = torch.from_numpy(np.arange(len(batch)).repeat(counts)) if model.spec.unit == "recording" else None
        yield step(*model.as_batch(np.concatenate(windows), features), owners)
        done += sum(counts)
        if advance:
            advance(done, total)


def _batches(recordings: Sequence[Inputs]) -> Iterator[_Batch]:
    """The readable rows, about ROWS_AT_ONCE at a time. The crops of one recording stay together."""
    batch: _Batch = []
    size = 0
    for inputs in recordings:
        rows = inputs.readable
        step = max(1, len(rows)) if inputs.spec.unit == "recording" else ROWS_AT_ONCE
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
