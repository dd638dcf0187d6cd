"""The fractional-order QRS band-pass of Benmalek and Charef (IET Signal Processing, 2009)."""

from functools import lru_cache, reduce

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import signal

from ecgtf.filters.qrs.centred import convolve_centred
from ecgtf.filters.qrs.charef import charef_taps

PAPER_RATE = 360.0


def fractional_taps(order: float = 0.68, length: int = 20) -> NDArray[np.float64]:
    """Return the causal band-pass at 360 Hz; its centre lies near 146 / `length` hertz.

    A triangle and a fractional integrator are the low-pass. One minus a smoothed fractional
    differentiator is the high-pass. The paper's text smooths it by one triangle, but its Table 1
    is only met with two, so two are used.
    """
    if length < 4 or length % 2 or not 0 < order < 1:
        raise ValueError(f"length must be even and >= 4, and 0 < order < 1: {length=}, {order=}.")
    mean = np.full(length // 2, 2 / length)
    triangle = np.convolve(mean, mean)
    integrator = charef_taps(-order, PAPER_RATE, length)
    differentiator = charef_taps(order, PAPER_RATE, length)
    high_pass = -reduce(np.convolve, [triangle, triangle, differentiator / differentiator.sum()])
    high_pass[0] += 1
    return reduce(np.convolve, [triangle, integrator / integrator.sum(), high_pass])


def fractional_bandpass(x: ArrayLike, fs: float, order: float = 0.68, length: int = 20) -> NDArray[np.float64]:
    """Filter the last axis with the magnitude of `fractional_taps`: peak gain one, no delay.

    `length` counts samples at 360 Hz, so the band is the same at every `fs`.

    `x` is finite (..., samples) at `fs` hertz, and the result has its shape and unit.
    """
    if not fs >= 1:
        raise ValueError(f"fs must be the sampling rate in hertz, but it is {fs!r}.")
    return convolve_centred(x, _symmetric_taps(float(fs), order, length))


@lru_cache(maxsize=16)
def _symmetric_taps(fs: float, order: float, length: int) -> NDArray[np.float64]:
    count = 2 * round(fs) + 1
    freqs = np.fft.rfftfreq(count, 1 / fs)
    gain = np.abs(signal.freqz(fractional_taps(order, length), worN=freqs, fs=PAPER_RATE)[1])
    gain[freqs > PAPER_RATE / 2] = 0
    return np.fft.fftshift(np.fft.irfft(gain / gain.max(), count))
