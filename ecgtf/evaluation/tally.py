"""Hits and totals per class, and the figures that follow from them.

The figures take any leading axes, so one definition serves a run, a database and every bootstrap resample.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Codes = NDArray[np.int64]
Flags = NDArray[np.bool_]


def require_columns(table: pd.DataFrame, columns: Sequence[str], name: str, may_be_empty: Sequence[str] = ()) -> None:
    """Refuse a table in which one of `columns` is absent, or has an empty cell and is not in `may_be_empty`."""
    absent = [column for column in columns if column not in table]
    if absent:
        raise ValueError(f"{name} lacks the column(s) {', '.join(absent)}; it needs {', '.join(columns)}")
    for column in columns:
        if column not in may_be_empty and table[column].isna().any():
            raise ValueError(f"{name} has empty cells in the column {column}; give every row a value")


def group_codes(predictions: pd.DataFrame, column: str) -> tuple[list[str], Codes]:
    """The sorted values of `column`, and each row's position among them."""
    require_columns(predictions, [column], "the predictions table")
    group, names = pd.factorize(predictions[column].astype(str), sort=True)
    return names.tolist(), group.astype(np.int64)


def count_hits(truth: Flags, guess: Flags, group: Codes) -> Floats:
    """Tallies (groups, 3, classes), from two matrices (rows, classes) and each row's group (rows,)."""
    members = sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
    return np.stack([members @ flags for flags in (truth & guess, truth, guess)], 1)


def class_figures(tally: Floats, windows: Floats | None = None) -> dict[str, Floats]:
    """(..., 3, classes) -> (..., classes) a figure; NaN where its denominator is zero.

    `windows` (...) counts the windows tallied. It is needed when a window may have several labels, or none.
    """
    hits, support, predicted = np.moveaxis(tally, -2, 0)
    negatives = (support.sum(-1) if windows is None else windows)[..., None] - support
    cleared = negatives - (predicted - hits)
    return {
        "sensitivity": ratio(hits, support),
        "specificity": ratio(cleared, negatives),
        "precision": ratio(hits, predicted),
        "npv": ratio(cleared, cleared + support - hits),
        "f1": ratio(2 * hits, support + predicted),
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
    one_vs_rest = 1 - ratio(support + predicted - 2 * hits, total[..., None])
    with np.errstate(divide="ignore"):
        log_sensitivity = np.log(per_class["sensitivity"])
    return {
        "macro_f1": mean_defined(per_class["f1"]),
        "accuracy": ratio(correct, total),
        "balanced_accuracy": mean_defined(per_class["sensitivity"]),
        "g_mean": np.exp(mean_defined(log_sensitivity)),
        "mcc": ratio(above_chance, np.sqrt(spread)),
        "kappa": ratio(above_chance, total**2 - by_chance),
        "mean_one_vs_rest_accuracy": mean_defined(np.where(support + predicted > 0, one_vs_rest, np.nan)),
    }


def multilabel_figures(tally: Floats, exact: Floats, windows: Floats) -> dict[str, Floats]:
    """Macro-F1, micro-F1 and exact-match accuracy (...), from tallies (..., 3, classes) and counts of windows (...).

    Macro-F1 averages over the classes that have positives. Micro-F1 counts every class's false alarms.
    """
    hits, support, predicted = np.moveaxis(tally, -2, 0)
    return {
        "macro_f1": mean_defined(np.where(support > 0, ratio(2 * hits, support + predicted), np.nan)),
        "micro_f1": ratio(2 * hits.sum(-1), (support + predicted).sum(-1)),
        "accuracy": ratio(exact, windows),
    }


def quartiles(values: pd.Series) -> dict[str, float | None]:
    """The `median`, the `lower` and `upper` quartiles, and how many values are `missing`."""
    lower, median, upper = map(plain, values.quantile([0.25, 0.5, 0.75]))
    return {"median": median, "lower": lower, "upper": upper, "missing": int(values.isna().sum())}


def plain(value: float | Floats) -> float | None:
    """A scalar as JSON can hold it."""
    return float(value) if np.isfinite(value) else None


def ratio(top: np.ndarray, bottom: np.ndarray) -> Floats:
    """`top / bottom`, and NaN where `bottom` is zero."""
    return top / np.where(bottom > 0, bottom, np.nan)


def mean_defined(values: Floats) -> Floats:
    """The mean over the last axis of the values that are not NaN; NaN if there are none."""
    return ratio(np.nansum(values, -1), (~np.isnan(values)).sum(-1))
