"""Kaur's detector with a Hamming self-convolution window (thesis, sections 3.2 and 3.3)."""

import numpy as np
from numpy.typing import ArrayLike

from ecgtf.beats.checks import Indices, Signal
from ecgtf.beats.detectors.decision import Level, decide
from ecgtf.beats.detectors.pipeline import RATE, run_detector
from ecgtf.filters.qrs.hscw import hscw_bandpass


def detect(x: ArrayLike, fs: float, threshold: float = 0.3, level: Level = "local") -> Indices:
    """Band-pass 5-15 Hz with HSCW filters; keep peaks above `threshold`, at least 0.25 s apart.

    Departures from the paper:

    - The threshold is a fraction of the local level. `level="global"` takes the highest peak, as
      the paper does, of each block of ten minutes.
    - The fraction applies to the amplitude, so its square applies to the paper's squared signal.
    - A peak near a much steeper one is dropped as its P or T wave.
    - The paper gives no filter length: each of the two filters is 0.5 s long.

    `x` is (samples,) at `fs` hertz, and the result is (beats,) sample indices, as in `ecgtf.detect_rpeaks`.
    """

    def find(lead: Signal) -> Indices:
        return decide(lead, np.abs(hscw_bandpass(lead, RATE)), threshold, refractory=0.25, level=level)

    return run_detector(x, fs, find)
