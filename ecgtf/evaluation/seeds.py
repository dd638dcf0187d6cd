"""Intervals that count the variation between training seeds as well as that between test patients."""

import numpy as np
from scipy import special

from ecgtf.evaluation.bootstrap import LEVEL
from ecgtf.evaluation.tally import Floats


def seed_margin(values: Floats, others: Floats | None = None) -> float:
    """Half the 95% t interval of the mean of `values` (seeds,), or of its difference from the mean of `others`.

    A difference follows Welch. A side with one seed is taken to vary as the other does. With no side of several seeds
    the variation is unknown, and the margin is 0.
    """
    sides = [values] if others is None else [values, others]
    varied = [side for side in sides if len(side) > 1]
    if not varied:
        return 0.0
    shares = np.array([np.var(side if len(side) > 1 else varied[0], ddof=1) / len(side) for side in sides])
    if not shares.any():
        return 0.0
    freedom = np.array([len(side) - 1 for side in varied])
    degrees = freedom[0] if len(varied) == 1 else shares.sum() ** 2 / (shares**2 / freedom).sum()
    return float(special.stdtrit(degrees, (1 + LEVEL) / 2) * np.sqrt(shares.sum()))


def widen(estimate: float, bounds: list[float] | None, margin: float) -> list[float] | None:
    """The patients' interval `bounds` around `estimate`, with the seeds' `margin` added in quadrature to each arm.

    Adding margins, not variances, keeps the t factor of two or three seeds even when they happen to agree closely.
    """
    if bounds is None or margin == 0:
        return bounds
    below, above = np.hypot(np.maximum([estimate - bounds[0], bounds[1] - estimate], 0), margin)
    return [float(estimate - below), float(estimate + above)]
