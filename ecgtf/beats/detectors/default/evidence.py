"""The numbers by which the default detector judges a candidate.

All are ratios, correlations or times, so neither the lead's unit nor its sign changes them.
"""

import math

import numpy as np
from numba import njit

from ecgtf.beats.checks import Signal
from ecgtf.beats.detectors.default.bands import BAND_RATE, HIGH, LOW, MID, REACH, SLOPE
from ecgtf.beats.detectors.default.memory import BEATS, INTERVALS, NEVER, SHAPE, SLOTS, TINY, clip

PAST = 80  # samples at BAND_RATE that a decision may read before a candidate
HORIZON = 44  # and after it, the filters' own reach included
SHIFT = 2
_EDGES = (-PAST, -52, -36, -25, -16, -8, 9, 16, 24, 31, HORIZON - REACH[MID] + 1)

# Where each group starts in the evidence.
SURROUNDINGS, HEIGHTS, TIMING, SHAPES, AHEAD, EVIDENCE = 0, 26, 42, 56, 67, 71
LIKENESS = SHAPES


@njit(cache=True, fastmath=True)
def highest(row: Signal, start: int, stop: int) -> float:
    top = TINY
    for i in range(start, stop):
        top = max(top, row[np.uint64(i)])
    return top


@njit(cache=True, fastmath=True)
def weigh_surroundings(rows: Signal, at: int, heights: Signal, out: np.ndarray) -> None:
    """Compare each band just before and after the candidate with its own height; set `heights`."""
    n = SURROUNDINGS
    for band in range(3):
        row = rows[band]
        height = highest(row, at - 4, at + 5)
        heights[band] = math.log(height)
        for k in range(len(_EDGES) - 1):
            if _EDGES[k] * _EDGES[k + 1] > 0 and _EDGES[k + 1] <= HORIZON - REACH[band] + 1:
                other = highest(row, at + _EDGES[k], at + _EDGES[k + 1])
                out[n] = 3 * other / (other + height) - 1
                n += 1


