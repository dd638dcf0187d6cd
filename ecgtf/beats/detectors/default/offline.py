"""The default detector."""

import numpy as np
from numpy.typing import ArrayLike

from ecgtf.beats.checks import Indices, as_lead
from ecgtf.beats.detectors.default.online import OnlineDetector

WARM_UP_S = 8.0


def detect(x: ArrayLike, fs: float) -> Indices:
    """Judge each peak of the QRS-band envelope with a small network, in one pass.

    The network weighs a peak's height, shape and timing against recent beats, recent rejected
    waves and the next 0.35 s. It never inserts a beat to complete a rhythm. This is
    `OnlineDetector` with a longer warm-up, so the two differ only near the start.
    """
    detector = OnlineDetector(fs, WARM_UP_S)
    return np.concatenate([detector.push(as_lead(x)), detector.flush()])
