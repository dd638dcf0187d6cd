"""Dropping the marks that a detector has put on atrial pacing spikes, by their place in the rhythm.

At a low rate, or through a low-pass filter, one spike can look like a sharp QRS complex. But spikes come again and
again at one delay before a beat, which is shorter than a heart takes to beat twice.
"""

import numpy as np

from ecgtf.beats.checks import Indices, Signal, as_lead
from ecgtf.jit import compiled

LONGEST_DELAY_S = 0.32
DELAY_TOLERANCE_S = 0.04
PAUSE = 1.5  # the interval after a paced beat, in delays
FEWEST_PAIRS = 4  # three can be chance, in an irregular rhythm
LONGEST_BREAK_S = 4.0  # between two pairs of one series
WIDEST_S, WIDEST_SAMPLES = 0.009, 1.9  # at half its height, a spike is within one of these
BASELINE_S = 0.04
MOST_MEASURED = 15


def without_atrial_spikes(x: np.ndarray, fs: float, peaks: Indices) -> Indices:
    """Return those of the `peaks` of (samples,) that do not belong to a series of spikes."""
    firsts, series = _pairs(peaks, fs)
    if len(firsts) < FEWEST_PAIRS:
        return peaks
    is_beat = np.ones(len(peaks), dtype=bool)
    for suspects in np.split(firsts, 1 + np.flatnonzero(np.diff(series))):
        if len(suspects) >= FEWEST_PAIRS:
            measured = peaks[suspects[:: 1 + len(suspects) // MOST_MEASURED]]
            is_beat[suspects] = np.median([_width(x, fs, at) for at in measured]) > max(WIDEST_S * fs, WIDEST_SAMPLES)
    return peaks[is_beat]


@compiled
def _pairs(peaks: Indices, fs: float) -> tuple[Indices, Indices]:
    """Which peaks have a second close behind and then a pause, and for each the number of its series of like pairs."""
    firsts, series = np.empty(len(peaks), dtype=np.int64), np.empty(len(peaks), dtype=np.int64)
    count = number = last_delay = last_peak = 0
    for i in range(len(peaks) - 1):
        delay = peaks[i + 1] - peaks[i]
        pause_after = i + 2 == len(peaks) or peaks[i + 2] - peaks[i + 1] >= PAUSE * delay
        pause_before = i == 0 or peaks[i] - peaks[i - 1] >= PAUSE * delay
        if delay <= LONGEST_DELAY_S * fs and pause_before and pause_after:
            number += abs(delay - last_delay) > DELAY_TOLERANCE_S * fs or peaks[i] - last_peak > LONGEST_BREAK_S * fs
            firsts[count], series[count], last_delay, last_peak = i, number, delay, peaks[i]
            count += 1
    return firsts[:count], series[:count]


def _width(x: np.ndarray, fs: float, at: int) -> float:
    """The samples that the wave at `at` spends above half its height; infinite where that cannot be seen."""
    reach = round(BASELINE_S * fs)
    wave: Signal = as_lead(x[max(at - reach, 0) : at + reach + 1])
    if len(wave) <= 2 * reach or not np.isfinite(wave).all():
        return np.inf
    fine = np.interp(np.arange(0, 2 * reach, 0.1), np.arange(len(wave)), wave - (wave[0] + wave[-1]) / 2)
    apex = fine[np.abs(fine).argmax()]
    return 0.1 * np.count_nonzero(fine / apex > 0.5) if apex else np.inf
