"""Features of the beats detected in one window, for the network to see beside the image."""

import numpy as np
from scipy.fft import dct, idct
from scipy.spatial.distance import pdist

from ecgtf.beats import detect_rpeaks
from ecgtf.filters.resampling import cut

WINDOW_FEATURES = {"rr": 16, "shape": 12}
MIN_BEATS = 4


def window_features(x: np.ndarray, fs: float, names: list[str], detector: str) -> np.ndarray:
    """The named sets, joined. They are zeros where the window has too few beats, and do not depend on gain or sign."""
    peaks = detect_rpeaks(x, fs, detector) if names else np.empty(0)
    if len(peaks) < MIN_BEATS:
        return np.zeros(sum(WINDOW_FEATURES[name] for name in names), dtype=np.float32)
    parts = [_timing(np.diff(peaks) / fs) if name == "rr" else _shape(x, fs, peaks) for name in names]
    return np.concatenate(parts).astype(np.float32)


def _quantiles(values: np.ndarray, levels: list[float]) -> np.ndarray:
    """NumPy's own quantile and median spend far longer on their arguments than on a dozen values."""
    return np.interp(np.multiply(levels, len(values) - 1), np.arange(len(values)), np.sort(values))


def _median(values: np.ndarray) -> np.ndarray:
    ordered = np.sort(values, axis=0)
    return (ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def _log_spread(ratios: np.ndarray) -> np.ndarray:
    """Relative differences on a scale where 1% is about -1 and 20% about 1."""
    return np.log((ratios + 0.01) / 0.06)


def _timing(intervals: np.ndarray) -> np.ndarray:
    """Ectopic beats disturb a few intervals or repeat a pattern; fibrillation disturbs all, with no pattern."""
    rr = np.log(intervals)
    deviation, steps = np.abs(rr - _median(rr)), np.abs(np.diff(rr))
    pair_sums = np.log(intervals[1:] + intervals[:-1])
    distances = pdist(rr[:, None], "cityblock")
    repeats = [_median(np.abs(rr[lag:] - rr[:-lag])) for lag in (2, min(3, len(rr) - 1))]
    spreads = [
        *_quantiles(steps, [0.25, 0.5, 0.75, 1.0]),
        *_quantiles(deviation, [0.5, 0.75]),
        *_quantiles(distances, [0.1, 0.25]),
        *repeats,
        _median(np.abs(np.diff(pair_sums))),
        rr.std(),
    ]
    shares = [np.mean(steps < 0.04), np.mean(distances < 0.03)]
    return np.r_[1.0, 2 * (_median(rr) + 0.3), _log_spread(np.array(spreads)), 3 * np.array(shares) - 1]


def _band_pass(x: np.ndarray, fs: float) -> np.ndarray:
    """1 to 25 Hz, with no delay."""
    freqs = np.arange(len(x)) * fs / (2 * len(x))
    return idct(dct(x.astype(float)) * freqs**4 / (freqs**4 + 1) / (1 + (freqs / 25) ** 4))


def _shape(x: np.ndarray, fs: float, peaks: np.ndarray) -> np.ndarray:
    """How alike the QRS complexes are, and whether the same P wave comes before each."""
    x = _band_pass(x, fs)
    complexes = _centred(cut(x, peaks - round(0.08 * fs), round(0.18 * fs)))
    likeness = _correlations(complexes, _median(complexes))
    height = _median(np.ptp(complexes, axis=1)) + 1e-9
    usual = likeness >= min(0.85, np.sort(likeness)[-3])
    columns = [*(2 * _quantiles(likeness, [0.1, 0.5]) - 1), 2 * usual.mean() - 1]
    for start_s, stop_s in ((0.28, 0.07), (0.2, 0.06)):
        atrial = cut(x, peaks[usual] - round(start_s * fs), round((start_s - stop_s) * fs))
        slopes = _centred(atrial[:, 2:] - atrial[:, :-2])  # slopes discount the tail of the last T wave
        agreement = _correlations(slopes, slopes.sum(axis=0) - slopes)
        template = _median(slopes)
        scatter = _median(np.std(slopes - template, axis=1)) / height
        columns += [
            *(2 * _quantiles(agreement, [0.25, 0.6]) - 1),
            *np.log([template.std() / height + 1e-3, scatter + 1e-3]) + 4,
        ]
    # Between separate beats the signal rests; in fibrillation it does not.
    return np.r_[columns, np.log(_median(np.abs(x)) / height + 1e-3) + 2.5]


def _centred(waves: np.ndarray) -> np.ndarray:
    return waves - waves.mean(axis=-1, keepdims=True)


def _correlations(waves: np.ndarray, others: np.ndarray) -> np.ndarray:
    norms = np.linalg.norm(waves, axis=-1) * np.linalg.norm(others, axis=-1)
    return (waves * others).sum(axis=-1) / np.maximum(norms, 1e-30)
