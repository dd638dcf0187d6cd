"""Bringing recordings to a model's rate."""

from fractions import Fraction

import numpy as np
from scipy.signal import resample_poly


def resample(x: np.ndarray, fs: float, target_fs: float) -> np.ndarray:
    """A 1-D signal at `target_fs`, in float32, with gaps bridged by straight lines and the median taken off."""
    missing = ~np.isfinite(x)
    length = int(np.ceil(len(x) * target_fs / fs - 1e-6))
    if missing.all():
        return np.zeros(length, dtype=np.float32)
    # Without the offset, a large baseline would leak through the polyphase filter as a ripple.
    spread = slice(None, None, max(1, len(x) // 100_000))
    known = x[spread][~missing[spread]]
    x = np.subtract(x, np.median(known if len(known) else x[~missing]), out=np.empty(len(x), dtype=np.float32))
    if missing.any():
        borders = np.flatnonzero(~missing & (np.r_[missing[1:], False] | np.r_[False, missing[:-1]]))
        x[missing] = np.interp(np.flatnonzero(missing), borders, x[borders])
    ratio = Fraction(target_fs / fs).limit_denominator(2000)
    y = x if ratio == 1 or len(x) < 2 else resample_poly(x, ratio.numerator, ratio.denominator, padtype="edge")
    drift = float(ratio) * fs / target_fs
    if abs(drift - 1) * length > 0.5:  # a fractional rate that no small ratio meets
        y = np.interp(np.arange(length) * drift, np.arange(len(y)), y)
    return np.pad(y[:length], (0, max(0, length - len(y))), mode="edge").astype(np.float32)


def missing_share(x: np.ndarray, fs: float, starts_s: np.ndarray, window_s: float) -> np.ndarray:
    """For each window, the share of its samples that are missing."""
    gaps = np.flatnonzero(~np.isfinite(x))
    counts = np.searchsorted(gaps, (starts_s + window_s) * fs) - np.searchsorted(gaps, starts_s * fs)
    return counts / (window_s * fs)


def cut(x: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """Windows (len(starts), length) of a 1-D signal; its end values continue beyond its ends."""
    return np.asarray(x[np.clip(np.asarray(starts)[:, None] + np.arange(length), 0, len(x) - 1)])
