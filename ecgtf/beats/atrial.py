"""AF, known beat by beat: the intervals follow no pattern, and no P wave repeats.

A small network reads some 30 beats to each side, so it can tell AF from premature beats that fill a whole window, and
say at which beat it begins. No measure depends on gain or polarity. scripts/results/fit_atrial.py fits it.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecgtf.beats.small_network import SmallNetwork, load_network
from ecgtf.filters.resampling import cut

RATE = 128
WEIGHTS = Path(__file__).with_name("atrial.safetensors")
# Where a P wave lies after a usual and after a long PR interval, and the QRS complex: samples around the R peak.
_P_WAVES, _QRS = ((-29, -7), (-46, -20)), (-10, 12)
_COSINES = 6  # that describe a P wave, which leaves out what is faster than some 20 Hz
_TEMPLATE_BEATS, _PATTERN_BEATS = 7, 12
_TINY = 1e-9


class Beats(NamedTuple):
    """What is measured of each beat.

    Attributes:
        interval: The natural logarithm of the seconds since the beat before, (beats,).
        p_waves: The signal ahead of the QRS complex, in units of its height, (beats, 2 places, cosines).
        qrs: How the complex compares with its neighbours, (beats, 3): in shape, sharpness and height.
    """

    interval: np.ndarray
    p_waves: np.ndarray
    qrs: np.ndarray


def af_log_odds(x: np.ndarray, peaks_s: np.ndarray, network: SmallNetwork | None = None) -> np.ndarray:
    """(beats,): the log odds of AF at each beat of a lead (samples,) at 128 Hz. Fewer than three beats say nothing."""
    if len(peaks_s) < 3:
        return np.zeros(len(peaks_s), dtype=np.float32)
    return (network or load_network(WEIGHTS)).logits(compared(measure(x, peaks_s)))[:, 0]


def measure(x: np.ndarray, peaks_s: np.ndarray) -> Beats:
    """Of at least three beats."""
    peaks, intervals = np.round(peaks_s * RATE).astype(int), np.diff(peaks_s).clip(0.2, 3)
    qrs = cut(x, peaks + _QRS[0], _QRS[1] - _QRS[0]).astype(np.float32)
    qrs -= qrs.mean(axis=1, keepdims=True)
    unit = np.ptp(qrs) or 1
    qrs /= unit
    heights = np.log(np.ptp(qrs, axis=1) + _TINY)
    usual = _moving_mean(heights, 15)
    p_waves = np.stack([_slow_waves(cut(x, peaks + start, stop - start)) for start, stop in _P_WAVES], axis=1)
    shapes = _unit(qrs)
    likeness = _dot(shapes, _unit(_moving_mean(shapes, 25)))
    sharpness = np.log(_size(np.diff(shapes)) + 0.01)
    measures = np.column_stack([likeness, sharpness - _moving_mean(sharpness, 25), np.tanh(heights - usual)]) * 2
    return Beats(np.log(np.r_[intervals[0], intervals]), p_waves / (unit * np.exp(usual))[:, None, None], measures)


def compared(beats: Beats) -> np.ndarray:
    """(beats, inputs) for the network: each beat against those around it."""
    # The constants here and in `measure` only bring each input to about the size of one.
    columns = [*_order(beats.interval), *_repetition(beats.p_waves), beats.qrs]
    return np.column_stack(columns).astype(np.float32).clip(-4, 4)


def _order(interval: np.ndarray) -> list[np.ndarray]:
    """The rate, its changes, and how near a pair of intervals comes to another pair before it and after it."""
    changes = np.stack([interval - _earlier(interval, lag) for lag in range(1, _PATTERN_BEATS + 1)])
    misfits = np.maximum(np.abs(changes), np.abs(_earlier(changes.T, 1).T))
    ahead = np.stack([_earlier(misfit, -lag) for lag, misfit in enumerate(misfits, 1)])
    distances = np.vstack([np.abs(changes[:4]), misfits.min(axis=0), ahead.min(axis=0)])
    return [2 * interval + 0.6, 2 * np.tanh(2.5 * changes[:2].T), np.log(distances.T + 0.015) + 2.5]


def _repetition(p_waves: np.ndarray) -> list[np.ndarray]:
    """The P waves' size, and their likeness to their neighbours and to the mean of those on either side."""
    shapes = _unit(p_waves)
    around = _moving_mean(shapes, _TEMPLATE_BEATS)
    columns = [np.log(_size(p_waves) + 0.005) + 2, 3 * _size(around) ** 2 - 1.5]
    for lag in (1, 2, 3):
        columns += [_dot(shapes, _earlier(shapes, lag)), np.log(_size(p_waves - _earlier(p_waves, lag)) + 0.005) + 2]
    beside = _TEMPLATE_BEATS // 2 + 1
    columns += [2 * _dot(shapes, _earlier(around, lag)) for lag in (beside, -beside)]
    # A QRS complex that begins early also repeats, but is no hump. The squares tell which it is, whatever the polarity.
    return [*columns, 3 * np.square(around[:, 0])]


def _slow_waves(waves: np.ndarray) -> np.ndarray:
    return waves @ p_wave_basis(waves.shape[1]).astype(np.float32)


def p_wave_basis(length: int) -> np.ndarray:
    """(length, cosines): an orthonormal basis of slow waves that have no level and no tilt."""
    time = (np.arange(length) + 0.5) / length
    waves = np.column_stack([np.ones(length), time, np.cos(np.pi * np.outer(time, np.arange(2, 2 + _COSINES)))])
    return np.linalg.qr(waves)[0][:, 2:]


def _moving_mean(series: np.ndarray, beats: int) -> np.ndarray:
    from scipy.ndimage import uniform_filter1d  # here, as labelling windows has no use for it

    return uniform_filter1d(series, beats, axis=0)


def _earlier(series: np.ndarray, beats: int) -> np.ndarray:
    """The row so many `beats` before each. The series runs in a circle, but no row is its own neighbour."""
    return np.roll(series, beats if beats % len(series) else 1, axis=0)


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", first, second)


def _size(waves: np.ndarray) -> np.ndarray:
    return np.sqrt(_dot(waves, waves))


def _unit(waves: np.ndarray) -> np.ndarray:
    return waves / (_size(waves)[..., None] + _TINY)