@njit(cache=True, fastmath=True)
def weigh_heights(memory: np.void, rows: Signal, at: int, heights: Signal, out: np.ndarray) -> None:
    """Compare the candidate with recent beats, and with the noise."""
    n, height, known = HEIGHTS, heights[MID], memory["beats"] > 0
    for band in range(3):
        out[n + band] = clip(heights[band] - memory["level"][band], 4.0) * known
        out[n + 3 + band] = clip(heights[band] - memory["last_height"][band], 4.0) * known
    out[n + 6] = clip(heights[LOW] - height, 3.0)
    out[n + 7] = clip(heights[HIGH] - height, 3.0)
    out[n + 8] = clip(height - memory["top"], 4.0) * (memory["spans"] > 0)
    out[n + 9] = clip(height - memory["floor"] - 1, 4.0) * (memory["spans"] > 0)
    out[n + 10] = clip(height - memory["noise"] - 1, 4.0) * (memory["rejected"] > 0)
    out[n + 11] = 3 * memory["spread"]
    out[n + 12] = 1 / (1 + memory["beats"]) if memory["beats"] < 8 else 0.0
    for k, band in enumerate((MID, HIGH)):
        total = TINY
        for i in range(at - PAST // 2, at + 32):
            total += rows[band, np.uint64(i)]
        out[n + 13 + k] = clip(heights[band] - math.log(total / (PAST // 2 + 32)) - 1, 3.0)
    net, gross = 0.0, TINY  # a step in the baseline does not come back, and a complex does
    for i in range(at - SHAPE // 2, at + SHAPE // 2):
        net += rows[SLOPE, i]
        gross += abs(rows[SLOPE, i])
    out[n + 15] = 3 * abs(net) / gross - 1


@njit(cache=True, fastmath=True)
def weigh_timing(memory: np.void, out: np.ndarray) -> None:
    """Compare the time since the last beat with recent intervals, and say how regular they were."""
    n, usual, intervals = TIMING, memory["interval"], memory["intervals"]
    known = memory["last_beat"] != NEVER
    seconds = min((memory["cursor"] - memory["last_beat"]) / BAND_RATE, 8.0)
    elapsed = math.log(seconds)
    pair = math.log(seconds + math.exp(intervals[0])) - usual
    since_sure = math.log((memory["cursor"] - memory["last_sure_beat"]) / BAND_RATE) - usual
    nearest = 0.5
    for k in range(INTERVALS):
        nearest = min(nearest, abs(elapsed - intervals[k]))
    out[n] = elapsed if known else min(memory["cursor"] / BAND_RATE, 2.0)
    out[n + 1] = 2 * clip(elapsed - usual, 1.5) * known
    out[n + 2] = 2 * clip(elapsed - intervals[0], 1.5) * known
    out[n + 3] = 2 / (1 + ((elapsed - usual) / 0.1) ** 2)
    out[n + 4] = 2 / (1 + (since_sure / 0.1) ** 2)
    out[n + 5] = 2 / (1 + ((pair - math.log(2)) / 0.07) ** 2)  # as after a premature beat
    out[n + 6] = clip(since_sure, 2.0)
    out[n + 7] = 4 * nearest - 1
    out[n + 8] = 2 * usual + 0.5
    out[n + 9] = 6 * memory["irregularity"] - 1
    out[n + 10] = 0.0 if known else 2.0
    out[n + 11] = clip(memory["last_odds"], 8.0) / 3 - 2
    out[n + 12] = memory["usual_odds"] / 3 - 2
    out[n + 13] = memory["best_rejected_odds"] / 3 + 2


@njit(cache=True, fastmath=True)
def _size(slope: Signal, at: int) -> float:
    total = TINY**2
    for i in range(at - SHAPE // 2, at + SHAPE // 2):
        total += slope[np.uint64(i)] ** 2
    return math.sqrt(total)


@njit(cache=True, fastmath=True)
def _correlate(shapes: np.ndarray, slope: Signal, at: int, size: float, fits: np.ndarray) -> int:
    """Put each slot's best correlation in `fits[0]`; return where the running mean fits best."""
    best_at, scale = at, 1 / size
    for shift in range(-SHIFT, SHIFT + 1):
        for slot in range(SLOTS):
            fits[1, slot] = 0.0
        for k in range(SHAPE):
            value = np.float32(slope[at + shift - SHAPE // 2 + k] * scale)
            for slot in range(SLOTS):
                fits[1, slot] += value * shapes[k, slot]
        if shift == -SHIFT or fits[1, 0] > fits[0, 0]:
            best_at = at + shift
        for slot in range(SLOTS):
            fit = min(fits[1, slot], np.float32(1))
            fits[0, slot] = fit if shift == -SHIFT else max(fits[0, slot], fit)
    return best_at


@njit(cache=True, fastmath=True)
def _alike(fit: float, size: float, other: float) -> float:
    """Return a correlation, lowered where the two sizes differ."""
    ratio = min(size, other) / max(size, other)
    return 2 * fit * ratio / (1 + ratio * ratio)


@njit(cache=True, fastmath=True)
def weigh_shape(memory: np.void, rows: Signal, at: int, fits: np.ndarray, out: np.ndarray) -> int:
    """Compare the shape with recent beats and rejected waves; return where it fits best."""
    n, slope, sizes = SHAPES, rows[SLOPE], memory["sizes"]
    size = _size(slope, at)
    best_at = _correlate(memory["shapes"], slope, at, size, fits)
    out[n] = fits[0, 0]
    out[n + 1] = 3 * _alike(fits[0, 0], size, sizes[0]) - 1.5
    for k, (start, stop) in enumerate(((1, BEATS + 1), (BEATS + 1, SLOTS))):
        best_fit = best = second = 0.0
        for slot in range(start, stop):
            alike = _alike(fits[0, slot], size, sizes[slot])
            best_fit = max(best_fit, fits[0, slot])
            best, second = max(best, alike), max(second, min(best, alike))
        out[n + 2 + 3 * k] = 2 - 4 * math.sqrt(1.01 - best_fit)
        out[n + 3 + 3 * k] = 2 - 4 * math.sqrt(1.01 - best)
        out[n + 4 + 3 * k] = 2 - 4 * math.sqrt(1.01 - second)
    last = 1 + (memory["beats"] - 1) % BEATS
    out[n + 8] = 3 * _alike(fits[0, last], size, sizes[last]) - 1.5
    out[n + 9] = 2 - 4 * math.sqrt(1.01 - fits[0, 0])
    out[n + 10] = 2 - 4 * math.sqrt(1.01 - memory["likeness"])
    return best_at


@njit(cache=True, fastmath=True)
def weigh_rival(memory: np.void, rows: Signal, at: int, fits: np.ndarray, out: np.ndarray) -> None:
    """Describe the strongest peak just ahead: a beat there speaks against one here."""
    n, envelope, rival = AHEAD, rows[MID], -1
    for i in range(at + 6, at + HORIZON - SHAPE // 2 - SHIFT + 1):
        height = envelope[at] / 2 if rival < 0 else envelope[rival]
        if envelope[i] > height and envelope[i - 1] < envelope[i] >= envelope[i + 1]:
            rival = i
    for k in range(n, EVIDENCE):
        out[k] = 0.0
    if rival >= 0:
        size = _size(rows[SLOPE], rival)
        _correlate(memory["shapes"], rows[SLOPE], rival, size, fits)
        elapsed = math.log((memory["cursor"] + rival - at - memory["last_beat"]) / BAND_RATE)
        out[n] = (rival - at) / 15
        out[n + 1] = 2 * _alike(fits[0, 0], size, memory["sizes"][0])
        out[n + 2] = 2 / (1 + ((elapsed - memory["interval"]) / 0.1) ** 2)
        out[n + 3] = 4 - 4 * math.sqrt(1.01 - fits[0, 0])
