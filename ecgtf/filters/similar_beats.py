"""Predict each part of a lead from the same part of nearby beats, as far as they look alike."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal

NEIGHBOURS = 12  # beats on each side
OWN_WEIGHT = 0.2  # against 1 for an identical neighbour; it takes over where no neighbour is alike
HOP = 0.05  # seconds between the blocks that are matched
REFRACTORY = 0.25
QRS_REACH = 0.07
ALIGNMENT_REACH = 0.02
BEAT_END = 0.6  # of the way to the next beat, so that a T wave stays with its QRS complex
LEVEL_SPAN = 0.15  # the local level is mostly left out of the comparison, or beats would match by their wander
LEVEL_IGNORED = 0.7


def average_similar(
    lead: np.ndarray, pilot: np.ndarray, tolerance: np.ndarray, fs: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the weighted average of `lead` over beats, and the share of the noise's variance that is left in it.

    Weights fall as the mean squared difference in `pilot`, a roughly cleaned copy, exceeds `tolerance`.

    `lead`, `pilot` and both results are (samples,) at `fs` hertz.
    """
    length, hop = len(lead), max(round(HOP * fs), 1)
    complexes = _find_complexes(pilot, fs)
    if len(complexes) < 2:
        return lead, np.ones_like(lead)
    centres = np.arange(0, length + hop, hop)
    owners = np.searchsorted(complexes[:-1] + BEAT_END * np.diff(complexes), centres)
    sources = centres[:, None] + _lags(pilot, complexes, fs)[owners]
    inside = (sources >= hop) & (sources <= length - hop)
    sources = np.column_stack([centres, np.where(inside, sources, 0)])

    def blocks(samples: np.ndarray, width: int) -> np.ndarray:
        padded = np.pad(samples, (width // 2, width + hop), mode="reflect")
        return sliding_window_view(padded, width)[sources]

    shapes = blocks(pilot - LEVEL_IGNORED * ndimage.uniform_filter1d(pilot, round(LEVEL_SPAN * fs) | 1), hop)
    differences = shapes[:, 1:] - shapes[:, :1]
    distance = np.einsum("bnt,bnt->bn", differences, differences) / hop
    distance = ndimage.uniform_filter1d(distance, 3, axis=0).clip(0)
    allowed = tolerance.take(centres, mode="clip")[:, None]
    weights = np.insert(inside * (allowed / (allowed + distance)) ** 2, 0, OWN_WEIGHT, axis=1)
    weights /= weights.sum(axis=1, keepdims=True)
    averages = np.matmul(weights[:, None], blocks(lead, 2 * hop))[:, 0]
    rise = np.arange(hop, dtype=lead.dtype) / hop
    average = averages[:-1, hop:] * (1 - rise) + averages[1:, :hop] * rise
    share = (weights**2).sum(axis=1, keepdims=True)
    return average.ravel()[:length], (share[:-1] * (1 - rise) + share[1:] * rise).ravel()[:length]


def _find_complexes(pilot: np.ndarray, fs: float) -> np.ndarray:
    """Bursts of slope. A false or missed one costs only some averaging, so this need not be a real detector."""
    energy = _slope(pilot, fs) ** 2
    for _ in range(2):
        energy = ndimage.uniform_filter1d(energy, round(QRS_REACH * fs) | 1)
    peaks = signal.find_peaks(energy, distance=max(REFRACTORY * fs, 1))[0]
    return peaks[energy[peaks] > 0.1 * ndimage.maximum_filter1d(energy, round(2 * fs) | 1)[peaks]]


def _lags(pilot: np.ndarray, complexes: np.ndarray, fs: float) -> np.ndarray:
    """(beats, neighbours): the shift that lays each neighbour's QRS complex best on the beat's own."""
    count = len(complexes)
    others = min(2 * NEIGHBOURS, count - 1)
    first = np.clip(np.arange(count) - NEIGHBOURS, 0, count - 1 - others)
    neighbours = first[:, None] + np.arange(others)
    neighbours += neighbours >= np.arange(count)[:, None]
    reach, play = round(QRS_REACH * fs), max(round(ALIGNMENT_REACH * fs), 1)
    around = sliding_window_view(np.pad(_slope(pilot, fs), reach + play), 2 * (reach + play) + 1)[complexes]
    shifted = sliding_window_view(around[neighbours], 2 * reach + 1, axis=-1)
    best = np.einsum("bt,bnst->bns", around[:, play:-play], shifted).argmax(axis=-1)
    return complexes[neighbours] - complexes[:, None] + best - play


def _slope(pilot: np.ndarray, fs: float) -> np.ndarray:
    return ndimage.gaussian_filter1d(pilot, max(0.008 * fs, 0.5), order=1, truncate=3)
