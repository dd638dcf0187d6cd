"""The figures of metrics.json, from a table of predictions."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import torch
from torchmetrics.functional import classification

from ecgtf.evaluation.bootstrap import intervals
from ecgtf.evaluation.tally import Floats, class_codes, class_figures, headline_figures, plain, tally_by


def summarise(predictions: pd.DataFrame, classes: list[str], seed: int = 0) -> dict[str, Any]:
    """Score predictions.csv's rows. Figures are fractions, and None where undefined, so the result is valid JSON.

    `confusion[i][j]` counts the windows of `classes[i]` that were called `classes[j]`.
    """
    patients, tallies = tally_by(predictions, "patient", classes)
    return {
        **{name: plain(value) for name, value in headline_figures(tallies.sum(0)).items()},
        "test_windows": len(predictions),
        "test_patients": len(patients),
        "per_class": _per_class(predictions, classes, tallies),
        "confusion": _confusion(predictions, classes),
        "intervals": intervals(tallies, classes, seed),
        "per_database": _per_database(predictions, classes),
        "per_patient": {name: _patient_scores(tally, classes) for name, tally in zip(patients, tallies, strict=True)},
    }


def one_vs_rest(predictions: pd.DataFrame, classes: Sequence[str]) -> Iterator[tuple[str, torch.Tensor, torch.Tensor]]:
    """(class, scores, is it that class) for each class with finite scores and both positive and negative windows."""
    truth = class_codes(predictions["label"], classes)
    for k, name in enumerate(classes):
        if f"p_{name}" not in predictions:
            continue
        scores, positive = predictions[f"p_{name}"].to_numpy(np.float64, copy=True), truth == k
        if np.isfinite(scores).all() and 0 < positive.sum() < len(positive):
            yield name, torch.from_numpy(scores), torch.tensor(positive).long()


def _per_class(predictions: pd.DataFrame, classes: Sequence[str], tallies: Floats) -> dict[str, Any]:
    total = tallies.sum(0)
    figures = class_figures(total)
    rows = {
        name: {
            "support": int(total[1, k]),
            "patients": int((tallies[:, 1, k] > 0).sum()),
            **{figure: plain(values[k]) for figure, values in figures.items()},
            "roc_auc": None,
            "pr_auc": None,
        }
        for k, name in enumerate(classes)
    }
    for name, scores, positive in one_vs_rest(predictions, classes):
        # Summed in single precision, a perfect area can exceed one by a rounding error.
        rows[name]["roc_auc"] = min(1.0, classification.binary_auroc(scores, positive).item())
        rows[name]["pr_auc"] = min(1.0, classification.binary_average_precision(scores, positive).item())
    return rows


def _confusion(predictions: pd.DataFrame, classes: Sequence[str]) -> list[list[int]]:
    guess, truth = (torch.tensor(class_codes(predictions[column], classes)) for column in ("predicted", "label"))
    matrix = classification.multiclass_confusion_matrix(guess, truth, len(classes), validate_args=False)
    return matrix.tolist()


def _per_database(predictions: pd.DataFrame, classes: Sequence[str]) -> dict[str, Any]:
    names, tallies = tally_by(predictions, "database", classes)
    patients = predictions.groupby(predictions["database"].astype(str))["patient"].nunique()
    figures, sensitivity = headline_figures(tallies), class_figures(tallies)["sensitivity"]
    return {
        name: {
            "windows": int(tallies[row, 1].sum()),
            "patients": int(patients[name]),
            **{figure: plain(figures[figure][row]) for figure in ("accuracy", "balanced_accuracy", "macro_f1")},
            "support": _nonzero(tallies[row, 1], classes),
            "sensitivity": {classes[k]: float(sensitivity[row, k]) for k in np.flatnonzero(tallies[row, 1]).tolist()},
        }
        for row, name in enumerate(names)
    }


def _patient_scores(tally: Floats, classes: Sequence[str]) -> dict[str, Any]:
    correct, windows, _ = tally.sum(-1).tolist()
    return {
        "windows": int(windows),
        "errors": int(windows - correct),
        "accuracy": correct / windows,
        "support": _nonzero(tally[1], classes),
        "predicted": _nonzero(tally[2], classes),
    }


def _nonzero(counts: Floats, classes: Sequence[str]) -> dict[str, int]:
    return {name: int(count) for name, count in zip(classes, counts.tolist(), strict=True) if count}
