"""One class's ROC and precision-recall curves, and the areas under them."""

import numpy as np
from scipy import sparse

from ecgtf.evaluation.tally import Codes, Flags, Floats, ratio

# Up to this many patients, a table of every pair of them is quicker than a pass over the windows for each resample.
_PAIRS_TABULATED = 400
# A resampled curve has at most this many steps, so that a class of 50,000 beats costs no more than one of 500.
_MOST_STEPS = 500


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


class PrArea:
    """The average precision, for any weighting of the patients. The arguments are those of `RocArea`.

    Of over 500 positives, neighbours share a step, and the area is moved by what that costs the whole table.
    """

    def __init__(self, scores: Floats, positive: Flags, patient: Codes) -> None:
        self._sweep, self._shift = _Sweep(scores, positive, patient, _steps(scores[positive])), 0.0
        self._shift = average_precision(scores, positive) - float(self(np.ones((patient.max() + 1, 1)))[0])

    def __call__(self, weights: np.ndarray) -> Floats:
        """Weights (patients, resamples) -> areas (resamples,); NaN without positives."""
        new_hits, false_alarms = self._sweep(weights)
        hits = new_hits.cumsum(0)
        precision = hits / np.maximum(hits + false_alarms.cumsum(0), 1e-9)
        return np.clip(ratio((new_hits * precision).sum(0, dtype=float), hits[-1]) + self._shift, 0, 1)


def curves_on(grid: Floats, scores: Floats, positive: Flags, patient: Codes, weights: Floats) -> tuple[Floats, Floats]:
    """The sensitivity at each false positive rate of `grid`, and the precision at each sensitivity of it.

    `weights` are (resamples, patients). Each result is (resamples, grid), and NaN without positives and negatives.
    """
    steps = _steps(scores[positive])
    cuts = np.unique(np.r_[-np.inf, steps, np.nextafter(steps, np.inf), np.inf])  # so that ties make a diagonal
    hits, false_alarms = (new.cumsum(0).T for new in _Sweep(scores, positive, patient, cuts)(weights.T))
    roc, pr = np.full((2, len(weights), len(grid)), np.nan)
    for draw in np.flatnonzero((hits[:, -1] > 0) & (false_alarms[:, -1] > 0)):
        found, wrong = hits[draw], false_alarms[draw]
        roc[draw] = np.interp(grid, wrong / wrong[-1], found / found[-1])
        reached = np.searchsorted(found / found[-1], np.maximum(grid - 1e-9, 1e-9))
        pr[draw] = found[reached] / (found + wrong)[reached]
    return roc, pr


class _Sweep:
    """The positives and the negatives that each of the rising `cuts` adds, taken from the highest cut down."""

    def __init__(self, scores: Floats, positive: Flags, patient: Codes, cuts: Floats) -> None:
        step = len(cuts) - np.searchsorted(cuts, scores, "right")
        sides = [side & (step < len(cuts)) for side in (positive, ~positive)]
        self._counts = [_counts(step[side], patient[side], 1, (len(cuts), int(patient.max()) + 1)) for side in sides]

    def __call__(self, weights: np.ndarray) -> list[np.ndarray]:
        return [counts @ weights for counts in self._counts]


def _steps(positives: Floats) -> Floats:
    ordered = np.sort(positives)
    return np.unique(ordered[np.linspace(0, len(ordered) - 1, min(len(ordered), _MOST_STEPS)).round().astype(int)])


def average_precision(scores: Floats, positive: Flags) -> float:
    """The area under the precision-recall curve, as scikit-learn defines it. Both arguments are (windows,)."""
    thresholds = np.sort(scores[positive])
    hits = len(thresholds) - np.searchsorted(thresholds, thresholds)
    called = len(scores) - np.searchsorted(np.sort(scores), thresholds)
    return float(np.mean(hits / called))


def _counts(rows: np.ndarray, columns: np.ndarray, weight: float, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.full(len(rows), weight, np.float32), (rows, columns)), shape)
