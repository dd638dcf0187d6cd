"""What every detector asks of its input."""

import math
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

Signal = NDArray[np.float64]
Indices = NDArray[np.int64]

LOWEST_RATE = 40.0


def as_lead(x: ArrayLike) -> Signal:
    """Return one lead as contiguous float64, with NaN for masked samples."""
    if np.iscomplexobj(x):
        raise ValueError("The signal is complex: pass real samples.")
    try:
        if isinstance(x, np.ma.MaskedArray):
            x = np.ma.filled(x.astype(np.float64), np.nan)
        lead = np.asarray(x, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"The signal must be a sequence of numbers: {error}") from error
    if lead.ndim != 1:
        raise ValueError(
            f"The signal must be one lead (1-D), but its shape is {lead.shape}: "
            "pass record.lead(), or one row of the array."
        )
    return np.require(lead, requirements=["C", "W"])


def as_rate(fs: float) -> float:
    """Return the sampling rate, if a QRS complex can be seen at it."""
    if not isinstance(fs, Real) or not math.isfinite(fs) or fs < LOWEST_RATE:
        raise ValueError(f"fs must be the sampling rate in hertz, at least {LOWEST_RATE:g}, but it is {fs!r}.")
    return float(fs)
