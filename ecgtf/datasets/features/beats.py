"""Features of each beat against its neighbours and its recording. They use positions and shapes, never labels."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd

from ecgtf.datasets.features.beat_timing import Timing, prematurity_features
from ecgtf.datasets.features.beat_waves import Waves
from ecgtf.filters.resampling import cut

BEAT_FEATURES = {"rr": 16, "shape": 18, "rr_seconds": 4, "prematurity": 17, "p_wave": 12, "qrs_t": 50, "alike": 10}
"""The number of columns in each set of features. `beat_features` describes the sets."""
OTHER_LEAD = "-other_lead"
"""Ends the name under which a task keeps a set's values for the second lead, which `augment.other_lead` takes."""
_LIMIT = 4  # features are scaled to about 1, and an artefact must not give a network far more
# Seconds around the R peak of the P wave, the QRS complex and the T wave.
_WAVES = ((-0.28, -0.06), (-0.07, 0.09), (0.1, 0.36))
_TEMPLATE_BEATS = 300


def beat_features(
    x: np.ndarray, fs: float, peaks_s: np.ndarray, names: Sequence[str] | None = None
) -> dict[str, np.ndarray]:
    """Describe each beat of one lead. The time taken grows in proportion to the length of the recording.

    | Set | What it holds |
    |---|---|
    | `prematurity` | The intervals against the rate outside runs of tachycardia; such runs; bigeminy; disorder |
    | `p_wave` | Whether the nearby beats share a P wave, and whether this beat has it |
    | `qrs_t` | The QRS complex and the T wave against those of typical beats; the complex's width |
    | `alike` | How early the beats that look most like this one came |
    | `rr` | Ratios of the intervals to those around them |
    | `shape` | Each wave against the median of the beats that came on time |
    | `rr_seconds` | The interval before, the one after, the mean of the last ten and of all, in seconds |

    Args:
        x: One lead without gaps, (samples,). Its gain and polarity do not matter.
        fs: The sampling rate in Hz. A model must get features at the rate that it was trained on.
        peaks_s: The times of the R peaks in seconds, in order, (beats,).
        names: The sets to compute. By default, all of `BEAT_FEATURES`.

    Returns:
        For each name, a float32 array (beats, columns). With fewer than two beats, it holds zeros.

    >>> features = beat_features(np.zeros(1280), 128, np.array([1.0, 2.0, 2.5, 4.0]), ["rr_seconds"])
    >>> features["rr_seconds"][2].round(2)
    array([0.5 , 1.5 , 0.83, 1.  ], dtype=float32)
    """
    names = list(BEAT_FEATURES if names is None else names)
    if unknown := [name for name in names if name not in BEAT_FEATURES]:
        raise ValueError(f"Unknown beat features {unknown}. Choose from {list(BEAT_FEATURES)}.")
    if len(peaks_s) < 2:
        return {name: np.zeros((len(peaks_s), BEAT_FEATURES[name]), np.float32) for name in names}
    intervals = np.clip(np.diff(peaks_s), 0.15, 3.0)
    before, after = np.r_[intervals[0], intervals], np.r_[intervals, intervals[-1]]
    local_mean = pd.Series(before).rolling(10, min_periods=1).mean().to_numpy()
    timing = cache(lambda: Timing.of(before))
    waves = cache(lambda: Waves(x, fs, peaks_s, timing()))
    compute = {
        "prematurity": lambda: prematurity_features(timing()).clip(-_LIMIT, _LIMIT),
        "p_wave": lambda: waves().p_wave_features().clip(-_LIMIT, _LIMIT),
        "qrs_t": lambda: waves().qrs_t_features().clip(-_LIMIT, _LIMIT),
        "alike": lambda: waves().alike_features().clip(-_LIMIT, _LIMIT),
        "rr": lambda: _timing(before, after),
        "shape": lambda: _shape(x, fs, np.round(peaks_s * fs).astype(int), before),
        "rr_seconds": lambda: np.column_stack([before, after, local_mean, np.full(len(before), intervals.mean())]),
    }
    return {name: compute[name]().astype(np.float32) for name in names}


def _around(values: np.ndarray, beats: int, quantile: float = 0.5) -> np.ndarray:
    return pd.Series(values).rolling(beats, center=True, min_periods=1).quantile(quantile).to_numpy()


def _timing(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Log ratios of intervals. Upper quantiles stand for the sinus rate where ectopic beats are the majority."""
    pre, post = np.log(before), np.log(after)
    earlier, later = np.r_[pre[0], pre[:-1]], np.r_[post[1:], post[-1]]
    usual, change = _around(pre, 301), np.abs(post - pre)
    columns = [
        *(pre - _around(pre, beats, quantile) for beats in (9, 33, 301) for quantile in (0.5, 0.85)),
        post - pre,
        post - usual,
        post - _around(pre, 9),
        pre - earlier,
        later - post,
        earlier - usual,
        _around(change, 33, 0.25),
        _around(change, 33),
        _around(change, 33, 0.75),
        usual / 2,
    ]
    return np.tanh(2.5 * np.column_stack(columns)) * 2


def _shape(x: np.ndarray, fs: float, peaks: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Each wave against the median of nearby beats that came on time: correlation, size and distance."""
    from scipy.signal import butter, sosfiltfilt  # slow to import, and only models of beats need it

    x = sosfiltfilt(butter(2, [0.7, min(30, 0.45 * fs)], "bandpass", fs=fs, output="sos"), x, padlen=0)
    on_time = before >= 0.9 * _around(before, 33, 0.75)
    columns = []
    for start_s, stop_s in _WAVES:
        waves = cut(x, peaks + round(start_s * fs), round((stop_s - start_s) * fs))
        waves = waves - waves.mean(axis=1, keepdims=True)
        template = np.empty_like(waves)
        for first in range(0, len(peaks), _TEMPLATE_BEATS // 3):
            nearby = slice(max(0, first - _TEMPLATE_BEATS // 3), first + 2 * _TEMPLATE_BEATS // 3)
            typical = waves[nearby][on_time[nearby]] if on_time[nearby].any() else waves[nearby]
            template[first : first + _TEMPLATE_BEATS // 3] = np.median(typical, axis=0)
        size, template_size = (np.linalg.norm(w, axis=1) + 1e-9 for w in (waves, template))
        correlation = (waves * template).sum(axis=1) / (size * template_size)
        distance = np.log(np.linalg.norm(waves - template, axis=1) / template_size + 0.02)
        columns += [
            correlation,
            _around(correlation, 101, 0.75),
            np.log(size / template_size),
            distance / 2,
            distance - _around(distance, 101, 0.3),
            2 * np.log(_sharpness(waves) / _sharpness(template)),
        ]
    return np.clip(np.column_stack(columns), -4, 4)


def _sharpness(waves: np.ndarray) -> np.ndarray:
    """Slope over size, which falls as a complex widens."""
    return (np.linalg.norm(np.diff(waves), axis=1) + 1e-9) / (np.linalg.norm(waves, axis=1) + 1e-9)
