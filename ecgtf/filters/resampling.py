"""Bringing recordings to a model's rate, and cutting them into windows."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from ecgtf.filters.checks import check_positive
from ecgtf.filters.gaps import missing_runs

MEDIAN_SAMPLES = 100_000  # of a longer lead, an even spread of about this many gives the median
_FEW_SAMPLES = 4096
_OUTPUTS_AT_ONCE = 2**20


def resample(x: ArrayLike, fs: float, target_fs: float, *, out: np.ndarray | None = None) -> NDArray[np.float32]:
    """Bring each lead to another rate, with its median taken off and its gaps bridged by straight lines.

    The filter is that of `scipy.signal.resample_poly`, with no delay. A lead that is all missing becomes zeros.

    Args:
        x: (..., samples) in any unit. NaN marks missing samples.
        fs: Its sampling rate in hertz, which may be fractional.
        target_fs: The rate wanted, in hertz.
        out: The array to fill and return. Besides it, a long lead needs memory for only a piece at a time.

    Returns:
        (..., ceil(samples * target_fs / fs)) float32 in the unit of `x`.

    Example:
        >>> resample(np.zeros((12, 5000)), 500, 128).shape
        (12, 1280)
    """
    check_positive("fs", fs)
    check_positive("target_fs", target_fs)
    x = np.asarray(x)
    if x.ndim == 0:
        raise ValueError("The signal must be an array with time on its last axis, not a single value.")
    length = resampled_length(x.shape[-1], fs, target_fs)
    up, down, taps = _design(float(fs), float(target_fs))
    drift, filtered = up / down * fs / target_fs, -(-x.shape[-1] * up // down)
    is_drifting = abs(drift - 1) * length > 0.5  # a fractional rate that no small ratio meets
    out = np.empty((*x.shape[:-1], length), dtype=np.float32) if out is None else out
    for row in np.ndindex(x.shape[:-1]) if length else ():
        lead = _CentredLead(x[row])
        for first in range(0, length, _OUTPUTS_AT_ONCE):
            piece = out[row][first : first + _OUTPUTS_AT_ONCE]
            if is_drifting:
                places = np.arange(first, first + len(piece)) * drift
                known = np.arange(min(int(places[0]), filtered - 1), min(int(places[-1]) + 2, filtered))
                piece[:] = np.interp(places, known, _filtered(lead, up, down, taps, known[0], known[-1] + 1))
            else:
                y = _filtered(lead, up, down, taps, min(first, filtered - 1), min(first + len(piece), filtered))
                piece[: len(y)], piece[len(y) :] = y, y[-1]
    return out


def resampled_length(samples: int, fs: float, target_fs: float) -> int:
    """How many samples `resample` gives for so many."""
    return math.ceil(samples * target_fs / fs - 1e-6)


@lru_cache(maxsize=32)
def _design(fs: float, target_fs: float) -> tuple[int, int, NDArray[np.float32]]:
    """The factors up and down, and the low-pass filter between them."""
    up, down = Fraction(target_fs / fs).limit_denominator(2000).as_integer_ratio()
    if not up:
        raise ValueError(f"Cannot resample from {fs:g} Hz to {target_fs:g} Hz. Check that both rates are in hertz.")
    widest = max(up, down, 2)
    # The taps of scipy.signal.firwin, whose import would take longer than labelling a short recording.
    taps = np.sinc(np.arange(-10 * widest, 10 * widest + 1) / widest) * np.kaiser(20 * widest + 1, 5.0)
    return up, down, (taps / taps.sum()).astype(np.float32) * np.float32(up)


class _CentredLead:
    """A lead less its median, with its gaps bridged. A large offset would leak through the filter as a ripple."""

    def __init__(self, samples: np.ndarray) -> None:
        self.samples, spread = samples, samples[:: max(1, len(samples) // MEDIAN_SAMPLES)]
        known = spread[np.isfinite(spread)]
        if not len(known):
            known = samples[np.isfinite(samples)]
        self.is_whole = len(known) == len(samples)
        known.sort()  # with vector instructions, this is quicker than np.median's selection
        self.median = known[(len(known) - 1) // 2 : len(known) // 2 + 1].mean() if len(known) else 0
        if not self.is_whole:
            beside = np.unique(missing_runs(samples) - np.array([1, 0])).astype(np.int64)
            self.beside = beside[(beside >= 0) & (beside < len(samples))]
            self.levels = (samples[self.beside] - self.median).astype(np.float32)

    def piece(self, start: int, stop: int) -> NDArray[np.float32]:
        samples = self.samples[start:stop]
        centred = np.subtract(samples, self.median, out=np.empty(len(samples), dtype=np.float32))
        if not self.is_whole and len(missing := np.flatnonzero(~np.isfinite(samples))):
            centred[missing] = np.interp(start + missing, self.beside, self.levels) if len(self.beside) else 0
        return centred


def _filtered(lead: _CentredLead, up: int, down: int, taps: np.ndarray, first: int, last: int) -> NDArray[np.float32]:
    """The filter's outputs `first:last`, which are the same however the lead is cut into pieces."""
    from ecgtf.filters.polyphase_loop import polyphase

    if up == down:
        return lead.piece(first, last)
    if len(lead.samples) == 1:
        return lead.piece(0, 1).repeat(last - first)
    margin = len(taps) // (2 * up * down) + 1  # in periods, each of `down` inputs and `up` outputs
    period = max(0, first // up - margin)
    y = np.empty(last - period * up, dtype=np.float32)
    polyphase(lead.piece(period * down, (last // up + 1 + margin) * down), taps, up, down, y)
    return y[first - period * up :]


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
