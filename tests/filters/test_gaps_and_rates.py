from fractions import Fraction

import numpy as np
import pytest
from scipy.signal import resample_poly

from ecgtf.filters import bridge, cut, gaps, resample, resampling
from ecgtf.filters.patching import patch_gaps


def interpolated(x):
    present = np.isfinite(x)
    return np.interp(np.arange(len(x)), np.flatnonzero(present), x[present])


def test_each_lead_is_bridged_as_numpy_interpolates():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2, 5, 60))
    x[rng.random(x.shape) < np.linspace(0, 0.8, 5)[:, None]] = np.nan
    x[0, 0, 7] = np.inf
    np.testing.assert_array_equal(bridge(x), np.apply_along_axis(interpolated, -1, x))
    assert np.isnan(x).any()
    assert bridge(np.float32([np.nan, np.nan])).tolist() == [0, 0]


@pytest.mark.parametrize(("fs", "target"), [(360, 128), (500, 128), (100, 128), (257, 128), (256, 128), (128, 256)])
@pytest.mark.parametrize("samples", [2, 41, 40_000])
def test_each_lead_is_resampled_as_by_scipy(fs, target, samples):
    x = 900 + np.random.default_rng(samples).normal(size=(2, 2, samples))
    x[0, 1, samples // 2 : samples // 2 + 9] = np.nan
    y = resample(x, fs, target)
    assert y.dtype == np.float32
    for row in np.ndindex(2, 2):
        centred = interpolated(x[row] - np.nanmedian(x[row]))
        expected = resample_poly(centred, *Fraction(target, fs).as_integer_ratio(), padtype="edge")
        np.testing.assert_allclose(y[row], expected, atol=1e-5)


def test_nothing_to_resample_and_bad_rates():
    assert resample(np.empty((3, 0)), 360, 128).shape == (3, 0)
    assert resample(np.full(360, np.nan), 360, 128).tolist() == [0] * 128
    with pytest.raises(ValueError, match="fs must be a positive"):
        resample(np.zeros(9), 0, 128)


def test_many_windows_are_cut_as_a_few_are():
    x, starts = np.arange(500.0), np.arange(-120, 520, 3)
    windows = cut(x, starts, 100)
    np.testing.assert_array_equal(windows, np.clip(starts[:, None] + np.arange(100), 0, 499))
    assert windows.flags.writeable and not np.shares_memory(windows, x)


@pytest.mark.parametrize(("fs", "target"), [(360, 128), (1000, 100), (128, 128), (100, 128), (128.02, 128)])
def test_pieces_give_exactly_what_the_whole_does(fs, target, monkeypatch):
    x = 900 + np.random.default_rng(0).normal(size=20_000).astype(np.float32)
    x[:7] = x[3000:9000] = x[12_000] = x[-40:] = np.nan
    whole = resample(x, fs, target)
    monkeypatch.setattr(resampling, "_OUTPUTS_AT_ONCE", 333)
    monkeypatch.setattr(gaps, "_SAMPLES_AT_ONCE", 1000)
    assert gaps.missing_runs(x).tolist() == [[0, 7], [3000, 9000], [12_000, 12_001], [19_960, 20_000]]
    np.testing.assert_array_equal(resample(x, fs, target), whole)


@pytest.mark.parametrize("lost", [[[500, 640]], [[0, 90]], [[1900, 2000]], [[300, 420], [450, 520]], [[700, 1050]]])
def test_a_patch_restores_a_periodic_signal_and_touches_nothing_else(lost):
    wave = np.tile(np.random.default_rng(0).normal(size=80), 25)
    is_lost = np.zeros(len(wave), dtype=bool)
    for start, stop in lost:
        is_lost[start:stop] = True
    lead = bridge(np.where(is_lost, np.nan, wave))
    patch_gaps(lead, np.array(lost), 100, 2.0)
    np.testing.assert_allclose(lead, wave, atol=1e-9)
    np.testing.assert_array_equal(lead[~is_lost], wave[~is_lost])


def test_a_gap_with_nothing_to_copy_keeps_its_line():
    lead = np.arange(200.0)
    patch_gaps(lead, np.array([[30, 170]]), 100, 2.0)
    assert lead.tolist() == list(range(200))
