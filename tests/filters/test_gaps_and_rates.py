from fractions import Fraction

import numpy as np
import pytest
from scipy.signal import resample_poly

from ecgtf.filters import bridge, cut, resample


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
