"""The steps that the published detectors share: gaps, blocks, resampling and placement."""

from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import signal

from ecgtf.beats.checks import Indices, Signal, as_lead, as_long_lead, as_rate
from ecgtf.beats.detectors.atrial_spikes import without_atrial_spikes
from ecgtf.beats.detectors.placement import place
from ecgtf.filters.gaps import bridge, runs

RATE = 360.0  # the rate for which the papers give their lengths
BLOCK_S = 600.0
OVERLAP_S = 20.0
PADDING_S = 1.0
SHORTEST_S = 0.25
SHORTEST_RR_S = 0.15
LONG_GAP_S = 0.1
FLAT_S = 2.0
TURN_S = 0.2


def run_detector(x: ArrayLike, fs: float, find: Callable[[Signal], Indices]) -> Indices:
    """Run a detector that was designed for a clean lead at 360 Hz on any lead.

    This bridges gaps, resamples, moves each mark onto its R peak, and drops those on atrial pacing spikes. It works in
    overlapping blocks of ten minutes, which keeps the time linear in the record's length, and the memory bounded.

    Args:
        x: (samples,) in any unit. NaN marks missing samples.
        fs: The sampling rate in hertz.
        find: Takes finite (samples,) at 360 Hz, about one high, and returns a sample index inside each QRS complex.

    Returns:
        (beats,) sample indices of the R peaks in `x`, in rising order.
    """
    lead, fs = as_long_lead(x), as_rate(fs)
    block, overlap, slack = round(BLOCK_S * fs), round(OVERLAP_S * fs), round(SHORTEST_RR_S * fs)
    found = [np.empty(0, dtype=np.int64)]
    for start in range(0, len(lead), block):
        first = max(start - overlap, 0)
        peaks = first + _detect_block(as_lead(lead[first : start + block + overlap]), fs, find)
        # Both blocks keep a beat on their border, as they may place it a sample apart.
        found.append(peaks[(peaks >= start - slack) & (peaks < start + block + slack)])
    peaks = np.sort(np.concatenate(found))
    return without_atrial_spikes(lead, fs, peaks[np.diff(peaks, prepend=-slack) >= slack])


def _detect_block(x: Signal, fs: float, find: Callable[[Signal], Indices]) -> Indices:
    present = np.isfinite(x)
    if present.sum() < SHORTEST_S * fs:
        return np.empty(0, dtype=np.int64)
    lead, dead = _level(x, present, fs)
    if not lead.any():
        return np.empty(0, dtype=np.int64)
    lead /= np.abs(lead).max()
    up, down, taps = _resampler(fs)
    padding = round(PADDING_S * fs)
    padded = np.pad(lead, padding, mode="edge")
    if up != down:
        padded = signal.resample_poly(padded, up, down, window=taps, padtype="edge")
    centres = np.round(find(padded) * down / up).astype(np.int64) - padding
    peaks = place(lead, fs, centres[(centres >= 0) & (centres < len(lead))])
    # A complex rises and falls, which a step or a ramp does not.
    reach = round(TURN_S * fs)
    moves = np.diff(lead[np.clip(peaks[:, None] + np.arange(-reach, reach + 1), 0, len(lead) - 1)])
    turns = (moves > 0).any(axis=1) & (moves < 0).any(axis=1)
    return peaks[turns & ~dead[peaks] & (peaks > 0) & (peaks < len(lead) - 1)]


def _level(x: Signal, present: NDArray[np.bool_], fs: float) -> tuple[Signal, NDArray[np.bool_]]:
    """Draw lines over short gaps, and level long gaps and flat lines with their two ends.

    Also return where the lead is dead: in a long gap, or on a flat line.
    """
    x = bridge(x)
    steps = np.diff(x, prepend=x[0])
    dead = np.zeros(len(x), dtype=bool)
    for start, stop in _long_runs(~present, LONG_GAP_S * fs):
        steps[start : stop + 1] = 0
        dead[start:stop] = True
    for start, stop in _long_runs((steps == 0) & present, FLAT_S * fs):
        steps[max(start - 1, 0) : stop + 1] = 0
        dead[start:stop] = True
    return np.cumsum(steps), dead


def _long_runs(mask: NDArray[np.bool_], shortest: float) -> Indices:
    edges = runs(mask)
    return edges[edges[:, 1] - edges[:, 0] >= shortest]


@lru_cache(maxsize=16)
def _resampler(fs: float) -> tuple[int, int, Signal]:
    ratio = Fraction(RATE / fs).limit_denominator(max(100, round(fs / RATE)))
    up, down = ratio.numerator, ratio.denominator
    widest = max(up, down, 2)
    return up, down, signal.firwin(20 * widest + 1, 1 / widest, window=("kaiser", 8.0))
