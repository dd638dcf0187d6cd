"""What every detector asks of its input, and what is asked of its output."""

import math
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

#: Samples, or other real values.
Signal = NDArray[np.float64]
#: Positions in a signal, in samples from its start.
Indices = NDArray[np.int64]

LOWEST_RATE = 40.0


def as_lead(x: ArrayLike) -> Signal:
    """Return one lead as (samples,) contiguous float64, with NaN for masked samples."""
    if type(x) is np.ndarray and x.ndim == 1 and x.dtype.kind == "f" and x.flags.writeable:
        return np.ascontiguousarray(x, dtype=np.float64)  # the usual case, at a fraction of the cost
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


def as_long_lead(x: ArrayLike) -> np.ndarray:
    """Like `as_lead`, but an array of numbers is not copied, since it may hold a week. Pass its pieces to `as_lead`."""
    return x if isinstance(x, np.ndarray) and x.ndim == 1 and x.dtype.kind in "fiu" else as_lead(x)


def as_rate(fs: float) -> float:
    """Return the sampling rate in hertz, if a QRS complex can be seen at it."""
    if not isinstance(fs, Real) or not math.isfinite(fs) or fs < LOWEST_RATE:
        raise ValueError(f"fs must be the sampling rate in hertz, at least {LOWEST_RATE:g}, but it is {fs!r}.")
    return float(fs)


def as_detections(found: ArrayLike, samples: int, detector: str) -> Indices:
    """Return what a user's detector found in so many `samples` as (beats,) int64, sorted and without repeats."""

    def refuse(fault: str) -> ValueError:
        return ValueError(
            f"The detector {detector!r} returned {fault}. It must return a 1-D list or array of the R peaks' "
            f"sample indices: whole numbers from 0 to {samples - 1}, not seconds or a mask."
        )

    try:
        peaks = np.asarray(found)
    except (TypeError, ValueError, RuntimeError) as error:
        raise refuse(f"a {type(found).__name__} that is no array of numbers") from error
    if peaks.ndim != 1:
        raise refuse(f"an array of shape {peaks.shape}" if peaks.ndim else f"{found!r:.60}")
    if not len(peaks):
        return np.empty(0, dtype=np.int64)
    if peaks.dtype.kind not in "iuf":
        raise refuse(f"values of type {peaks.dtype}")
    if (wrong := (peaks < 0) | (peaks >= samples) | (peaks != np.round(peaks))).any():
        raise refuse(f"the position {peaks[wrong][0]}")
    return np.unique(peaks.astype(np.int64))
