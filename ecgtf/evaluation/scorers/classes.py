"""What the figures of one label and of several labels share."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecgtf.evaluation.areas import PrArea, RocArea, curves_on
from ecgtf.evaluation.calibration import fit_calibration, reliability
from ecgtf.evaluation.phrases import subject
from ecgtf.evaluation.scorers.base import CURVE_POINTS, Figures, Scorer
from ecgtf.evaluation.tally import Floats, class_figures, count_hits, mean_defined, ratio
from ecgtf.evaluation.usefulness import Estimate, calibration_line
from ecgtf.targets.base import Classes, Target

FEW_PATIENTS = 5
DOMINANT_SHARE = 0.5
SVM_PENALTY = 10.0


class ClassScorer(Scorer):
    """Scores the columns `label` and `predicted` and, for areas and calibration, `p_<class>`.

    Attributes:
        guess: The predicted classes, (windows, classes).
        scores: The probabilities (windows,) of each class that has a column of finite ones, by the class's position.
        tallies: Hits, true windows and predicted windows, (patients, 3, classes).
        correct: How many of each patient's windows have every label right, (patients,).
    """

    each = "per_class"
    target: Classes

    def __init__(self, predictions: pd.DataFrame, target: Classes) -> None:
        super().__init__(predictions, target)
        self.truth, self.guess = target.flags(predictions["label"]), target.flags(predictions["predicted"])
        self.tallies = count_hits(self.truth, self.guess, self.patient)
        self.correct = np.bincount(self.patient, (self.truth == self.guess).all(1))
        self.scores = class_scores(predictions, self.outputs)
        rankable = np.flatnonzero(self.truth.any(0) & ~self.truth.all(0)).tolist()
        self._areas = {k: RocArea(self.scores[k], self.truth[:, k], self.patient) for k in rankable if k in self.scores}
        self._pr_areas = {k: PrArea(self.scores[k], self.truth[:, k], self.patient) for k in self._areas}
        self._has_every_area = len(self._areas) == len(rankable)
        # Margins give areas, but say nothing of calibration.
        self._has_probabilities = all(scores.min() >= 0 and scores.max() <= 1 for scores in self.scores.values())
        self._squared_errors = np.full((len(self.patients), len(self.outputs)), np.nan)
        for k, scores in self.scores.items() if self._has_probabilities else ():
            self._squared_errors[:, k] = np.bincount(self.patient, (scores - self.truth[:, k]) ** 2)

    @classmethod
    def known(cls, target: Target) -> list[str]:
        return [*cls.always, "brier"]

    def by_class(self, weights: Floats, is_resample: bool) -> tuple[Floats, Figures]:
        """The weighted tallies (resamples, 3, classes); and macro AUC and the Brier score with each class's figures."""
        tally, windows = np.tensordot(weights, self.tallies, 1), weights @ self.windows
        roc, pr = np.full((2, len(weights), len(self.outputs)), np.nan)
        by_patient: np.ndarray = np.ascontiguousarray(weights.T, np.float32 if is_resample else np.float64)
        for k, area in self._areas.items():
            roc[:, k], pr[:, k] = area(by_patient), self._pr_areas[k](by_patient)
        # A class without probabilities must not drop out of the mean unnoticed.
        macro_auc = mean_defined(roc) if self._has_every_area else np.full(len(weights), np.nan)
        brier = ratio(weights @ self._squared_errors, windows[:, None])
        per_class = class_figures(tally, windows) | {"roc_auc": roc, "pr_auc": pr, "brier": brier}
        return tally, Figures({"macro_auc": macro_auc, "brier": brier.mean(-1)}, per_class)

    def patients_of_outputs(self) -> np.ndarray:
        return (self.tallies[:, 1] > 0).sum(0)

    def about_output(self, position: int) -> dict[str, Any]:
        return {"support": int(self.truth[:, position].sum())}

    def estimates(self, position: int) -> dict[str, Estimate]:
        if not (self._has_probabilities and position in self.scores):
            return calibration_line([], [])
        return calibration_line(self.scores[position], self.truth[:, position], self.patient)

    def curve_grid(self, position: int) -> Floats:
        return np.linspace(0, 1, CURVE_POINTS)

    def curves(self, position: int, grid: Floats, weights: Floats) -> dict[str, Floats]:
        if position not in self._areas:
            return {}
        roc, pr = curves_on(grid, self.scores[position], self.truth[:, position], self.patient, weights)
        return {"roc": roc, "pr": pr}

    @classmethod
    def outcomes(cls, target: Target, rows: pd.DataFrame) -> dict[str, Any]:
        assert isinstance(target, Classes)
        flags, patient = target.flags(rows["label"]), pd.factorize(rows["patient"])[0]
        return {
            name: {"patients": len(np.unique(patient[has])), "windows": int(has.sum())}
            for name, has in zip(target.outputs, flags.T, strict=True)
        }

    @classmethod
    def recalibration(cls, target: Target, raw: Floats, truth: np.ndarray) -> tuple[float, Floats]:
        return fit_calibration(raw, truth)

    def details(self, seed: int) -> dict[str, Any]:
        support = self.truth.sum(0)
        rows = zip(self.patients, self.windows.tolist(), self.correct.tolist(), self.tallies, strict=True)
        return {
            "classes_without_positives": _where(support == 0, self.outputs),
            "classes_without_negatives": _where(support == len(self.truth), self.outputs),
            "per_patient": {
                name: {
                    "windows": int(windows),
                    "errors": int(windows - correct),
                    "accuracy": correct / windows,
                    "support": self._nonzero(tally[1]),
                    "predicted": self._nonzero(tally[2]),
                }
                for name, windows, correct, tally in rows
            },
        }

    def calibration(self, targets: np.ndarray) -> dict[str, Any]:
        """The entry `calibration`, if every class has probabilities."""
        if len(self.scores) < len(self.outputs) or not self._has_probabilities:
            return {}
        return {"calibration": reliability(np.stack(list(self.scores.values()), 1), targets)}

    def about_database(self) -> dict[str, Any]:
        hits, support, _ = self.tallies.sum(0)
        sensitivity = {self.outputs[k]: float(hits[k] / support[k]) for k in np.flatnonzero(support).tolist()}
        return {"support": self._nonzero(support), "sensitivity": sensitivity}

    def warnings(self, unit: str) -> Iterator[str]:
        yield from _evidence_warnings(self.tallies[:, 1], self.outputs, unit)
        yield from _silent_class_warnings(self.tallies.sum(0), self.outputs)

    def _nonzero(self, counts: Floats) -> dict[str, int]:
        return {name: int(count) for name, count in zip(self.outputs, counts.tolist(), strict=True) if count}


