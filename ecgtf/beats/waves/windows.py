"""A row of samples for each beat, at the one rate that delineation works at."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ecgtf.beats.checks import Indices, Signal

RATE = 250
NEIGHBOURS = 4


def samples(seconds: float) -> int:
    """The whole number of samples at 250 Hz that is nearest to `seconds`."""
    return round(seconds * RATE)


def lags(first: float, last: float) -> Indices:
    """Sample offsets from `first` to `last` seconds."""
    return np.arange(samples(first), samples(last) + 1)


def rows_around(x: Signal, centres: Indices, offsets: Indices) -> Signal:
    """(beats, offsets); the signal's first and last samples repeat beyond its ends."""
    return x.take(centres[:, None] + offsets, mode="clip")


def smooth(x: Signal, width: float, derivative: int = 0) -> Signal:
    """Gaussian smoothing, `width` seconds in deviation. Derivatives are per width, so they keep the signal's unit."""
    sigma = width * RATE
    smoothed = gaussian_filter1d(x, sigma, mode="nearest")
    for _ in range(derivative):
        smoothed = sigma * np.gradient(smoothed)
    return smoothed


def neighbour_rows(n_beats: int) -> Indices:
    """(beats, 2 NEIGHBOURS): the beats around each one, leaving it out; -1 where there are too few."""
    width = 2 * NEIGHBOURS
    beats = np.arange(n_beats)[:, None]
    rows = np.clip(beats - NEIGHBOURS, 0, max(n_beats - width - 1, 0)) + np.arange(width)
    rows = rows + (rows >= beats)
    return np.where(rows < n_beats, rows, -1)


def cosine(first: Signal, second: Signal) -> Signal:
    """The cosine between rows, along the last axis; 0 for a row of zeros."""
    norms = np.sqrt((first**2).sum(-1) * (second**2).sum(-1))
    return (first * second).sum(-1) / np.where(norms > 0, norms, np.inf)
