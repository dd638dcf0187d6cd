"""What one class's probabilities are worth as risks: their calibration line, and the net benefit of acting on them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ecgtf.evaluation.bootstrap import LEVEL
from ecgtf.evaluation.tally import Codes, Flags, Floats
from ecgtf.targets.thresholds import DECIMALS

_NEAREST_TO_CERTAIN = 0.5 * 10.0**-DECIMALS  # what rounds to 0 or 1 in predictions.csv
_MOST_ITERATIONS = 100


class Estimate(NamedTuple):
    """A figure and its 95% interval, each None where it is not defined."""

    value: float | None = None
    interval: list[float] | None = None


def calibration_line(
    probabilities: ArrayLike, positive: ArrayLike, patients: ArrayLike | None = None
) -> dict[str, Estimate]:
    """`calibration_slope` and `calibration_intercept`, from logistic regressions of the truth on the log-odds.

    The slope is ideally 1, and lower when the probabilities are too extreme. It is undefined when they separate the
    classes perfectly. The intercept is fitted with the slope held at 1. It is ideally 0, and lower when they are too
    high. Intervals come from the sandwich variance, with each patient as a cluster.

    Args:
        probabilities: Of one class, (rows,).
        positive: Whether each row is of it, (rows,).
        patients: Whose each row is, (rows,); by default each is another's.

    Example:
        >>> line = calibration_line([0.1] * 4 + [0.9] * 4, [0, 0, 0, 1, 1, 1, 1, 0])  # odds of 9 that are really 3
        >>> round(line["calibration_slope"].value, 3)
        0.5
    """
    truth = np.asarray(positive, bool)
    odds = special.logit(np.clip(np.asarray(probabilities, float), _NEAREST_TO_CERTAIN, 1 - _NEAREST_TO_CERTAIN))
    patient = np.arange(len(truth)) if patients is None else np.unique(np.asarray(patients), return_inverse=True)[1]
    slope = intercept = Estimate()
    if truth.any() and not truth.all():
        ones = np.ones((len(truth), 1))
        intercept = _last_coefficient(ones, odds, truth, patient)
        if odds[truth].min() < odds[~truth].max() and odds[~truth].min() < odds[truth].max():
            slope = _last_coefficient(np.c_[ones, odds - odds.mean()], 0.0, truth, patient)
    return {"calibration_slope": slope, "calibration_intercept": intercept}


def net_benefit(probabilities: ArrayLike, positive: ArrayLike, thresholds: ArrayLike) -> Floats:
    """TP/n - FP/n * p/(1 - p), from acting on the rows whose probability reaches p, for each p of `thresholds`.

    Example:
        >>> net_benefit([0.1, 0.6, 0.7, 0.9], [0, 0, 1, 1], [0.5, 0.8]).tolist()
        [0.25, 0.25]
    """
    scores, truth, p = np.asarray(probabilities, float), np.asarray(positive, bool), np.asarray(thresholds, float)
    if not ((p >= 0) & (p < 1)).all():
        raise ValueError("thresholds must be probabilities, at least 0 and below 1")
    hits, false_alarms = (side.sum() - np.searchsorted(np.sort(scores[side]), p) for side in (truth, ~truth))
    return (hits - false_alarms * p / (1 - p)) / len(scores)


def _last_coefficient(inputs: Floats, offset: Floats | float, truth: Flags, patient: Codes) -> Estimate:
    """By Newton's method, whose steps are halved until they lower the loss."""

    def loss(coefficients: Floats) -> float:
        odds = inputs @ coefficients + offset
        return float(np.logaddexp(0, np.where(truth, -odds, odds)).sum())

    fitted = np.zeros(inputs.shape[1])
    lowest = loss(fitted)
    for _ in range(_MOST_ITERATIONS):
        risk = special.expit(inputs @ fitted + offset)
        information = (inputs.T * (risk * (1 - risk))) @ inputs
        if not np.linalg.det(information) > 0:
            break
        inverse = np.linalg.inv(information)
        step = inverse @ (inputs.T @ (truth - risk))
        if abs(step).max() < 1e-7:
            influence = np.bincount(patient, (truth - risk) * (inputs @ inverse[-1]))
            value, patients = float(fitted[-1]), len(influence)
            if min(len(np.unique(patient[side])) for side in (truth, ~truth)) < 2:
                return Estimate(value)
            margin = float(special.ndtri((1 + LEVEL) / 2) * np.sqrt(influence @ influence * patients / (patients - 1)))
            return Estimate(value, [value - margin, value + margin])
        while (tried := loss(fitted + step)) > lowest * (1 + 1e-12):
            step /= 2
        fitted, lowest = fitted + step, tried
    return Estimate()
