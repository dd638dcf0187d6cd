"""The default detector's front end: the lead's slope at 125 Hz, and its envelope in three bands.

Every filter is a short FIR, so a stretch gives the same output however it was cut into chunks.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ecgtf.beats.checks import Signal
from ecgtf.jit import compiled, in_place

BAND_RATE = 125.0
CUTOFF = 36.0
RESAMPLER_REACH_S = 0.04
PHASES = 64
LONG_GAP_S = 0.05
LOW, MID, HIGH, SLOPE = range(4)  # the rows that `analyse` returns
REACH = (13, 8, 7)  # of each band's filter, in samples at BAND_RATE
MARGIN = max(REACH)
LANES = 16

GAP_STATE = np.dtype([("value", "f8"), ("offset", "f8"), ("missing", "f8")])


def _gabor(centre: float, width: float, reach: int) -> NDArray[np.complex128]:
    times = np.arange(-reach, reach + 1) / BAND_RATE
    window = np.exp(-0.5 * (times / width) ** 2)
    window /= window.sum()
    wave = np.exp(2j * np.pi * centre * times)
    taps = window * (wave - window @ wave)
    return np.pad(taps[reach:], (0, max(REACH) - reach))


# Only the halves from the centre on: the real parts are even and the imaginary parts odd.
_HALVES = np.array([_gabor(4.0, 0.05, REACH[0]), _gabor(11.0, 0.026, REACH[1]), _gabor(25.0, 0.022, REACH[2])])
_EVEN, _ODD = _HALVES.real.copy(), _HALVES.imag.copy()


@lru_cache(maxsize=16)
def resampler_taps(fs: float) -> Signal:
    """Return a windowed sinc for each of PHASES offsets between two input samples."""
    reach = max(int(RESAMPLER_REACH_S * fs), 2)
    lags = np.arange(1 - reach, reach + 1) - (np.arange(PHASES)[:, None] + 0.5) / PHASES
    taps = np.sinc(2 * min(CUTOFF / fs, 0.5) * lags) * np.cos(np.pi / 2 * lags / reach) ** 2
    return taps / taps.sum(axis=1, keepdims=True)


@in_place
def bridge(samples: Signal, fs: float, gap: np.ndarray, out: Signal) -> None:
    """Hold the last value over missing samples, and go on without a step after a long gap.

    `ecgtf.filters.gaps` draws a line to a gap's far end, which a live signal has not reached yet.
    """
    value, offset, missing = gap[0]["value"], gap[0]["offset"], gap[0]["missing"]
    gaps = missing > 0 or len(samples) == 0
    for i in range(len(samples)):  # the usual case has no branch, and so is vectorised
        out[i] = samples[i] - offset
        gaps |= not abs(samples[i]) < math.inf
    if not gaps:
        gap[0]["value"] = out[len(samples) - 1]
        return
    for i in range(len(samples)):
        if math.isfinite(samples[i]):
            if missing > LONG_GAP_S * fs:
                offset = samples[i] - value
            value, missing = samples[i] - offset, 0.0
        else:
            missing += 1
        out[i] = value
    gap[0]["value"], gap[0]["offset"], gap[0]["missing"] = value, offset, missing


@compiled(fastmath=True)
def _resampled_slope(lead: Signal, origin: int, fs: float, taps: Signal, start: int, stop: int) -> Signal:
    """Return the differences of `lead`, resampled, for samples `start:stop` at BAND_RATE."""
    width, step = taps.shape[1], fs / BAND_RATE
    # Rows padded with zeros fill whole vector registers, and leave no slow remainder.
    padded = np.zeros((PHASES, -(-width // LANES) * LANES))
    for phase in range(PHASES):
        for k in range(width):
            padded[phase, k] = taps[phase, k]

    lowest = math.floor(start * step) - 2
    first = lowest - origin + 1 - width // 2
    steps = np.zeros(math.ceil(stop * step) - lowest + padded.shape[1])
    known, samples = steps[max(-first, 0) :], lead[max(first, 0) :]
    for i in range(min(len(known), len(samples) - 1)):
        known[i] = samples[i + 1] - samples[i]

    slope = np.empty(stop - start)
    for i in range(len(slope)):
        position = (start + i) * step - 0.5  # a difference lies midway
        whole = np.floor(position)
        # Unsigned indices spare the check for negative ones, which would stop vectorising.
        row, at = np.uint64(min(int((position - whole) * PHASES), PHASES - 1)), np.uint64(int(whole) - lowest)
        total = 0.0
        for k in range(padded.shape[1]):
            total += padded[row, k] * steps[at + np.uint64(k)]
        slope[i] = total
    return slope


@in_place(fastmath=True, inline="always")
def _envelope(slope: Signal, band: int, reach: int, out: Signal) -> None:
    for i in range(len(out)):
        even, odd = _EVEN[band, 0] * slope[i + MARGIN], 0.0
        for k in range(1, reach + 1):
            before, after = slope[i + (MARGIN - k)], slope[i + (MARGIN + k)]
            even += _EVEN[band, k] * (after + before)
            odd += _ODD[band, k] * (after - before)
        out[i] = math.sqrt(even * even + odd * odd)


@compiled(fastmath=True)
def analyse(lead: Signal, origin: int, fs: float, taps: Signal, start: int, stop: int) -> Signal:
    """Return the three envelopes and the smoothed slope, (4, stop - start), for those samples at BAND_RATE.

    `lead` begins at input sample `origin`, and is taken as level beyond its ends.
    """
    slope = _resampled_slope(lead, origin, fs, taps, start - MARGIN, stop + MARGIN)
    rows = np.empty((4, stop - start))
    # A call for each band makes its reach a constant, so that the compiler unrolls the filter.
    _envelope(slope, LOW, REACH[LOW], rows[LOW])
    _envelope(slope, MID, REACH[MID], rows[MID])
    _envelope(slope, HIGH, REACH[HIGH], rows[HIGH])
    row, around = rows[SLOPE], slope[MARGIN - 1 :]
    for i in range(len(row)):
        row[i] = (around[i] + 2 * around[i + 1] + around[i + 2]) / 4
    return rows
