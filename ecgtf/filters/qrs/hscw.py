"""FIR filters tapered by a Hamming self-convolution window (Kaur, thesis chapter 3)."""

from functools import reduce

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgtf.filters.qrs.centred import convolve_centred


def hscw_window(length: int, order: int = 2) -> NDArray[np.float64]:
    """Return `order` Hamming windows convolved together: `length` samples, with a peak of one.

    The side lobes, in decibels, are `order` times as low as a Hamming window's.
    """
    if order < 1 or length <= order or (length - 1) % order:
        raise ValueError(f"length - 1 must be a positive multiple of order: {length=}, {order=}.")
    window = reduce(np.convolve, [np.hamming((length - 1) // order + 1)] * order)
    return window / window.max()


def hscw_taps(fs: float, low: float = 5.0, high: float = 15.0, duration: float = 0.5) -> NDArray[np.float64]:
    """Return a low-pass at `high` in cascade with a high-pass at `low`, each `duration` s long.

    The result is (taps,). `fs`, `low` and `high` are in hertz.
    """
    if not 0 < low < high < fs / 2:
        raise ValueError(f"The band must satisfy 0 < low < high < fs / 2: {low=}, {high=}, {fs=}.")
    half = round(duration * fs / 2)
    if half < 1:
        raise ValueError(f"duration must span at least three samples, but it is {duration!r} s.")
    lags, window = np.arange(-half, half + 1), hscw_window(2 * half + 1)

    def low_pass(cutoff: float) -> NDArray[np.float64]:
        taps = np.sinc(2 * cutoff / fs * lags) * window
        return taps / taps.sum()

    return np.convolve(low_pass(high), (lags == 0) - low_pass(low))


def hscw_bandpass(
    x: ArrayLike, fs: float, low: float = 5.0, high: float = 15.0, duration: float = 0.5
) -> NDArray[np.float64]:
    """Band-pass the last axis without delay. A sharp edge needs `duration` of about 4 / low.

    `x` is finite (..., samples) at `fs` hertz, and the result has its shape and unit. `low` and `high` are in hertz,
    and `duration` in seconds.
    """
    return convolve_centred(x, hscw_taps(fs, low, high, duration))
