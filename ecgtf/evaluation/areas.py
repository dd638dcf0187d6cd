"""Areas under one class's ROC and precision-recall curves."""

import numpy as np
from scipy import sparse

from ecgtf.evaluation.tally import Codes, Flags, Floats, ratio

# Up to this many patients, a table of every pair of them is quicker than a pass over the windows for each resample.
_PAIRS_TABULATED = 400


class RocArea:
    """The area under the ROC curve, for any weighting of the patients. The scores are sorted once.

    The area is the chance that a positive window outscores a negative one, with ties counting half.

    Args:
        scores: The class's score for each window, (windows,).
        positive: Whether each window is of the class, (windows,).
        patient: Each window's patient, numbered from 0, (windows,).
    """

    def __init__(self, scores: Floats, positive: Flags, patient: Codes) -> None:
        patients = int(patient.max()) + 1
        self._positives = np.bincount(patient[positive], minlength=patients).astype(float)
        self._negatives = np.bincount(patient[~positive], minlength=patients).astype(float)
        # Half of a negative is beaten from its own score on, and the other half by any higher score.
        levels, level = np.unique(scores[positive], return_inverse=True)
        beaten_from = np.searchsorted(levels, scores[~positive])
        tied = np.append(levels, np.inf)[beaten_from] == scores[~positive]
        beaten_from = np.r_[beaten_from, beaten_from + tied]
        # Positives with no negative between them beat the same negatives, so they share a step of the curve.
        step = np.cumsum(np.bincount(beaten_from, minlength=len(levels) + 1) > 0)
        shape = (step[-1] + 1, patients)
        self._winners = _counts(step[level], patient[positive], 1, shape)
        self._losers = _counts(step[beaten_from], np.tile(patient[~positive], 2), 0.5, shape)
        self._pairs: Floats | None = None
        if patients <= _PAIRS_TABULATED:
            self._pairs = self._winners.T @ self._losers.toarray().cumsum(0, dtype=float)

    def __call__(self, weights: np.ndarray) -> Floats:
        """Weights (patients, resamples) -> areas (resamples,); NaN without both positives and negatives."""
        if self._pairs is not None:
            wins = np.einsum("pr,pr->r", weights, self._pairs @ weights)
        else:
            wins = ((self._winners @ weights) * (self._losers @ weights).cumsum(0)).sum(0, dtype=float)
        totals = np.stack([self._positives, self._negatives], dtype=weights.dtype) @ weights
        return np.minimum(ratio(wins, totals.prod(0, dtype=float)), 1)


def average_precision(scores: Floats, positive: Flags) -> float:
    """The area under the precision-recall curve, as scikit-learn defines it. Both arguments are (windows,)."""
    thresholds = np.sort(scores[positive])
    hits = len(thresholds) - np.searchsorted(thresholds, thresholds)
    called = len(scores) - np.searchsorted(np.sort(scores), thresholds)
    return float(np.mean(hits / called))


def _counts(rows: np.ndarray, columns: np.ndarray, weight: float, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.full(len(rows), weight, np.float32), (rows, columns)), shape)
