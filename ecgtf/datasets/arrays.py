"""Windows that are already in memory, or memory-mapped, as arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ecgtf.datasets.preparation.cache import digest_of
from ecgtf.datasets.task import LABEL_SEPARATOR, Task
from ecgtf.datasets.windows import Windows
from ecgtf.datasets.workers import MappedArray
from ecgtf.targets import Regression


def windows_from_arrays(
    x: ArrayLike,
    labels: Sequence[Any] | np.ndarray,
    fs: float,
    patients: Sequence[Any] | np.ndarray | None,
    classes: Sequence[str] | None,
    split: Sequence[str] | np.ndarray | None,
    target: str | Sequence[str] | None = None,
    leads: Sequence[str] | None = None,
) -> Windows:
    """Check the arguments of `ECGData.from_arrays`, and make each row of `x` a window."""
    signals = _as_signals(x)
    count, n_leads, length = signals.shape
    for name, given in (("labels", labels), ("patients", patients), ("split", split)):
        if given is not None and len(given) != count:
            raise ValueError(f"x holds {count} windows, but {name} has {len(given)} entries. Give one for each.")
    if leads is not None and len(leads) != n_leads:
        raise ValueError(f"x has {n_leads} leads, but leads names {len(leads)}. Give one name for each.")
    values = None if target is None else _as_values(labels, [target] if isinstance(target, str) else list(target))
    names, found, multilabel = _as_labels(labels, classes) if values is None else ("", list(values), False)
    rows = np.arange(count)
    if patients is not None and pd.isna(np.asarray(patients)).any():
        raise ValueError("patients has a missing value. Give each window its patient, so that none is in two sets.")
    table = pd.DataFrame({"database": "arrays", "record": rows.astype(str), "label": names, "source": rows})
    table["patient"] = np.asarray(rows if patients is None else patients).astype(str)
    table["digest"] = [digest_of(window) for window in signals]
    if split is not None:
        table["standard_split"] = np.asarray(split).astype(str)
        if unknown := set(table["standard_split"]) - {"train", "val", "test"}:
            raise ValueError(f"split holds {min(unknown)!r}. Give each window one of 'train', 'val' and 'test'.")
    if not (np.isfinite(fs) and fs > 0):
        raise ValueError(f"fs must be a positive rate in hertz, not {fs}.")
    task = Task("arrays", "folder", fs=fs, window_s=length / fs, leads=list(leads or range(n_leads)))
    table = table.assign(start=0, first=0, last=length, start_s=0.0, end_s=length / fs)
    kind = None if values is None else Regression.kind
    return Windows(task, table, found, [], signals, {}, multilabel=multilabel, metadata=values, kind=kind)


def _as_values(labels: Any, columns: list[str]) -> pd.DataFrame:
    if isinstance(labels, pd.DataFrame) and set(columns) <= set(labels):
        labels = labels[columns]
    try:
        values = np.asarray(labels, dtype=float).reshape(len(labels), -1)
    except (TypeError, ValueError):
        raise ValueError("With target=, labels must be numbers, and NaN where one is missing.") from None
    if values.shape[1] != len(columns) or np.isinf(values).any():
        raise ValueError(f"labels must hold a finite number or NaN for each of {', '.join(columns)} in each row.")
    return pd.DataFrame(values, columns=columns)


def _as_signals(x: ArrayLike) -> np.ndarray:
    try:
        signals = np.asarray(x)
    except ValueError:
        raise ValueError("The rows of x differ in length. Cut them to one length, or use data=folder.") from None
    if signals.ndim not in (2, 3) or signals.dtype.kind not in "fiu" or not signals.size:
        raise ValueError(f"x must be numbers of shape (n, samples) or (n, leads, samples), not {signals.shape}.")
    signals = signals[:, None] if signals.ndim == 2 else signals
    if signals.shape[1] > signals.shape[2]:
        raise ValueError(f"x is {signals.shape}, but time must be its last axis. Pass x.transpose(0, 2, 1).")
    for row, window in enumerate(signals):  # a row at a time, since x may be memory-mapped
        if not np.isfinite(window).all():
            raise ValueError(f"x[{row}] holds NaN or infinite samples. Fill the gaps, or leave that window out.")
    return signals.view(MappedArray)


def _as_labels(labels: Any, classes: Sequence[str] | None) -> tuple[list[str], list[str], bool]:
    """Each window's labels as text, the classes, and whether a window may have several."""
    if isinstance(labels, pd.DataFrame) and classes is None:
        classes = list(labels.columns)
    values = labels.to_numpy().tolist() if hasattr(labels, "to_numpy") else labels
    values = values.tolist() if hasattr(values, "tolist") else list(values)
    if all(isinstance(value, list) and len(value) == 1 for value in values):  # a column vector
        values = [value[0] for value in values]
    names = None if classes is None else [str(name) for name in classes]
    nested = isinstance(values[0], list | tuple | set)
    if nested and all(cell in (0, 1) for value in values for cell in value):
        names = names or [str(index) for index in range(len(values[0]))]
        if any(len(value) != len(names) for value in values):
            raise ValueError(f"labels of 0 and 1 need a column for each of the {len(names)} classes.")
        values = [[name for name, cell in zip(names, value, strict=True) if cell] for value in values]
    elif not nested:
        if pd.isna(values).any():
            raise ValueError("labels has a missing value. Label every window, or leave those windows out.")
        if names and all(isinstance(value, int) and 0 <= value < len(names) for value in values):
            values = values if {str(value) for value in values} <= set(names) else [names[value] for value in values]
        values = [value.split(LABEL_SEPARATOR) if isinstance(value, str) else [value] for value in values]
    present = {label for value in values for label in value}
    in_order = sorted(present, key=lambda label: (isinstance(label, str), label))  # 10 comes after 9
    found = list(dict.fromkeys(str(label).strip() for label in in_order))
    if names and (unknown := set(found) - set(names)):
        raise ValueError(f"labels holds {min(unknown)!r}, which classes does not list. Add it, or leave out classes.")
    texts = [LABEL_SEPARATOR.join(sorted(str(label).strip() for label in value)) for value in values]
    return texts, names or found, nested or any(len(value) > 1 for value in values)
