"""From an envelope at 360 Hz to beats: a local threshold, a test for P and T waves, and search-back."""

from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal

from ecgtf.beats.checks import Indices, Signal
from ecgtf.beats.detectors.pipeline import RATE

Level = Literal["local", "global"]

SPAN = round(2.0 * RATE)
SPANS_AROUND = 5
T_WAVE = round(0.36 * RATE)
WAVE_SLOPE = 0.6
LATE = 1.66  # of the usual RR interval
QUIET = 0.2  # of the level elsewhere in the block
NOISE_CONTRAST = 5.0
CLEARANCE = 3.0
ROUNDING = 1e-5
_SLOPE_BAND = signal.butter(2, (5, 20), "bandpass", fs=RATE, output="sos")


def slope_of(lead: Signal) -> Signal:
    """Return (samples,): the size of the slope of a lead at 360 Hz in the QRS band, in its unit per sample."""
    return np.abs(np.gradient(signal.sosfiltfilt(_SLOPE_BAND, lead)))


def local_level(envelope: Signal, slope: Signal) -> Signal:
    """Return the height of a typical complex at each sample: the median of nearby 2 s maxima.

    Stretches that hold only faint noise, as in asystole, take the level of the rest of the block.

    `envelope`, `slope` (from `slope_of`) and the result are (samples,) at 360 Hz.
    """
    count = max(len(envelope) // SPAN, 1)
    starts = np.arange(count) * len(envelope) // count
    maxima = np.maximum.reduceat(envelope, starts)
    alive = maxima > ROUNDING * np.quantile(maxima, 0.9)
    if not alive.any():
        return np.full(len(envelope), np.inf)
    means = np.add.reduceat(slope, starts) / np.diff(starts, append=len(slope))
    featureless = np.maximum.reduceat(slope, starts) < NOISE_CONTRAST * means
    alive &= ~(featureless & (maxima < QUIET * np.quantile(maxima[alive], 0.75)))
    width = min(SPANS_AROUND, alive.sum())
    levels = np.sort(sliding_window_view(maxima[alive], width))[:, (width - 1) // 2]
    middles = starts[alive][width // 2 :][: len(levels)] + SPAN / 2
    return np.interp(np.arange(len(envelope)), middles, levels)


def steepest(slope: Signal, at: Indices, seconds: float = 0.06) -> Indices:
    """Return the index of the steepest sample within `seconds` of each index `at`; `slope` is (samples,) at 360 Hz."""
    reach = round(seconds * RATE)
    around = np.clip(at[:, None] + np.arange(-reach, reach + 1), 0, len(slope) - 1)
    return around[np.arange(len(at)), slope[around].argmax(axis=1)]


def decide(
    x: Signal,
    envelope: Signal,
    threshold: float,
    *,
    refractory: float = 0.2,
    search_back: float | None = None,
    level: Level = "local",
    candidates: Indices | None = None,
) -> Indices:
    """Choose the beats among the peaks of an envelope.

    Args:
        x: (samples,) of the lead at 360 Hz, as `run_detector` gives it.
        envelope: (samples,) that rises at each QRS complex.
        threshold: How high a beat must be, as a fraction of the level.
        refractory: The shortest time between two beats, in seconds.
        search_back: If given, an overlong interval is searched again at this fraction of the threshold.
        level: "local" for `local_level`, or "global" for the envelope's maximum.
        candidates: Sample indices to choose from, instead of all the envelope's peaks.

    Returns:
        (beats,) sample indices of the steepest point of each complex.
    """
    if level not in ("local", "global"):
        raise ValueError(f"level must be 'local' or 'global', not {level!r}.")
    if not 0 < threshold < 1:
        raise ValueError(f"threshold must lie between 0 and 1, but it is {threshold!r}.")
    marked = envelope
    if candidates is not None:
        marked = np.zeros_like(envelope)
        marked[candidates] = envelope[candidates]
    at = signal.find_peaks(marked, distance=round(refractory * RATE))[0]
    slopes = slope_of(x)
    reference = local_level(envelope, slopes)[at] if level == "local" else envelope.max()
    height = envelope[at] / (threshold * reference)
    centres = steepest(slopes, at)
    slope = slopes[centres]

    tall = np.flatnonzero(height >= 1)
    beats = tall[~(_is_wave(at, slope, tall, np.roll(tall, 1)) | _is_wave(at, slope, tall, np.roll(tall, -1)))]
    if search_back is not None and len(beats) > 2:
        beats = np.union1d(beats, _search_back(envelope, at, height >= search_back, slope, beats))
    return centres[beats]


def _is_wave(at: Indices, slope: Signal, wave: Indices, beat: Indices | int) -> np.ndarray:
    """Tell whether a peak is the P or T wave of a beat: near it, and far less steep."""
    return (np.abs(at[wave] - at[beat]) < T_WAVE) & (slope[wave] < WAVE_SLOPE * slope[beat])


def _search_back(envelope: Signal, at: Indices, eligible: np.ndarray, slope: Signal, beats: Indices) -> Indices:
    """Fill each overlong interval with its highest peak, while that stands clear of the noise there."""
    intervals = np.diff(at[beats])
    limits = LATE * ndimage.median_filter(intervals, 9, mode="mirror")
    pending = [(beats[k], beats[k + 1], limits[k]) for k in np.flatnonzero(intervals > limits)]
    added = []
    while pending:
        before, after, limit = pending.pop()
        if at[after] - at[before] <= limit:
            continue
        inside = np.arange(before + 1, after)
        inside = inside[eligible[inside] & ~_is_wave(at, slope, inside, before) & ~_is_wave(at, slope, inside, after)]
        if not len(inside):
            continue
        best = inside[np.argmax(envelope[at[inside]])]
        around = envelope[max(at[before], at[best] - SPAN) : min(at[after], at[best] + SPAN)]
        if envelope[at[best]] > CLEARANCE * np.median(around):
            added.append(best)
            pending += [(before, best, limit), (best, after, limit)]
    return np.array(added, dtype=np.int64)
