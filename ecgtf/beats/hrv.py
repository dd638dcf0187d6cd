"""Heart rate and time-domain heart-rate variability, from R peaks."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ecgtf.beats.checks import Indices, Signal, as_rate
from ecgtf.filters.gaps import missing_runs

_NN50_S = 0.05
_MEDIAN_INTERVALS = 11


@dataclass(frozen=True)
class HRV:
    """Time-domain heart-rate variability. NaN marks a figure that too few beats leave undefined.

    Attributes:
        intervals: How many RR intervals were used.
        excluded: How many were left out.
        heart_rate_bpm: Beats a minute: 60 over the mean interval.
        mean_rr_s: The mean interval, in seconds like all that end in `_s`.
        sdnn_s: The intervals' standard deviation, dividing by n - 1.
        rmssd_s: The root mean square of the differences between successive intervals.
        nn50: How many of those differences exceed 50 ms.
        pnn50: The same as a fraction, from 0 to 1.
        sd1_s: The Poincaré plot's standard deviation across its diagonal.
        sd2_s: The same along it.
    """

    intervals: int
    excluded: int
    heart_rate_bpm: float
    mean_rr_s: float
    sdnn_s: float
    rmssd_s: float
    nn50: int
    pnn50: float
    sd1_s: float
    sd2_s: float


def as_peaks(peaks: ArrayLike) -> Indices:
    """Return R peaks as (beats,) int64, if they are sample indices in rising order."""
    try:
        positions = np.asarray(peaks, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"peaks must be a sequence of sample indices: {error}") from error
    if positions.ndim != 1 or not np.isfinite(positions).all() or (positions % 1).any() or (positions < 0).any():
        raise ValueError("peaks must be a 1-D sequence of sample indices: whole numbers from 0, not seconds or NaN.")
    if (np.diff(positions) <= 0).any():
        raise ValueError("peaks must be in rising order, without repeats: pass numpy.unique(peaks).")
    return positions.astype(np.int64)


def rr_intervals(
    peaks: ArrayLike, fs: float, *, exclude: Iterable[tuple[int, int]] = (), max_change: float | None = None
) -> Signal:
    """Return (beats - 1,): the seconds from each peak to the next, with NaN for an interval that is left out.

    The arguments are those of `hrv`.

    Example:
        >>> rr_intervals([0, 200, 450, 700], 250, exclude=[(300, 310)]).tolist()
        [0.8, nan, 1.0]
    """
    r = as_peaks(peaks)
    rr = np.diff(r) / as_rate(fs)
    try:
        spans = [(float(start), float(stop)) for start, stop in exclude]
    except (TypeError, ValueError) as error:
        raise ValueError(
            "exclude must hold pairs (start, stop) of sample indices, as gaps(x) and spans_without_rate(table, fs) do."
        ) from error
    for start, stop in np.ceil(spans).clip(-1, 2**62).astype(np.int64):  # a float would convert all peaks each time
        rr[max(int(np.searchsorted(r, start)) - 1, 0) : np.searchsorted(r, stop)] = np.nan
    if max_change is not None:
        if not max_change > 0:
            raise ValueError(f"max_change must be a positive fraction such as 0.2, or None, but it is {max_change}.")
        from scipy.ndimage import median_filter  # detection should not wait for SciPy

        kept = np.flatnonzero(~np.isnan(rr))
        usual = median_filter(rr[kept], _MEDIAN_INTERVALS, mode="reflect")
        rr[kept[np.abs(rr[kept] - usual) > max_change * usual]] = np.nan
    return rr


def gaps(x: ArrayLike) -> list[tuple[int, int]]:
    """Return the sample spans (start, stop) that are missing from (samples,), in which beats may have gone unseen."""
    return [(start, stop) for start, stop in missing_runs(np.asarray(x)).tolist()]


def successive_pairs(rr: Signal) -> tuple[Signal, Signal]:
    """Each interval and the one after it: the points of the Poincaré plot. No pair bridges a left-out interval.

    `rr` is from `rr_intervals`. Both results are (pairs,), in seconds.
    """
    both = ~np.isnan(np.diff(rr))
    return rr[:-1][both], rr[1:][both]


def hrv(
    peaks: ArrayLike, fs: float, *, exclude: Iterable[tuple[int, int]] = (), max_change: float | None = None
) -> HRV:
    """Measure heart rate and its variability from R peaks.

    Args:
        peaks: (beats,) sample indices in rising order.
        fs: The sampling rate in hertz.
        exclude: Sample spans (start, stop) that no interval may touch, in any order. `gaps(x)` gives those of missing
            samples, and `spans_without_rate(table, fs)` those that a model labelled `vf` or `unreadable`.
        max_change: Leave out intervals further than this fraction from the median of the eleven around them. 0.2
            removes most ectopic beats, and is wrong for atrial fibrillation.

    Example:
        >>> hrv([0, 200, 450, 750], 250).heart_rate_bpm
        60.0
    """
    return hrv_of(rr_intervals(peaks, fs, exclude=exclude, max_change=max_change))


def hrv_of(rr: Signal) -> HRV:
    """Return the figures of `hrv` from (intervals,) in seconds, with NaN for those left out."""
    kept = rr[~np.isnan(rr)]
    current, following = successive_pairs(rr)
    change = following - current
    # Exactly 50 ms is common at round rates, and must not tip over by a rounding error.
    large = np.abs(change) > _NN50_S + 1e-9
    return HRV(
        intervals=len(kept),
        excluded=len(rr) - len(kept),
        heart_rate_bpm=60 / _mean(kept),
        mean_rr_s=_mean(kept),
        sdnn_s=_deviation(kept),
        rmssd_s=math.sqrt(_mean(change**2)),
        nn50=int(large.sum()),
        pnn50=_mean(large),
        sd1_s=_deviation(change) / math.sqrt(2),
        sd2_s=_deviation(following + current) / math.sqrt(2),
    )


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else math.nan


def _deviation(values: Signal) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else math.nan
