"""The numbers by which the default detector judges a candidate.

All are ratios, correlations or times, so neither the lead's unit nor its sign changes them.
"""

import math

import numpy as np

from ecgtf.beats.checks import Signal
from ecgtf.beats.detectors.default.bands import BAND_RATE, HIGH, LOW, MID, REACH, SLOPE
from ecgtf.beats.detectors.default.memory import BEATS, INTERVALS, NEVER, SHAPE, SLOTS, TINY, clip, shape_size
from ecgtf.beats.detectors.default.products import multiply
from ecgtf.jit import in_place

PAST = 80  # samples at BAND_RATE that a decision may read before a candidate
HORIZON = 44  # and after it, the filters' own reach included
SHIFT = 2  # shapes are compared at offsets of up to this many samples
SHIFTS = 2 * SHIFT + 1
WAVE = SHAPE + 2 * SHIFT
SCRATCH = (2 + SHIFTS, max(WAVE, SLOTS))  # float32 rows for a wave, its best fits, and its fits at each shift
# The nine stretches around a candidate. The low band's filter is too long for the last.
_STARTS = np.array([-PAST, -52, -36, -25, -16, 9, 16, 24, 31])
_STOPS = np.array([-52, -36, -25, -16, -8, 16, 24, 31, HORIZON - REACH[MID] + 1])
_LEAST_FLOAT32 = np.finfo(np.float32).min  # in compiled code, np.finfo would make numba import SciPy

# Where each group starts in the evidence.
SURROUNDINGS, HEIGHTS, TIMING, SHAPES, AHEAD, EVIDENCE = 0, 26, 42, 56, 67, 71
LIKENESS = SHAPES


@in_place(fastmath=True, inline="always")
def _highest(rows: Signal, start: int, count: int) -> tuple[float, float, float]:
    low = mid = high = TINY
    for i in range(count):
        at = np.uint64(start + i)
        low, mid, high = max(low, rows[LOW, at]), max(mid, rows[MID, at]), max(high, rows[HIGH, at])
    return low, mid, high


@in_place(fastmath=True)
def weigh_surroundings(rows: Signal, at: int, heights: Signal, out: np.ndarray) -> None:
    """Compare each band just before and after the candidate with its own height; set `heights`."""
    n, count = SURROUNDINGS, len(_STARTS)
    own_low, own_mid, own_high = _highest(rows, at - 4, 9)
    heights[LOW], heights[MID], heights[HIGH] = math.log(own_low), math.log(own_mid), math.log(own_high)
    for k in range(count):
        low, mid, high = _highest(rows, at + _STARTS[k], _STOPS[k] - _STARTS[k])
        if k < count - 1:
            out[n + k] = 3 * low / (low + own_low) - 1
        out[n + count - 1 + k] = 3 * mid / (mid + own_mid) - 1
        out[n + 2 * count - 1 + k] = 3 * high / (high + own_high) - 1


