"""Bringing recordings to a model's rate, and cutting them into windows."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray
from scipy.signal import firwin

from ecgtf.filters.checks import check_positive
from ecgtf.filters.gaps import bridge_in_place

MEDIAN_SAMPLES = 100_000  # of a longer lead, an even spread of about this many gives the median
_FEW_SAMPLES = 4096


def resample(x: ArrayLike, fs: float, target_fs: float) -> NDArray[np.float32]:
    """Bring each lead to another rate, with its median taken off and its gaps bridged by straight lines.

    The filter is that of `scipy.signal.resample_poly`, with no delay. A lead that is all missing becomes zeros.

    Args:
        x: (..., samples) in any unit. NaN marks missing samples.
        fs: Its sampling rate in hertz, which may be fractional.
        target_fs: The rate wanted, in hertz.

    Returns:
        (..., ceil(samples * target_fs / fs)) float32 in the unit of `x`.

    Example:
        >>> resample(np.zeros((12, 5000)), 500, 128).shape
        (12, 1280)
    """
    from ecgtf.filters.polyphase_loop import polyphase

    check_positive("fs", fs)
    check_positive("target_fs", target_fs)
    x = np.asarray(x)
    if x.ndim == 0:
        raise ValueError("The signal must be an array with time on its last axis, not a single value.")
    samples = x.shape[-1]
    length = math.ceil(samples * target_fs / fs - 1e-6)
    up, down, taps = _design(float(fs), float(target_fs))
    drift = up / down * fs / target_fs
    out = np.empty((*x.shape[:-1], length), dtype=np.float32)
    for row in np.ndindex(x.shape[:-1]) if length else ():
        y = _centred(x[row])
        if up != down and samples > 1:
            lead, y = y, np.empty(-(-samples * up // down), dtype=np.float32)
            polyphase(lead, taps, up, down, y)
        if abs(drift - 1) * length > 0.5:  # a fractional rate that no small ratio meets
            y = np.interp(np.arange(length) * drift, np.arange(len(y)), y).astype(np.float32)
        out[row][: len(y)] = y[:length]
        out[row][len(y) :] = y[-1]
    return out


@lru_cache(maxsize=32)
def _design(fs: float, target_fs: float) -> tuple[int, int, NDArray[np.float32]]:
    """The factors up and down, and the low-pass filter between them."""
    up, down = Fraction(target_fs / fs).limit_denominator(2000).as_integer_ratio()
    if not up:
        raise ValueError(f"Cannot resample from {fs:g} Hz to {target_fs:g} Hz. Check that both rates are in hertz.")
    widest = max(up, down, 2)
    return up, down, firwin(20 * widest + 1, 1 / widest, window=("kaiser", 5.0)).astype(np.float32) * np.float32(up)


def _centred(lead: np.ndarray) -> NDArray[np.float32]:
    """With its offset, a large baseline would leak through the polyphase filter as a ripple."""
    spread = lead[:: max(1, len(lead) // MEDIAN_SAMPLES)]
    known = spread[np.isfinite(spread)]
    if not len(known):
        known = lead[np.isfinite(lead)]
    known.sort()  # with vector instructions, this is quicker than np.median's selection
    median = known[(len(known) - 1) // 2 : len(known) // 2 + 1].mean() if len(known) else 0
    centred = np.subtract(lead, median, out=np.empty(len(lead), dtype=np.float32))
    bridge_in_place(centred)
    return centred


def missing_share(x: np.ndarray, fs: float, starts_s: np.ndarray, window_s: float) -> np.ndarray:
    """Return (windows,): the share of missing samples in each window of a lead, from 0 to 1.

    Args:
        x: (samples,), with NaN for missing samples.
        fs: Its sampling rate in hertz.
        starts_s: (windows,) where each begins, in seconds.
        window_s: Their length in seconds.
    """
    gaps = np.flatnonzero(~np.isfinite(x))
    counts = np.searchsorted(gaps, (starts_s + window_s) * fs) - np.searchsorted(gaps, starts_s * fs)
    return counts / (window_s * fs)


def cut(x: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """Return (windows, length): copies of `length` samples of (samples,) from each of the indices `starts`.

    The first and last values of `x` continue beyond its ends.

    Example:
        >>> cut(np.arange(5), np.array([-1, 3]), 3).tolist()
        [[0, 0, 1], [3, 4, 4]]
    """
    starts = np.asarray(starts)

    def by_sample(firsts: np.ndarray) -> np.ndarray:
        return np.asarray(x[np.clip(firsts[:, None] + np.arange(length), 0, len(x) - 1)])

    if len(starts) * length <= _FEW_SAMPLES or length > len(x):
        return by_sample(starts)
    # Copying whole rows is many times quicker, and needs no index for each sample.
    inside = np.clip(starts, 0, len(x) - length)
    windows = sliding_window_view(x, length)[inside]
    windows[inside != starts] = by_sample(starts[inside != starts])
    return windows
