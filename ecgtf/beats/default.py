"""The default detector."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, signal

from ecgtf.beats.checks import Indices, Signal
from ecgtf.beats.decision import decide
from ecgtf.beats.pipeline import RATE, run_detector

_BAND = signal.butter(2, (6, 25), "bandpass", fs=RATE, output="sos")


def detect(x: ArrayLike, fs: float) -> Indices:
    """Threshold the rectified 6-25 Hz band against its local level."""

    def find(lead: Signal) -> Indices:
        envelope = ndimage.uniform_filter1d(np.abs(signal.sosfiltfilt(_BAND, lead)), 37)
        return decide(lead, envelope, 0.35, search_back=0.5)

    return run_detector(x, fs, find)