@in_place(fastmath=True)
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
        for i in range(PAST // 2 + 32):
            total += rows[np.uint64(band), np.uint64(at - PAST // 2 + i)]
        out[n + 13 + k] = clip(heights[band] - math.log(total / (PAST // 2 + 32)) - 1, 3.0)
    net, gross = 0.0, TINY  # a step in the baseline does not come back, and a complex does
    for i in range(SHAPE):
        slope = rows[SLOPE, np.uint64(at - SHAPE // 2 + i)]
        net += slope
        gross += abs(slope)
    out[n + 15] = 3 * abs(net) / gross - 1


@in_place(fastmath=True)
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


@in_place(fastmath=True)
def _normalise(slope: Signal, at: int, wave: np.ndarray) -> float:
    """Return the size of the shape at `at`; put it in `wave` at unit size, with SHIFT more samples each side."""
    size = shape_size(slope, at)
    scale = 1 / size
    for k in range(WAVE):
        wave[k] = slope[np.uint64(at - WAVE // 2 + k)] * scale
    return size


@in_place(fastmath=True)
def _correlate(shapes: np.ndarray, scratch: np.ndarray) -> int:
    """Put each slot's best correlation with the wave in the fits; return the shift at which the mean fits best."""
    wave, fits, shifted = scratch[0], scratch[1], scratch[2:]
    for shift in range(SHIFTS):
        multiply(wave[shift : shift + SHAPE], shapes, shifted[shift])
    for slot in range(SLOTS):
        fit = shifted[0, slot]
        for shift in range(1, SHIFTS):
            fit = max(fit, shifted[shift, slot])
        fits[slot] = min(fit, np.float32(1))
    best, best_shift = min(shifted[0, 0], np.float32(1)), 0
    for shift in range(1, SHIFTS):
        if shifted[shift, 0] > best:
            best, best_shift = min(shifted[shift, 0], np.float32(1)), shift
    return best_shift - SHIFT


@in_place(fastmath=True)
def _correlate_with_mean(shapes: np.ndarray, scratch: np.ndarray) -> float:
    """Return the wave's best correlation with the running mean of the beats."""
    wave, mean, best = scratch[0], scratch[1], _LEAST_FLOAT32
    for k in range(SHAPE):
        mean[k] = shapes[k, 0]
    for shift in range(SHIFTS):
        fit = np.float32(0)
        for k in range(SHAPE):
            fit += wave[shift + k] * mean[k]
        best = max(best, fit)
    return min(float(best), 1.0)


@in_place(fastmath=True)
def _alike(fit: float, size: float, other: float) -> float:
    """Return a correlation, lowered where the two sizes differ."""
    ratio = min(size, other) / max(size, other)
    return 2 * fit * ratio / (1 + ratio * ratio)


@in_place(fastmath=True)
def weigh_shape(memory: np.void, rows: Signal, at: int, scratch: np.ndarray, out: np.ndarray) -> int:
    """Compare the shape with recent beats and rejected waves; return where it fits their mean best."""
    n, slope, sizes = SHAPES, rows[SLOPE], memory["sizes"]
    wave, fits = scratch[0], scratch[1]
    size = _normalise(slope, at, wave)
    shift = _correlate(memory["shapes"], scratch)
    alikes = scratch[2]
    for slot in range(SLOTS):
        alikes[slot] = _alike(fits[slot], size, sizes[slot])
    out[n] = fits[0]
    out[n + 1] = 3 * alikes[0] - 1.5
    for k, (start, stop) in enumerate(((1, BEATS + 1), (BEATS + 1, SLOTS))):
        best_fit = best = second = 0.0
        for slot in range(start, stop):
            alike = np.float64(alikes[np.uint64(slot)])
            best_fit = max(best_fit, fits[np.uint64(slot)])
            best, second = max(best, alike), max(second, min(best, alike))
        out[n + 2 + 3 * k] = 2 - 4 * math.sqrt(1.01 - best_fit)
        out[n + 3 + 3 * k] = 2 - 4 * math.sqrt(1.01 - best)
        out[n + 4 + 3 * k] = 2 - 4 * math.sqrt(1.01 - second)
    last = 1 + (memory["beats"] - 1) % BEATS
    out[n + 8] = 3 * alikes[last] - 1.5
    out[n + 9] = 2 - 4 * math.sqrt(1.01 - fits[0])
    out[n + 10] = 2 - 4 * math.sqrt(1.01 - memory["likeness"])
    return at + shift


@in_place(fastmath=True)
def weigh_rival(memory: np.void, rows: Signal, at: int, scratch: np.ndarray, out: np.ndarray) -> None:
    """Describe the strongest peak just ahead: a beat there speaks against one here."""
    n, envelope, rival = AHEAD, rows[MID], -1
    height, ahead = envelope[at] / 2, envelope[at:]
    for i in range(6, HORIZON - SHAPE // 2 - SHIFT + 1):
        if (ahead[i] > height) & (ahead[i - 1] < ahead[i]) & (ahead[i] >= ahead[i + 1]):
            rival, height = at + i, ahead[i]
    for k in range(n, EVIDENCE):
        out[k] = 0.0
    if rival >= 0:
        size = _normalise(rows[SLOPE], rival, scratch[0])
        fit = _correlate_with_mean(memory["shapes"], scratch)
        elapsed = math.log((memory["cursor"] + rival - at - memory["last_beat"]) / BAND_RATE)
        out[n] = (rival - at) / 15
        out[n + 1] = 2 * _alike(fit, size, memory["sizes"][0])
        out[n + 2] = 2 / (1 + ((elapsed - memory["interval"]) / 0.1) ** 2)
        out[n + 3] = 4 - 4 * math.sqrt(1.01 - fit)
