"""Benmalek and Charef, "Digital fractional order operators for R-wave detection", 2009."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from ecgtf.beats.checks import Indices, Signal
from ecgtf.beats.decision import decide
from ecgtf.beats.pipeline import RATE, run_detector
from ecgtf.filters.centred import convolve_centred
from ecgtf.filters.charef import charef_sos, charef_taps
from ecgtf.filters.fractional import fractional_bandpass

_DERIVATIVE = charef_taps(1.5, RATE, 5)
_BLACKMAN = np.blackman(201)


def detect(x: ArrayLike, fs: float, alpha: float = 0.76, threshold: float = 0.25) -> Indices:
    """Fractional band-pass, 5-tap derivative of order 1.5, square, Blackman mean, fractional peak test.

    A peak is where the derivative of order `alpha` falls through zero while that of order
    2 `alpha` is negative. Departures from the paper:
    - The band-pass keeps the paper's magnitude but has no phase, and the mean is centred (201 taps).
    - Equations 18 and 19 are corrected, and the band-pass is the one that meets the paper's Table 1.
    - A crossing lags its peak, so it is moved back to the peak.
    - The paper states no threshold. Here a peak's amplitude must reach `threshold` of the local
      level, 0.2 s from any higher peak, and P and T waves are dropped by their slope.
    """
    if not 0.5 < alpha < 1:
        raise ValueError(f"alpha must lie between 0.5 and 1, but it is {alpha!r}.")
    first_sos, second_sos = charef_sos(alpha, RATE), charef_sos(2 * alpha, RATE)

    def find(lead: Signal) -> Indices:
        slope = convolve_centred(fractional_bandpass(lead, RATE), _DERIVATIVE)
        energy = np.abs(convolve_centred(slope**2, _BLACKMAN))
        first, second = signal.sosfilt(first_sos, energy), signal.sosfilt(second_sos, energy)
        crossings = 1 + np.flatnonzero((first[:-1] > 0) & (first[1:] <= 0) & (second[1:] < 0))
        peaks = np.append(0, signal.find_peaks(energy)[0])
        candidates = peaks[np.searchsorted(peaks, crossings + 1, side="right") - 1]
        return decide(lead, np.sqrt(energy), threshold, candidates=candidates)

    return run_detector(x, fs, find)
