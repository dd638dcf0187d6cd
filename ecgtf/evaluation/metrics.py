"""The figures of metrics.json, from a table of predictions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecgtf.evaluation.areas import average_precision
from ecgtf.evaluation.bootstrap import percentile_interval
from ecgtf.evaluation.calibration import reliability
from ecgtf.evaluation.scorer import Figures, Scorer
from ecgtf.evaluation.tally import MULTILABEL_FIGURES, Floats, group_codes, plain

_DATABASE_FIGURES = ("accuracy", "balanced_accuracy", "macro_f1")


def summarise(
    predictions: pd.DataFrame, classes: list[str], seed: int = 0, *, multilabel: bool = False
) -> dict[str, Any]:
    """Score a table of predictions, with 95% intervals from resampling its patients.

    Args:
        predictions: A row a window, with the columns `database`, `patient`, `label` and `predicted`. A column
            `p_<class>` of probabilities for each class adds areas and calibration.
        classes: The names of the classes, in the order of the results.
        seed: The seed of the resampling.
        multilabel: Whether `label` and `predicted` join any number of classes by ";".

    Returns:
        The figures of metrics.json. They are fractions, and None where undefined, so the result is valid JSON.
        `confusion[i][j]`, of single-label runs, counts the windows of `classes[i]` that were called `classes[j]`.

    Examples:
        >>> rows = {"patient": ["a", "b"], "label": ["af;rbbb", "rbbb"], "predicted": ["af", "rbbb"]}
        >>> metrics = summarise(pd.DataFrame(rows).assign(database="clinic"), ["af", "rbbb", "mi"], multilabel=True)
        >>> metrics["accuracy"], metrics["micro_f1"], metrics["classes_without_positives"]
        (0.5, 0.8, ['mi'])
    """
    scorer = Scorer(predictions, classes, multilabel)
    figures, bounds = scorer.figures(), _intervals(scorer, seed)
    support = scorer.truth.sum(0)
    return {
        **({"multilabel": True} if multilabel else {}),
        **{name: plain(value) for name, value in figures.overall.items()},
        "test_windows": len(predictions),
        "test_patients": len(scorer.patients),
        "classes_without_positives": [name for name, n in zip(classes, support, strict=True) if n == 0],
        "classes_without_negatives": [name for name, n in zip(classes, support, strict=True) if n == len(predictions)],
        "per_class": _per_class(scorer, figures),
        **({} if multilabel else {"confusion": _confusion(scorer)}),
        "intervals": bounds,
        **_calibration(scorer),
        "per_database": _per_database(predictions, scorer, bounds, seed),
        "per_patient": _per_patient(scorer),
    }


def _intervals(scorer: Scorer, seed: int) -> dict[str, Any]:
    overall, per_class = scorer.resampled(seed)
    bounds: dict[str, Any] = {name: percentile_interval(v, len(scorer.patients)) for name, v in overall.items()}
    patients = (scorer.tallies[:, 1] > 0).sum(0)
    for figure, values in per_class.items():
        bounds[f"per_class_{figure}"] = {
            name: percentile_interval(values[:, k], patients[k]) for k, name in enumerate(scorer.classes)
        }
    return bounds


def _per_class(scorer: Scorer, figures: Figures) -> dict[str, Any]:
    support, has_area = scorer.tallies[:, 1], np.isfinite(figures.per_class["roc_auc"])
    return {
        name: {
            "support": int(support[:, k].sum()),
            "patients": int((support[:, k] > 0).sum()),
            **{figure: plain(values[k]) for figure, values in figures.per_class.items()},
            "pr_auc": average_precision(scorer.scores[k], scorer.truth[:, k]) if has_area[k] else None,
        }
        for k, name in enumerate(scorer.classes)
    }


def _confusion(scorer: Scorer) -> list[list[int]]:
    size = len(scorer.classes)
    cells = scorer.truth.argmax(1) * size + scorer.guess.argmax(1)
    return np.bincount(cells, minlength=size * size).reshape(size, size).tolist()


def _calibration(scorer: Scorer) -> dict[str, Any]:
    if len(scorer.scores) < len(scorer.classes):
        return {}
    probabilities = np.stack(list(scorer.scores.values()), 1)
    if probabilities.min() < 0 or probabilities.max() > 1:  # scores such as margins give areas, but no calibration
        return {}
    return {"calibration": reliability(probabilities, scorer.truth if scorer.multilabel else scorer.truth.argmax(1))}


def _per_database(predictions: pd.DataFrame, whole: Scorer, bounds: dict[str, Any], seed: int) -> dict[str, Any]:
    databases, database = group_codes(predictions, "database")
    classes, shown = whole.classes, MULTILABEL_FIGURES if whole.multilabel else _DATABASE_FIGURES
    if not whole.multilabel:  # no area is shown, so none is resampled
        predictions = predictions[["patient", "label", "predicted"]]
    result, scorer = {}, whole
    for position, name in enumerate(databases):
        if len(databases) > 1:
            scorer = Scorer(predictions[database == position], classes, whole.multilabel)
            draws = scorer.resampled(seed).overall
            bounds = {figure: percentile_interval(draws[figure], len(scorer.patients)) for figure in shown}
        (overall, per_class), support = scorer.figures(), scorer.truth.sum(0)
        result[name] = {
            "windows": len(scorer.truth),
            "patients": len(scorer.patients),
            **{figure: plain(overall[figure]) for figure in shown},
            "intervals": {figure: bounds[figure] for figure in shown},
            "support": _nonzero(support, classes),
            "sensitivity": {classes[k]: float(per_class["sensitivity"][k]) for k in np.flatnonzero(support).tolist()},
        }
    return result


def _per_patient(scorer: Scorer) -> dict[str, Any]:
    rows = zip(scorer.patients, scorer.windows.tolist(), scorer.correct.tolist(), scorer.tallies, strict=True)
    return {
        name: {
            "windows": int(windows),
            "errors": int(windows - correct),
            "accuracy": correct / windows,
            "support": _nonzero(tally[1], scorer.classes),
            "predicted": _nonzero(tally[2], scorer.classes),
        }
        for name, windows, correct, tally in rows
    }


def _nonzero(counts: Floats, classes: Sequence[str]) -> dict[str, int]:
    return {name: int(count) for name, count in zip(classes, counts.tolist(), strict=True) if count}
