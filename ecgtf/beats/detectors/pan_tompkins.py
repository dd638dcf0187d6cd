"""Pan and Tompkins, "A real-time QRS detection algorithm", 1985."""

from collections import deque
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, signal

from ecgtf.beats.checks import Indices, Signal
from ecgtf.beats.detectors.decision import LATE, T_WAVE, local_level, slope_of, steepest
from ecgtf.beats.detectors.pipeline import RATE, run_detector
from ecgtf.filters.qrs.centred import convolve_centred

# The paper's filters at 200 Hz, stretched to 360 Hz: two 30 ms means, and one minus a 160 ms mean.
_MEAN = np.full(11, 1 / 11)
_BAND = reduce(np.convolve, [_MEAN, _MEAN, signal.unit_impulse(57, "mid") - 1 / 57])
_DERIVATIVE = np.array([1.0, 0, 2, 0, 0, 0, -2, 0, -1]) / 8
INTEGRATION = round(0.15 * RATE) | 1
REFRACTORY = round(0.2 * RATE)
T_WAVE_SLOPE = 0.5
HIGHEST, LOWEST = 1.5, 0.25  # the bounds on a signal level, as factors of the local level


@dataclass
class _Levels:
    """Running estimates of the signal and noise peaks in one waveform."""

    signal: float
    noise: float = 0.0

    def threshold(self, local: float) -> float:
        self.signal = min(max(self.signal, LOWEST * local), HIGHEST * local)
        self.noise = min(self.noise, self.signal)
        return self.noise + 0.25 * (self.signal - self.noise)


def detect(x: ArrayLike, fs: float) -> Indices:
    """Band-pass, differentiate, square, integrate; two adaptive thresholds, search-back and the T-wave test.

    Departures from the paper:

    - It runs at 360 Hz, with the filters' lengths kept in seconds and their delays removed.
    - The signal levels start at the local level (the median of nearby 2 s maxima) and stay within
      0.25 to 1.5 times it, so that neither an artefact nor a flat line loses the record.
    - The thresholds are not halved in irregular rhythm, and the usual interval is the median of
      the last eight.
    - The T-wave test also applies in search-back, and takes its slopes from the 5-20 Hz band.

    `x` is (samples,) at `fs` hertz, and the result is (beats,) sample indices, as in `ecgtf.detect_rpeaks`.
    """
    return run_detector(x, fs, _find)


def _find(lead: Signal) -> Indices:
    band = convolve_centred(lead, _BAND)
    integrated = ndimage.uniform_filter1d(convolve_centred(band, _DERIVATIVE) ** 2, INTEGRATION)
    at = signal.find_peaks(integrated, distance=REFRACTORY)[0]
    waves = (integrated, ndimage.maximum_filter1d(np.abs(band), INTEGRATION))
    heights = np.column_stack([wave[at] for wave in waves]).tolist()
    slope = slope_of(lead)
    energy_level = local_level(np.sqrt(np.abs(integrated)), slope)[at] ** 2
    level = np.column_stack([energy_level, local_level(np.abs(band), slope)[at]])
    if not len(at) or not np.isfinite(level).all():
        return np.empty(0, dtype=np.int64)
    return at[_choose(at.tolist(), heights, level.tolist(), slope[steepest(slope, at)].tolist())]


def _choose(at: list[int], heights: list[list[float]], local: list[list[float]], slope: list[float]) -> list[int]:
    levels = [_Levels(value) for value in local[0]]
    beats: list[int] = []
    intervals: deque[int] = deque([round(RATE)], maxlen=8)
    reserve: list[int] = []  # the peaks since the last beat that passed the lower thresholds

    def is_t_wave(i: int) -> bool:
        return bool(beats) and at[i] - at[beats[-1]] < T_WAVE and slope[i] < T_WAVE_SLOPE * slope[beats[-1]]

    def accept(i: int, weight: float) -> None:
        if beats:
            intervals.append(at[i] - at[beats[-1]])
        beats.append(i)
        reserve[:] = [later for later in reserve if later > i and not is_t_wave(later)]
        for level, height in zip(levels, heights[i], strict=True):
            level.signal += weight * (height - level.signal)

    for i in range(len(at)):
        while reserve and beats and at[i] - at[beats[-1]] > LATE * sorted(intervals)[len(intervals) // 2]:
            accept(max(reserve, key=lambda k: heights[k][0]), 0.25)
        margin = min(h / level.threshold(near) for level, h, near in zip(levels, heights[i], local[i], strict=True))
        if margin > 1 and not is_t_wave(i):
            accept(i, 0.125)
            continue
        if margin > 0.5 and not is_t_wave(i):
            reserve.append(i)
        for level, height in zip(levels, heights[i], strict=True):
            level.noise += 0.125 * (height - level.noise)
    return beats
