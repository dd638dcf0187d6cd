"""The analysis kernels, known by their spectra. Time is in samples, frequency in cycles a sample.

Each kernel is a symmetric window of unit area times a complex carrier, so its spectrum is real.
"""

import math
from dataclasses import dataclass

import numpy as np


def _sigmas(tolerance: float) -> float:
    return math.sqrt(-2 * math.log(tolerance))


@dataclass(frozen=True)
class Morlet:
    """A Gaussian window whose standard deviation is `spread` samples."""

    centre: float
    spread: float

    def reach(self, tolerance: float) -> float:
        """Return the lag beyond which the kernel is negligible."""
        return _sigmas(tolerance) * self.spread

    def half_band(self, tolerance: float) -> float:
        """Return the distance from the centre beyond which the spectrum is negligible."""
        return _sigmas(tolerance) / (2 * math.pi * self.spread)

    def spectrum(self, bins: np.ndarray) -> np.ndarray:
        """Return the gain at each frequency. Bins past Nyquist stand for their aliases."""
        exponent = 2 * (math.pi * self.spread * (bins - self.centre)) ** 2
        return np.exp(-exponent.clip(max=60))  # clipped clear of denormals


@dataclass(frozen=True)
class Hann:
    """A Hann window whose zeros lie an even `length` samples apart."""

    centre: float
    length: int

    @property
    def spread(self) -> float:
        """The standard deviation of the Gaussian that resembles this window."""
        return 0.18 * self.length

    def reach(self, tolerance: float) -> float:
        """Return the lag beyond which the kernel is zero."""
        return self.length / 2 + 1

    def half_band(self, tolerance: float) -> float:
        """Return where the side lobes, which fall as the cube of distance, become negligible."""
        return min(0.5, (1 + (math.pi * tolerance) ** (-1 / 3)) / self.length)

    def spectrum(self, bins: np.ndarray) -> np.ndarray:
        """Return the gain at each frequency, over the one period around the centre."""
        offset, taps = bins - self.centre, self.length - 1
        gain = np.zeros_like(offset)
        for shift, weight in ((-1, 0.5), (0, 1.0), (1, 0.5)):
            at = offset + shift / self.length
            at -= np.round(at)
            gain += weight * np.sinc(taps * at) / np.sinc(at)
        # The cut lies off every FFT grid, so that no bin is counted at both ends of the period.
        return gain * (taps / self.length) * (np.abs(offset - 1e-11) < 0.5)


Kernel = Morlet | Hann


@dataclass(frozen=True)
class Row:
    """One output row: the product of its kernels' powers, each raised to its exponent. Short kernels come first."""

    kernels: tuple[Kernel, ...]
    exponents: tuple[float, ...] = (1.0,)

    @property
    def centre(self) -> float:
        """The frequency that the kernels share."""
        return self.kernels[0].centre

    def spread(self, first: int = 0) -> float:
        """Return the standard deviation in samples of an impulse, seen through the members from `first` on."""
        pairs = zip(self.kernels[first:], self.exponents[first:], strict=True)
        return sum(2 * exponent / kernel.spread**2 for kernel, exponent in pairs) ** -0.5

    def sharpness(self, members: int) -> float:
        """Return one over the standard deviation in frequency of a tone, seen through the first `members`."""
        pairs = zip(self.kernels[:members], self.exponents[:members], strict=True)
        return 2 * math.pi * math.sqrt(sum(2 * exponent * kernel.spread**2 for kernel, exponent in pairs))
