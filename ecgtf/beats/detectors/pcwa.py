"""Parallel cluster wavelet analysis (Ganjalizadeh et al. 2022), as Singhal applies it (thesis, section 3.2)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from ecgtf.beats.checks import Indices, Signal
from ecgtf.beats.detectors.decision import decide, local_level, slope_of
from ecgtf.beats.detectors.pcwa_wavelets import WAVELETS, Wavelet, response
from ecgtf.beats.detectors.pipeline import RATE, run_detector

SCALES_S = np.geomspace(0.035, 0.09, 8)
TIME_SPREAD, SCALE_SPREAD = 2.0, 6.0
LINKED_SHARE = 0.3


def detect(x: ArrayLike, fs: float, wavelet: Wavelet = "ricker", spots: int = 1, threshold: float = 0.3) -> Indices:
    """Keep each scale's maxima above `threshold`, and emit the centres of their clusters.

    `wavelet` is ricker, msg (a Gaussian with `spots` peaks), haar, morlet or shift_multiply (the
    geometric mean of `spots` + 1 shifted Ricker responses). Departures from the thesis:
    - There is no k-means, which the method does not need.
    - Maxima are those of the magnitude, and thresholds are fractions of each scale's local level.
    - Both ellipses of a pair shrink with their strength (equation 3.14 leaves that out for one).
    - Of centres within 0.25 s the strongest stays, and P and T waves are dropped by their slope.
    """
    if wavelet not in WAVELETS:
        raise ValueError(f"Unknown wavelet {wavelet!r}: choose from {', '.join(WAVELETS)}.")
    if spots not in range(1, 9):
        raise ValueError(f"spots must be a whole number from 1 to 8, not {spots!r}.")

    def find(lead: Signal) -> Indices:
        maxima, envelope, slope = [], np.zeros(len(lead)), slope_of(lead)
        for scale in SCALES_S:
            row = response(lead, scale, wavelet, spots)
            at = signal.find_peaks(row, height=threshold * local_level(row, slope))[0]
            maxima.append(np.column_stack([at, np.full(len(at), scale * RATE), row[at]]))
            np.maximum(envelope, row, out=envelope)
        centres = cluster(np.concatenate(maxima), spots, LINKED_SHARE * len(SCALES_S))
        return decide(lead, envelope, threshold / 2, refractory=0.25, candidates=centres)

    return run_detector(x, fs, find)


def cluster(maxima: Signal, spots: int, fewest: float) -> Indices:
    """Return the times of the centres that link more than `fewest` scales.

    `maxima` has rows of time, scale (both in samples) and strength.
    """
    maxima = maxima[np.argsort(maxima[:, 0] - spots * maxima[:, 1] / 2)]
    half_spans = spots * maxima[:, 1] / 2
    gaps = (maxima[:, 0] - half_spans)[1:] > np.maximum.accumulate(maxima[:, 0] + half_spans)[:-1]
    centres = []
    for group in np.split(maxima, 1 + np.flatnonzero(gaps)):
        while len(group) > fewest:
            times, scales, strengths = group.T
            centre = strengths.argmax()
            weights = np.sqrt((strengths - strengths.min() + 1e-300) / (np.ptp(strengths) + 1e-300))
            across, up = times - times[centre], scales - scales[centre]
            # Equations 3.10 to 3.12, divided through by the distance.
            reach = TIME_SPREAD * SCALE_SPREAD * spots * (scales[centre] + scales * weights)
            linked = np.hypot(TIME_SPREAD * spots * up, SCALE_SPREAD * across) <= reach
            if len(set(scales[linked])) > fewest:
                centres.append(times[centre])
            group = group[~linked]
    return np.array(centres, dtype=np.int64)
