"""The default detector's front end: the lead's slope at 125 Hz, and its envelope in three bands.

Every filter is a short FIR, so a stretch gives the same output however it was cut into chunks.
"""

import math
from functools import lru_cache

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ecgtf.beats.checks import Signal

BAND_RATE = 125.0
CUTOFF = 36.0
RESAMPLER_REACH_S = 0.04
PHASES = 64
LONG_GAP_S = 0.05
LOW, MID, HIGH, SLOPE = range(4)  # the rows that `analyse` returns
REACH = (13, 8, 7)  # of each band's filter, in samples at BAND_RATE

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


@njit(cache=True)
def bridge(samples: Signal, fs: float, gap: np.ndarray, out: Signal) -> None:
    """Hold the last value over missing samples, and go on without a step after a long gap."""
    value, offset, missing = gap[0]["value"], gap[0]["offset"], gap[0]["missing"]
    for i in range(len(samples)):
        if math.isfinite(samples[i]):
            if missing > LONG_GAP_S * fs:
                offset = samples[i] - value
            value, missing = samples[i] - offset, 0.0
        else:
            missing += 1
        out[i] = value
    gap[0]["value"], gap[0]["offset"], gap[0]["missing"] = value, offset, missing


@njit(cache=True, fastmath=True)
def analyse(lead: Signal, origin: int, fs: float, taps: Signal, start: int, stop: int) -> Signal:
    """Return the three envelopes and the smoothed slope for samples `start:stop` at BAND_RATE.

    `lead` begins at input sample `origin`, and is taken as level beyond its ends.
    """
    margin, count, width = REACH[0], stop - start, taps.shape[1]
    slope = np.zeros(count + 2 * margin)
    for i in range(len(slope)):
        position = (start - margin + i) * (fs / BAND_RATE) - 0.5  # a difference lies midway
        whole = math.floor(position)
        phase = min(int((position - whole) * PHASES), PHASES - 1)
        first = whole - origin + 1 - width // 2
        total = 0.0
        for k in range(max(-first, 0), min(width, len(lead) - 1 - first)):
            # Unsigned indices spare the check for negative ones, which would stop vectorising.
            at = np.uint64(first + k)
            total += taps[phase, np.uint64(k)] * (lead[at + np.uint64(1)] - lead[at])
        slope[i] = total

    rows = np.empty((4, count))
    for band in range(3):
        row = rows[band]
        for i in range(count):
            even, odd = _EVEN[band, 0] * slope[i + margin], 0.0
            for k in range(1, margin + 1):
                before, after = slope[i + (margin - k)], slope[i + (margin + k)]
                even += _EVEN[band, k] * (after + before)
                odd += _ODD[band, k] * (after - before)
            row[i] = math.sqrt(even * even + odd * odd)
    row, around = rows[SLOPE], slope[margin - 1 :]
    for i in range(count):
        row[i] = (around[i] + 2 * around[i + 1] + around[i + 2]) / 4
    return rows
