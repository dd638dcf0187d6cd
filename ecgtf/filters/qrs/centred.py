"""Apply a symmetric FIR filter without delay."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import signal


def as_finite(x: ArrayLike) -> NDArray[np.float64]:
    """Return `x` as float64. One NaN would spread over the whole output, so it is refused."""
    samples = np.asarray(x, dtype=np.float64)
    if samples.ndim == 0 or not np.isfinite(samples).all():
        raise ValueError("This filter needs an array of finite samples: fill the gaps first.")
    return samples


def convolve_centred(x: ArrayLike, taps: NDArray[np.float64]) -> NDArray[np.float64]:
    """Convolve the last axis with an odd number of taps, mirroring the signal at its ends.

    `x` is (..., samples), and the result has its shape.
    """
    samples = as_finite(x)
    if samples.size == 0:
        return samples
    leading = samples.ndim - 1
    padded = np.pad(samples, [(0, 0)] * leading + [(len(taps) // 2,) * 2], mode="reflect")
    return signal.oaconvolve(padded, taps.reshape((1,) * leading + (-1,)), "valid", axes=-1)
