"""Choosing the probability from which a class is reported. Give these functions no test patient."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

# predictions.csv keeps this many decimals, and a threshold must part its rows as it parts the model's own answers.
DECIMALS = 6
DEFAULT_THRESHOLD = 0.5


@dataclass
class OperatingPoint:
    """A sensitivity or a specificity that thresholds are to reach. With neither, it asks for nothing.

    Attributes:
        sensitivity: Take the highest threshold that finds at least this share of a class.
        specificity: Take the lowest threshold that clears at least this share of the others.
        classes: The classes that it is for. With several labels None means all; with one label, name one.
    """

    sensitivity: float | None = None
    specificity: float | None = None
    classes: Any = None  # names, or one name

    def __post_init__(self) -> None:
        names = self.classes if isinstance(self.classes, list | tuple | None) else [self.classes]
        self.classes = None if names is None else [str(name) for name in names]
        if self.sensitivity is not None and self.specificity is not None:
            raise ValueError("One threshold cannot fix both operating_point.sensitivity and .specificity. Keep one.")
        for name, share in self.aim.items():
            if not 0 < share <= 1:
                raise ValueError(f"operating_point.{name} must be above 0 and at most 1, as in 0.9; not {share}.")
        if self.classes and not self:
            raise ValueError("operating_point.classes needs operating_point.sensitivity or .specificity too.")

    def __bool__(self) -> bool:
        return bool(self.aim)

    @property
    def aim(self) -> dict[str, float]:
        """The figure to reach and its value, or nothing."""
        return {name: share for name, share in asdict(self).items() if name != "classes" and share is not None}

    def threshold(self, probabilities: np.ndarray, positive: np.ndarray) -> float:
        """Halfway between the lowest probability that it accepts and the highest it rejects. Both are (rows,).

        Example:
            >>> scores, positive = np.array([0.1, 0.3, 0.7, 0.9]), np.array([False, True, False, True])
            >>> [OperatingPoint(*aim).threshold(scores, positive) for aim in [(1, None), (None, 1)]]
            [0.2, 0.8]
        """
        levels, level = np.unique(probabilities.astype(float).round(DECIMALS), return_inverse=True)
        # The share of each side that is rejected, by the first level to be accepted; the last accepts none.
        missed, cleared = (np.r_[0, np.bincount(level, side).cumsum()] / side.sum() for side in (positive, ~positive))
        if self.sensitivity is not None:
            first = np.flatnonzero(1 - missed >= self.sensitivity - 1e-12)[-1]
        else:
            first = np.flatnonzero(cleared >= self.aim["specificity"] - 1e-12)[0]
        edges = np.r_[0, levels, 1 + 10.0**-DECIMALS]
        return max(0.0, round(float(edges[first] + edges[first + 1]) / 2, DECIMALS + 1))


def best_f1_thresholds(probabilities: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """For each column, halfway between the lowest probability that the best F1 accepts and the highest it rejects."""
    thresholds = np.full(probabilities.shape[1], DEFAULT_THRESHOLD)
    for k in np.flatnonzero(truth.any(0)):
        levels, level = np.unique(probabilities[:, k], return_inverse=True)
        hits, called = (np.bincount(level, weights)[::-1].cumsum()[::-1] for weights in (truth[:, k], None))
        best = int(np.argmax(hits / (called + hits[0])))
        below = levels[best - 1] if best else 0.0
        thresholds[k] = max((below + levels[best]) / 2, np.nextafter(below, 1) if best else 0.0)
    return thresholds


def common_point(stored: list[dict[str, Any] | None]) -> dict[str, Any] | None:
    """The stored operating point of models that vote together, for the classes that all of them have it for."""
    points = [OperatingPoint(**each or {}) for each in stored]
    if not any(points):
        return None
    classes = [name for name in points[0].classes or () if all(name in (each.classes or ()) for each in points)]
    if not classes or any(each.aim != points[0].aim for each in points):
        raise ValueError(
            "These models cannot form an ensemble, as they differ in their operating point. Use them one at a time."
        )
    return points[0].aim | {"classes": classes}
