"""Parallel cluster wavelet analysis (Ganjalizadeh et al. 2022), as Singhal applies it (thesis, section 3.2)."""

import numbers
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from ecgtf.beats.checks import Indices, Signal
from ecgtf.beats.detectors.decision import decide, local_level, slope_of
from ecgtf.beats.detectors.pcwa_names import WAVELETS, Wavelet
from ecgtf.beats.detectors.pcwa_wavelets import response
from ecgtf.beats.detectors.pipeline import RATE, run_detector

SCALES_S = np.geomspace(0.035, 0.09, 8)
TIME_SPREAD, SCALE_SPREAD = 2.0, 6.0
LINKED_SHARE = 0.3


@dataclass(frozen=True)
class Clusters:
    """What the analysis finds in a lead at 360 Hz, before the decision that drops P and T waves.

    Attributes:
        magnitude: (len(SCALES_S), samples), the size of the wavelet transform.
        maxima: (n, 3), the time and scale in samples, and the strength, of each maximum above the threshold.
        membership: (n,), each maximum's place in `centres`, or -1 if too few scales were linked with it.
        centres: The sample of each cluster's strongest maximum.
    """

    magnitude: Signal
    maxima: Signal
    membership: Indices
    centres: Indices


def detect(x: ArrayLike, fs: float, wavelet: Wavelet = "ricker", spots: int = 1, threshold: float = 0.3) -> Indices:
    """Keep each scale's maxima above `threshold`, and emit the centres of their clusters.

    `wavelet` is ricker, msg (a Gaussian with `spots` peaks), haar, morlet or shift_multiply (the
    geometric mean of `spots` + 1 shifted Ricker responses). Departures from the thesis:

    - There is no k-means, which the method does not need.
    - Maxima are those of the magnitude, and thresholds are fractions of each scale's local level.
    - Both ellipses of a pair shrink with their strength (equation 3.14 leaves that out for one).
    - Of centres within 0.25 s the strongest stays, and P and T waves are dropped by their slope.
    """
    _check(wavelet, spots, threshold)

    def find(lead: Signal) -> Indices:
        found = analyse(lead, wavelet, spots, threshold)
        return decide(lead, found.magnitude.max(axis=0), threshold / 2, refractory=0.25, candidates=found.centres)

    return run_detector(x, fs, find)


def analyse(lead: Signal, wavelet: Wavelet = "ricker", spots: int = 1, threshold: float = 0.3) -> Clusters:
    """Return the transform, maxima and clusters of a gapless lead (samples,) at 360 Hz. The options are `detect`'s."""
    _check(wavelet, spots, threshold)
    magnitude, found, slope = np.empty((len(SCALES_S), len(lead))), [], slope_of(lead)
    for row, scale in zip(magnitude, SCALES_S, strict=True):
        row[:] = response(lead, scale, wavelet, spots)
        at = signal.find_peaks(row, height=threshold * local_level(row, slope))[0]
        found.append(np.column_stack([at, np.full(len(at), scale * RATE), row[at]]))
    maxima = np.concatenate(found)
    return Clusters(magnitude, maxima, *_link(maxima, spots, LINKED_SHARE * len(SCALES_S)))


def cluster(maxima: Signal, spots: int, fewest: float) -> Indices:
    """Return the times of the centres that link more than `fewest` scales.

    `maxima` has rows of time, scale (both in samples) and strength.
    """
    return _link(maxima, spots, fewest)[1]


def _link(maxima: Signal, spots: int, fewest: float) -> tuple[Indices, Indices]:
    """Return the number of each maximum's cluster, or -1, and the time of each cluster's centre."""
    starts, ends = (maxima[:, 0] + side * spots * maxima[:, 1] / 2 for side in (-1, 1))
    order = np.argsort(starts)
    gaps = starts[order][1:] > np.maximum.accumulate(ends[order])[:-1]
    membership = np.full(len(maxima), -1, dtype=np.int64)
    centres: list[float] = []
    for group in np.split(order, 1 + np.flatnonzero(gaps)):
        while len(group) > fewest:
            times, scales, strengths = maxima[group].T
            centre = strengths.argmax()
            weights = np.sqrt((strengths - strengths.min() + 1e-300) / (np.ptp(strengths) + 1e-300))
            across, up = times - times[centre], scales - scales[centre]
            # Equations 3.10 to 3.12, divided through by the distance.
            reach = TIME_SPREAD * SCALE_SPREAD * spots * (scales[centre] + scales * weights)
            linked = np.hypot(TIME_SPREAD * spots * up, SCALE_SPREAD * across) <= reach
            if len(set(scales[linked])) > fewest:
                membership[group[linked]] = len(centres)
                centres.append(times[centre])
            group = group[~linked]
    return membership, np.array(centres, dtype=np.int64)


def _check(wavelet: str, spots: int, threshold: float) -> None:
    if wavelet not in WAVELETS:
        raise ValueError(f"Unknown wavelet {wavelet!r}: choose from {', '.join(WAVELETS)}.")
    if spots not in range(1, 9):
        raise ValueError(f"spots must be a whole number from 1 to 8, not {spots!r}.")
    if not (isinstance(threshold, numbers.Real) and 0 < float(threshold) < 2):
        raise ValueError(f"threshold must be a share of the local level, such as 0.3, not {threshold!r}.")
