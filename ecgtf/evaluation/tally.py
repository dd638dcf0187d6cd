"""Hits and totals per class, and the figures that follow from them.

The figures take any leading axes, so one definition serves a run, a database and every bootstrap resample.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from ecgtf.datasets.task import LABEL_SEPARATOR

Floats = NDArray[np.float64]
Codes = NDArray[np.int64]
Flags = NDArray[np.bool_]


HEADLINE_TITLES = {
    "macro_f1": "Macro-F1",
    "accuracy": "Accuracy",
    "balanced_accuracy": "Balanced accuracy",
    "g_mean": "G-mean",
    "mcc": "MCC",
    "kappa": "Cohen's kappa",
    "mean_one_vs_rest_accuracy": "Mean one-vs-rest accuracy",
}
"""The figures that every single-label run has, with their titles."""
FIGURE_TITLES = HEADLINE_TITLES | {
    "macro_auc": "Macro AUC",
    "micro_f1": "Micro-F1",
    "challenge_score": "Challenge score",
}
"""Every figure that a run of either kind can have, with its title."""
MULTILABEL_FIGURES = ("macro_auc", "macro_f1", "micro_f1", "accuracy")
"""The figures that every multi-label run has."""


def require_columns(table: pd.DataFrame, columns: Sequence[str], name: str, may_be_empty: Sequence[str] = ()) -> None:
    """Refuse a table in which one of `columns` is absent, or has an empty cell and is not in `may_be_empty`."""
    absent = [column for column in columns if column not in table]
    if absent:
        raise ValueError(f"{name} lacks the column(s) {', '.join(absent)}; it needs {', '.join(columns)}")
    for column in columns:
        if column not in may_be_empty and table[column].isna().any():
            raise ValueError(f"{name} has empty cells in the column {column}; give every row a value")


def class_codes(names: pd.Series, classes: Sequence[str]) -> Codes:
    """Each name's position in `classes`, (rows,)."""
    if len(set(classes)) != len(classes):
        raise ValueError(f"the classes {list(classes)} repeat a name; list each once")
    codes = pd.Index(classes).get_indexer(pd.Index(names.astype(str)))
    if (codes < 0).any():
        unknown = sorted(set(names[codes < 0].astype(str)))
        raise ValueError(f"the column {names.name} holds {unknown[:5]}, which the classes {list(classes)} do not list")
    return codes.astype(np.int64)


def split_labels(cell: object) -> list[str]:
    """The class names in a multi-label cell. An empty cell, which pandas reads as NaN, has none.

    >>> split_labels("af;rbbb"), split_labels(float("nan"))
    (['af', 'rbbb'], [])
    """
    return [] if pd.isna(cell) else [name for name in str(cell).split(LABEL_SEPARATOR) if name]


def label_matrix(cells: pd.Series, classes: Sequence[str], multilabel: bool = False) -> Flags:
    """Which classes each cell names, (rows, classes). With `multilabel`, a cell joins any number of them by ";"."""
    if not multilabel:
        return class_codes(cells, classes)[:, None] == np.arange(len(classes))
    if joined := [name for name in classes if LABEL_SEPARATOR in name]:
        raise ValueError(f"the class {joined[0]!r} holds {LABEL_SEPARATOR!r}, which separates labels; rename it")
    combination, distinct = pd.factorize(cells, use_na_sentinel=False)
    names = pd.Series([split_labels(cell) for cell in distinct], name=cells.name, dtype=object).explode().dropna()
    matrix = np.zeros((len(distinct), len(classes)), bool)
    matrix[names.index, class_codes(names, classes)] = True
    return matrix[combination]


def truth_and_guess(predictions: pd.DataFrame, classes: Sequence[str], multilabel: bool = False) -> tuple[Flags, Flags]:
    """The columns `label` and `predicted` as matrices (rows, classes)."""
    columns = ["label", "predicted"]
    require_columns(predictions, columns, "the predictions table", may_be_empty=columns if multilabel else ())
    if predictions.empty:
        raise ValueError("the predictions table has no rows; the test split needs at least one window")
    truth, guess = (label_matrix(predictions[column], classes, multilabel) for column in columns)
    return truth, guess


def group_codes(predictions: pd.DataFrame, column: str) -> tuple[list[str], Codes]:
    """The sorted values of `column`, and each row's position among them."""
    require_columns(predictions, [column], "the predictions table")
    group, names = pd.factorize(predictions[column].astype(str), sort=True)
    return names.tolist(), group.astype(np.int64)


def count_hits(truth: Flags, guess: Flags, group: Codes) -> Floats:
    """Tallies (groups, 3, classes), from two matrices (rows, classes) and each row's group (rows,)."""
    members = sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))
    return np.stack([members @ flags for flags in (truth & guess, truth, guess)], 1)


def tally_by(
    predictions: pd.DataFrame, column: str, classes: Sequence[str], multilabel: bool = False
) -> tuple[list[str], Floats]:
    """The sorted values of `column`, and their tallies (values, 3, classes): hits, true windows, predicted windows."""
    names, group = group_codes(predictions, column)
    return names, count_hits(*truth_and_guess(predictions, classes, multilabel), group)


def class_figures(tally: Floats, windows: Floats | None = None) -> dict[str, Floats]:
    """(..., 3, classes) -> (..., classes) a figure; NaN where its denominator is zero.

    `windows` (...) counts the windows tallied. It is needed when a window may have several labels, or none.
    """
    hits, support, predicted = np.moveaxis(tally, -2, 0)
    negatives = (support.sum(-1) if windows is None else windows)[..., None] - support
    return {
        "sensitivity": ratio(hits, support),
        "specificity": ratio(negatives - (predicted - hits), negatives),
        "precision": ratio(hits, predicted),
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


def plain(value: float | Floats) -> float | None:
    """A scalar as JSON can hold it."""
    return float(value) if np.isfinite(value) else None


def ratio(top: np.ndarray, bottom: np.ndarray) -> Floats:
    """`top / bottom`, and NaN where `bottom` is zero."""
    return top / np.where(bottom > 0, bottom, np.nan)


def mean_defined(values: Floats) -> Floats:
    """The mean over the last axis of the values that are not NaN; NaN if there are none."""
    return ratio(np.nansum(values, -1), (~np.isnan(values)).sum(-1))
