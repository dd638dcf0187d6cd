"""The compiled window features against plain NumPy. Stored models depend on their values."""

import numpy as np
import pytest
from scipy.fft import dct, idct
from scipy.spatial.distance import pdist

from ecgtf.beats import DETECTORS, detect_rpeaks
from ecgtf.beats.small_arrays import median_beat, quantile
from ecgtf.datasets.features.windows import describe_windows, window_features
from ecgtf.filters.resampling import cut
from ecgtf.records.simulator import simulate

BOTH = ["rr", "shape"]


def log_spread(ratios):
    return np.log((ratios + 0.01) / 0.06)


def timing(intervals):
    rr = np.log(intervals)
    deviation, steps = np.abs(rr - np.median(rr)), np.abs(np.diff(rr))
    pair_sums = np.log(intervals[1:] + intervals[:-1])
    distances = pdist(rr[:, None], "cityblock")
    repeats = [np.median(np.abs(rr[lag:] - rr[:-lag])) for lag in (2, min(3, len(rr) - 1))]
    spreads = [
        *np.quantile(steps, [0.25, 0.5, 0.75, 1.0]),
        *np.quantile(deviation, [0.5, 0.75]),
        *np.quantile(distances, [0.1, 0.25]),
        *repeats,
        np.median(np.abs(np.diff(pair_sums))),
        rr.std(),
    ]
    shares = [np.mean(steps < 0.04), np.mean(distances < 0.03)]
    return np.r_[1.0, 2 * (np.median(rr) + 0.3), log_spread(np.array(spreads)), 3 * np.array(shares) - 1]


def band_pass(x, fs):
    freqs = np.arange(len(x)) * fs / (2 * len(x))
    return idct(dct(x.astype(float)) * freqs**4 / (freqs**4 + 1) / (1 + (freqs / 25) ** 4))


def shape(x, fs, peaks):
    x = band_pass(x, fs)
    complexes = centred(cut(x, peaks - round(0.08 * fs), round(0.18 * fs)))
    likeness = correlations(complexes, np.median(complexes, axis=0))
    height = np.median(np.ptp(complexes, axis=1)) + 1e-9
    usual = likeness >= min(0.85, np.sort(likeness)[-3])
    columns = [*(2 * np.quantile(likeness, [0.1, 0.5]) - 1), 2 * usual.mean() - 1]
    for start_s, stop_s in ((0.28, 0.07), (0.2, 0.06)):
        atrial = cut(x, peaks[usual] - round(start_s * fs), round((start_s - stop_s) * fs))
        slopes = centred(atrial[:, 2:] - atrial[:, :-2])  # slopes discount the tail of the last T wave
        agreement = correlations(slopes, slopes.sum(axis=0) - slopes)
        template = np.median(slopes, axis=0)
        scatter = np.median(np.std(slopes - template, axis=1)) / height
        columns += [
            *(2 * np.quantile(agreement, [0.25, 0.6]) - 1),
            *np.log([template.std() / height + 1e-3, scatter + 1e-3]) + 4,
        ]
    # Between separate beats the signal rests; in fibrillation it does not.
    return np.r_[columns, np.log(np.median(np.abs(x)) / height + 1e-3) + 2.5]


def centred(waves):
    return waves - waves.mean(axis=-1, keepdims=True)


def correlations(waves, others):
    norms = np.linalg.norm(waves, axis=-1) * np.linalg.norm(others, axis=-1)
    return (waves * others).sum(axis=-1) / np.maximum(norms, 1e-30)


def plain(x, fs, peaks):
    return np.r_[timing(np.diff(peaks) / fs), shape(x, fs, peaks)]


@pytest.mark.parametrize(("fs", "seconds"), [(128, 10), (128, 30), (257.3, 6)])
def test_features_equal_plain_numpy(fs, seconds):
    windows = np.array([simulate(rhythm, seconds, fs, seed)[0] for rhythm in ("normal", "af") for seed in range(4)])
    windows += np.linspace(0, 0.2, 8)[:, None] * np.random.default_rng(0).normal(size=windows.shape)
    windows = windows.astype(np.float32)
    expected = [plain(x, fs, detect_rpeaks(x, fs)) for x in windows]
    np.testing.assert_allclose(describe_windows(windows, fs, BOTH, "default"), expected, atol=1e-5)


@pytest.mark.parametrize("count", [4, 5, 17, 40])
def test_a_registered_detector_is_used_even_with_beats_at_the_edges(count, monkeypatch):
    rng = np.random.default_rng(count)
    x, peaks = rng.normal(size=1280), np.r_[0, np.sort(rng.choice(np.arange(1, 1279), count - 2, replace=False)), 1279]
    monkeypatch.setitem(DETECTORS, "mine", lambda x, fs: peaks.tolist())
    np.testing.assert_allclose(window_features(x, 128, BOTH, "mine"), plain(x, 128, peaks), atol=1e-5)


def test_a_batch_equals_its_windows_in_any_order_of_sets_and_with_threads():
    windows = simulate("af", 700, 128, 0)[0].reshape(70, 1280)
    windows[3], windows[4], windows[5, 300:320] = 0, np.nan, np.nan
    before = windows.copy()
    each = np.array([window_features(x, 128, BOTH, "default") for x in windows])
    assert np.isfinite(each).all()
    assert np.flatnonzero(~each.any(axis=1)).tolist() == [3, 4]
    batch = describe_windows(windows, 128, ["shape", "rr"], "default", threads=3)
    np.testing.assert_allclose(batch, np.roll(each, 12, axis=1), atol=1e-6)
    np.testing.assert_array_equal(windows, before)
    assert describe_windows(windows, 128, [], "default").shape == (70, 0)
    assert describe_windows(windows[:0], 128, BOTH, "default").shape == (0, 28)
    with pytest.raises(ValueError, match="Choose from rr, shape"):
        describe_windows(windows, 128, ["qt"], "default")


def test_quantiles_and_median_beats_equal_numpy_even_with_ties():
    rng = np.random.default_rng(0)
    for count in range(1, 70):
        for beats in (rng.normal(size=(count, 5)), rng.integers(3, size=(count, 5)).astype(float)):
            np.testing.assert_array_equal(median_beat(beats), np.median(beats, axis=0))
            for level in (0.0, 0.5, rng.random(), 1.0):
                assert quantile(beats[:, 0].copy(), level) == pytest.approx(np.quantile(beats[:, 0], level))
