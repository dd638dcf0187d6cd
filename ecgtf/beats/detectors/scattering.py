"""Singhal's detector by wavelet scattering (thesis, section 3.1)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, signal

from ecgtf.beats.checks import Indices, Signal
from ecgtf.beats.detectors.decision import decide, local_level, slope_of
from ecgtf.beats.detectors.pipeline import RATE, run_detector

FIRST_ORDER_HZ = np.geomspace(10, 32, 6)
SECOND_ORDER_HZ = (6.0, 9.0)
WIDTH = 0.45  # a wavelet's standard deviation, in cycles
AVERAGING = 33  # samples


def detect(x: ArrayLike, fs: float, scales: int = 3, threshold: float = 0.3) -> Indices:
    """Sum the first- and second-order Morlet moduli of the `scales` strongest scales, and take the peaks.

    Departures from the paper:

    - Its scales are not stated. Here six span 10-32 Hz, so that T waves cannot win, and nothing is
      subsampled.
    - A scale's energy is its typical peak in each block of ten minutes, so no artefact can choose it.
    - It states no decision rule. Here a peak must reach `threshold` of the local level, 0.25 s
      from any higher peak, and P and T waves are dropped by their slope.

    `x` is (samples,) at `fs` hertz, and the result is (beats,) sample indices, as in `ecgtf.detect_rpeaks`.
    """
    if scales not in range(1, len(FIRST_ORDER_HZ) + 1):
        raise ValueError(f"scales must be a whole number from 1 to {len(FIRST_ORDER_HZ)}, not {scales!r}.")

    def find(lead: Signal) -> Indices:
        first = [_modulus(lead, hertz) for hertz in FIRST_ORDER_HZ]
        slope = slope_of(lead)
        strongest = sorted(first, key=lambda modulus: np.median(local_level(modulus, slope)[::AVERAGING]))[-scales:]
        second = [_modulus(modulus, hertz) for modulus in strongest for hertz in SECOND_ORDER_HZ]
        envelope = ndimage.uniform_filter1d(np.sum(strongest + second, axis=0), AVERAGING)
        return decide(lead, envelope, threshold, refractory=0.25)

    return run_detector(x, fs, find)


def _modulus(x: Signal, hertz: float) -> Signal:
    reach = round(4 * WIDTH * RATE / hertz)
    cycles = np.arange(-reach, reach + 1) * hertz / RATE
    window, wave = signal.windows.gaussian(len(cycles), WIDTH * RATE / hertz), np.exp(2j * np.pi * cycles)
    window /= window.sum()
    return np.abs(signal.oaconvolve(np.pad(x, reach, mode="edge"), window * (wave - window @ wave), "valid"))
