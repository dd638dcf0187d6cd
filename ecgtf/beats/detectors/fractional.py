"""Benmalek and Charef, "Digital fractional order operators for R-wave detection", 2009."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from ecgtf.beats.checks import Indices, Signal
from ecgtf.beats.detectors.decision import decide, local_level, slope_of, steepest
from ecgtf.beats.detectors.pipeline import RATE, run_detector
from ecgtf.filters.qrs.centred import convolve_centred
from ecgtf.filters.qrs.charef import charef_sos, charef_taps
from ecgtf.filters.qrs.fractional import fractional_taps

# Equation 18: order 1.5 is a difference of order 0.5, which keeps the five taps' sum at zero.
_TAPS = np.convolve(fractional_taps(), np.convolve([1, -1], charef_taps(0.5, RATE, 4)))
_DELAY = round(np.average(np.arange(len(_TAPS)), weights=_TAPS**2))
CEILING = 4.0


def detect(x: ArrayLike, fs: float, alpha: float = 0.76, smoothing: float = 0.45, threshold: float = 0.25) -> Indices:
    """Fractional band-pass, 5-tap derivative of order 1.5, square, Blackman mean, fractional peak test.

    A peak is where the derivative of order `alpha` falls through zero while that of order
    2 `alpha` is negative. Departures from the paper:

    - The filters' delays are removed.
    - The mean lasts `smoothing` seconds. The paper's 200 samples (0.56 s) merge an infant's beats.
    - Equations 18 and 19 are corrected, and the band-pass is the one that meets the paper's Table 1.
    - The peak test sees the energy over its local level, softly capped: a fractional derivative
      has a long memory, and one artefact would hide the beats after it.
    - A crossing lags its peak, so it is moved back to the sharpest point under that peak.
    - The paper states no threshold. Here a peak's amplitude must reach `threshold` of the local
      level, 0.25 s from any higher peak, and P and T waves are dropped by their slope.

    `x` is (samples,) at `fs` hertz, and the result is (beats,) sample indices, as in `ecgtf.detect_rpeaks`.
    """
    if not 0.5 < alpha < 1:
        raise ValueError(f"alpha must lie between 0.5 and 1, but it is {alpha!r}.")
    if not 0.05 <= smoothing <= 1:
        raise ValueError(f"smoothing must lie between 0.05 and 1 s, but it is {smoothing!r}.")
    blackman = np.blackman(round(smoothing * RATE) | 1)
    first_sos, second_sos = charef_sos(alpha, RATE), charef_sos(2 * alpha, RATE)

    def find(lead: Signal) -> Indices:
        slope = convolve_centred(lead, np.pad(_TAPS, (len(_TAPS) - 1 - 2 * _DELAY, 0)))
        amplitude = np.sqrt(np.abs(convolve_centred(slope**2, blackman)))
        steep = slope_of(lead)
        energy = CEILING * np.tanh((amplitude / local_level(amplitude, steep)) ** 2 / CEILING)
        first, second = signal.sosfilt(first_sos, energy), signal.sosfilt(second_sos, energy)
        crossings = 1 + np.flatnonzero((first[:-1] > 0) & (first[1:] <= 0) & (second[1:] < 0))
        peaks = np.append(0, signal.find_peaks(amplitude)[0])
        candidates = peaks[np.searchsorted(peaks, crossings + 1, side="right") - 1]
        sharpest = steepest(steep, candidates, smoothing / 4)
        return decide(lead, amplitude, threshold, refractory=0.25, candidates=sharpest)

    return run_detector(x, fs, find)
