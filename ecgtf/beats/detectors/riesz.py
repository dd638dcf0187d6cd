"""Kaur's detector with a Riesz fractional derivative (thesis, section 4.3)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, signal

from ecgtf.beats.checks import Indices, Signal
from ecgtf.beats.detectors.decision import Level, decide
from ecgtf.beats.detectors.pipeline import RATE, run_detector
from ecgtf.filters.qrs.riesz import riesz_derivative

_BAND = signal.butter(2, (5, 25), "bandpass", fs=RATE, output="sos")
MEAN = round(0.1 * RATE) | 1


def detect(
    x: ArrayLike,
    fs: float,
    order: float = 0.6,
    threshold: float = 0.3,
    refractory: float = 0.25,
    level: Level = "local",
) -> Indices:
    """Butterworth 5-25 Hz, Riesz derivative, 100 ms mean, threshold, and search-back at a quarter of it.

    Departures from the paper:

    - The threshold is a fraction of the local level. `level="global"` takes the highest peak, as
      the paper does, of each block of ten minutes.
    - The derivative is rectified before the mean, which would otherwise cancel it.
    - The refractory period is 0.25 s, not 0.2 s, which lets sharp P waves through.
    - A peak near a much steeper one is dropped as its P or T wave.
    - Search-back starts at 1.66 usual intervals, and takes only peaks that stand clear of the noise.

    `x` is (samples,) at `fs` hertz, and the result is (beats,) sample indices, as in `ecgtf.detect_rpeaks`.
    """

    def find(lead: Signal) -> Indices:
        derivative = riesz_derivative(signal.sosfiltfilt(_BAND, lead), RATE, order)
        envelope = ndimage.uniform_filter1d(np.abs(derivative), MEAN)
        return decide(lead, envelope, threshold, refractory=refractory, search_back=0.25, level=level)

    return run_detector(x, fs, find)
