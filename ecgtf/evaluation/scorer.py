"""A table of predictions, arranged so that every figure can be computed for any weighting of its patients."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ecgtf.evaluation.areas import RocArea
from ecgtf.evaluation.bootstrap import patient_weights
from ecgtf.evaluation.tally import (
    Floats,
    class_figures,
    count_hits,
    group_codes,
    headline_figures,
    mean_defined,
    multilabel_figures,
    truth_and_guess,
)

CHALLENGE_CLASSES = ("normal", "af", "other", "noisy")
"""The classes of CinC 2017. Its score is the mean F1 of the first three."""


class Figures(NamedTuple):
    """Figures by name, NaN where undefined: `overall` are (...), and `per_class` are (..., classes)."""

    overall: dict[str, Floats]
    per_class: dict[str, Floats]


class Scorer:
    """The figures of a table with the columns `patient`, `label`, `predicted` and, for areas, `p_<class>`.

    Attributes:
        patients: The patients' names, sorted.
        truth: The true classes, (windows, classes).
        guess: The predicted classes, (windows, classes).
        scores: The probabilities (windows,) of each class that has a column of finite ones, by the class's position.
        tallies: Hits, true windows and predicted windows, (patients, 3, classes).
        windows: Each patient's number of windows, (patients,).
        correct: How many of them have every label right, (patients,).
    """

    def __init__(self, predictions: pd.DataFrame, classes: Sequence[str], multilabel: bool = False) -> None:
        self.classes, self.multilabel = list(classes), multilabel
        self.truth, self.guess = truth_and_guess(predictions, classes, multilabel)
        self.patients, patient = group_codes(predictions, "patient")
        self.tallies = count_hits(self.truth, self.guess, patient)
        self.windows = np.bincount(patient).astype(float)
        self.correct = np.bincount(patient, (self.truth == self.guess).all(1))
        self.scores = class_scores(predictions, classes)
        rankable = np.flatnonzero(self.truth.any(0) & ~self.truth.all(0)).tolist()
        self._areas = {k: RocArea(self.scores[k], self.truth[:, k], patient) for k in rankable if k in self.scores}
        self._has_every_area = len(self._areas) == len(rankable)

    def figures(self) -> Figures:
        """The figures with every patient counted once."""
        weighted = self.weighted(np.ones((1, len(self.patients))))
        return Figures(*({name: values[0] for name, values in part.items()} for part in weighted))

    def resampled(self, seed: int = 0, among: Sequence[str] | None = None) -> Figures:
        """The figures of 2,000 resamples of the patients, or of a list `among` that includes them.

        The same seed and list give the same resamples, which pairs one table's figures with another's.
        """
        among = among or self.patients
        own = pd.Index(among).get_indexer(pd.Index(self.patients))
        batches = [self.weighted(weights[:, own], np.float32) for weights in patient_weights(len(among), seed)]
        parts = zip(*batches, strict=True)
        return Figures(*({name: np.concatenate([batch[name] for batch in part]) for name in part[0]} for part in parts))

    def weighted(self, weights: Floats, area_precision: type = np.float64) -> Figures:
        """The figures with each patient counted as often as `weights` (resamples, patients) says."""
        tally, windows = np.tensordot(weights, self.tallies, 1), weights @ self.windows
        areas = np.full((len(weights), len(self.classes)), np.nan)
        by_patient: np.ndarray = np.ascontiguousarray(weights.T, area_precision)
        for k, area in self._areas.items():
            areas[:, k] = area(by_patient)
        per_class = class_figures(tally, windows) | {"roc_auc": areas}
        # A class without probabilities must not drop out of the mean unnoticed.
        macro_auc = {"macro_auc": mean_defined(areas) if self._has_every_area else np.full(len(weights), np.nan)}
        if self.multilabel:
            return Figures(macro_auc | multilabel_figures(tally, weights @ self.correct, windows), per_class)
        overall = headline_figures(tally) | macro_auc
        if set(self.classes) == set(CHALLENGE_CLASSES):
            counted = [self.classes.index(name) for name in CHALLENGE_CLASSES[:3]]
            overall["challenge_score"] = per_class["f1"][:, counted].mean(-1)
        return Figures(overall, per_class)


def class_scores(predictions: pd.DataFrame, classes: Sequence[str]) -> dict[int, Floats]:
    """The `p_<class>` columns that are present and finite, (windows,) each, by the class's position."""
    present = {k: f"p_{name}" for k, name in enumerate(classes) if f"p_{name}" in predictions}
    columns = {k: predictions[column].to_numpy(np.float64, na_value=np.nan) for k, column in present.items()}
    return {k: scores for k, scores in columns.items() if np.isfinite(scores).all()}
