"""Hits and totals per class, and the figures that follow from them.

The figures take any leading axes, so one definition serves a run, a database and every bootstrap resample.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Codes = NDArray[np.int64]

HEADLINE_TITLES = {
    "macro_f1": "Macro-F1",
    "accuracy": "Accuracy",
    "balanced_accuracy": "Balanced accuracy",
    "g_mean": "G-mean",
    "mcc": "MCC",
    "kappa": "Cohen's kappa",
    "mean_one_vs_rest_accuracy": "Mean one-vs-rest accuracy",
}


def require_columns(table: pd.DataFrame, columns: Sequence[str], name: str) -> None:
    """Refuse a table in which one of `columns` is absent or has an empty cell."""
    absent = [column for column in columns if column not in table]
    if absent:
        raise ValueError(f"{name} lacks the column(s) {', '.join(absent)}; it needs {', '.join(columns)}")
    for column in columns:
        if table[column].isna().any():
            raise ValueError(f"{name} has empty cells in the column {column}; give every row a value")


def class_codes(names: pd.Series, classes: Sequence[str]) -> Codes:
    """Each name's position in `classes`."""
    if len(set(classes)) != len(classes):
        raise ValueError(f"the classes {list(classes)} repeat a name; list each once")
    codes = pd.Index(classes).get_indexer(pd.Index(names.astype(str)))
    if (codes < 0).any():
        unknown = sorted(set(names[codes < 0].astype(str)))
        raise ValueError(f"the column {names.name} holds {unknown[:5]}, which the classes {list(classes)} do not list")
    return codes.astype(np.int64)


def tally_by(predictions: pd.DataFrame, column: str, classes: Sequence[str]) -> tuple[list[str], Floats]:
    """The sorted values of `column`, and their tallies (values, 3, classes): hits, true windows, predicted windows."""
    require_columns(predictions, [column, "label", "predicted"], "the predictions table")
    if predictions.empty:
        raise ValueError("the predictions table has no rows; the test split needs at least one window")
    truth, guess = class_codes(predictions["label"], classes), class_codes(predictions["predicted"], classes)
    group, names = pd.factorize(predictions[column].astype(str), sort=True)
    shape = (len(names), len(classes))
    true_cell, predicted_cell = (np.ravel_multi_index((group, codes), shape) for codes in (truth, guess))
    cells = (true_cell[truth == guess], true_cell, predicted_cell)
    tallies = np.stack([np.bincount(cell, minlength=np.prod(shape)).reshape(shape) for cell in cells], 1, dtype=float)
    return names.tolist(), tallies


def class_figures(tally: Floats) -> dict[str, Floats]:
    """(..., 3, classes) -> (..., classes) a figure; NaN where its denominator is zero."""
    hits, support, predicted = np.moveaxis(tally, -2, 0)
    negatives = support.sum(-1, keepdims=True) - support
    return {
        "sensitivity": _ratio(hits, support),
        "specificity": _ratio(negatives - (predicted - hits), negatives),
        "precision": _ratio(hits, predicted),
        "f1": _ratio(2 * hits, support + predicted),
    }


def headline_figures(tally: Floats) -> dict[str, Floats]:
    """(..., 3, classes) -> (...) a figure; NaN where undefined.

    As in scikit-learn, balanced accuracy and G-mean average over the true classes, and macro-F1 over the classes
    that are true or predicted.
    """
    hits, support, predicted = np.moveaxis(tally, -2, 0)
    total, correct = support.sum(-1), hits.sum(-1)
    per_class = class_figures(tally)
    by_chance = (support * predicted).sum(-1)
    above_chance = correct * total - by_chance
    spread = (total**2 - (support**2).sum(-1)) * (total**2 - (predicted**2).sum(-1))
    one_vs_rest = 1 - _ratio(support + predicted - 2 * hits, total[..., None])
    with np.errstate(divide="ignore"):
        log_sensitivity = np.log(per_class["sensitivity"])
    return {
        "macro_f1": _mean_defined(per_class["f1"]),
        "accuracy": _ratio(correct, total),
        "balanced_accuracy": _mean_defined(per_class["sensitivity"]),
        "g_mean": np.exp(_mean_defined(log_sensitivity)),
        "mcc": _ratio(above_chance, np.sqrt(spread)),
        "kappa": _ratio(above_chance, total**2 - by_chance),
        "mean_one_vs_rest_accuracy": _mean_defined(np.where(support + predicted > 0, one_vs_rest, np.nan)),
    }


def plain(value: float | Floats) -> float | None:
    """A scalar as JSON can hold it."""
    return float(value) if np.isfinite(value) else None


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return top / np.where(bottom > 0, bottom, np.nan)


def _mean_defined(values: Floats) -> Floats:
    return _ratio(np.nansum(values, -1), (~np.isnan(values)).sum(-1))
