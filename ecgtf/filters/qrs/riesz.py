"""The Riesz fractional derivative: gain |omega|^order and no phase (Kaur, thesis chapter 4)."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import binom

from ecgtf.filters.qrs.centred import convolve_centred


def riesz_taps(fs: float, order: float = 0.6, duration: float = 2.0) -> NDArray[np.float64]:
    """Return equation 4.11's taps over `duration` seconds, scaled to a derivative per second.

    The truncated tails are spread over all taps, so that a constant gives zero.
    """
    if not 0 < order < 2 or order == 1:
        raise ValueError(f"order must lie between 0 and 2 and not be 1, but it is {order!r}.")
    if not (fs > 0 and duration * fs >= 2):
        raise ValueError(f"duration must span at least three samples: {duration=}, {fs=}.")
    lags = np.arange(1, round(duration * fs / 2) + 1)
    side = (-1.0) ** lags * binom(order, lags) / 2
    taps = np.concatenate([side[::-1], [1.0], side]) * fs**order / np.cos(order * np.pi / 2)
    return taps - taps.mean()


def riesz_derivative(x: ArrayLike, fs: float, order: float = 0.6, duration: float = 2.0) -> NDArray[np.float64]:
    """Differentiate the last axis without delay.

    `x` is finite (..., samples) at `fs` hertz, and the result has its shape. The filter lasts `duration` seconds.
    """
    return convolve_centred(x, riesz_taps(fs, order, duration))