def class_scores(predictions: pd.DataFrame, classes: Sequence[str]) -> dict[int, Floats]:
    """The `p_<class>` columns that are present and finite, (windows,) each, by the class's position."""
    present = {k: f"p_{name}" for k, name in enumerate(classes) if f"p_{name}" in predictions}
    columns = {k: predictions[column].to_numpy(np.float64, na_value=np.nan) for k, column in present.items()}
    return {k: scores for k, scores in columns.items() if np.isfinite(scores).all()}


def classifier() -> Any:
    """The spectrum baseline's SVM. scikit-learn is imported here, as `ecgtf predict` has no use for it."""
    from sklearn.svm import SVC

    return SVC(C=SVM_PENALTY, kernel="precomputed", class_weight="balanced")


def _evidence_warnings(support: Floats, classes: Sequence[str], unit: str) -> Iterator[str]:
    patients, windows = (support > 0).sum(0), support.sum(0)
    dominated = (patients >= FEW_PATIENTS) & (support.max(0) > DOMINANT_SHARE * windows)
    if names := _where(patients == 0, classes):
        yield f"{subject(names)} absent from the test {unit}s, so the figures do not cover every class."
    if names := _where((patients > 0) & (patients < FEW_PATIENTS), classes):
        yield (
            f"{subject(names)} tested on fewer than {FEW_PATIENTS} patients. Other patients could score very "
            "differently, and the intervals may be too narrow."
        )
    if names := _where(dominated, classes):
        yield f"{subject(names)} tested mostly on one patient, so the score mainly describes that person."


def _silent_class_warnings(tally: Floats, classes: Sequence[str]) -> Iterator[str]:
    _, support, predicted = tally
    if names := _where((support > 0) & (predicted == 0), classes):
        yield f"{subject(names)} never predicted."


def _where(chosen: np.ndarray, classes: Sequence[str]) -> list[str]:
    return [classes[k] for k in np.flatnonzero(chosen).tolist()]
