import numpy as np
import pytest
from scipy.signal import periodogram

from ecgtf.datasets.features.window_spectrum import BAND_EDGES_HZ, SPECTRUM_FEATURES, band_pass, spectrum_features
from ecgtf.datasets.features.windows import describe_windows
from ecgtf.records.simulator import simulate

TIME = (np.arange(1280) + 0.5) / 128
KURTOSIS, MEAN_SIZE, QUIETEST = 15, 17, 18


def test_a_tone_has_its_closed_form():
    (features,) = spectrum_features(*band_pass(np.cos(2 * np.pi * 6 * TIME)[None], 128), 128)
    assert np.flatnonzero(features[:12] > -3).tolist() == [BAND_EDGES_HZ.index(5)]
    expected = [np.log(1.5 + 0.1) - 2, 6 * 2 * np.sqrt(2) / np.pi - 4, np.log(1.01)]
    np.testing.assert_allclose(features[[KURTOSIS, MEAN_SIZE, QUIETEST]], expected, atol=0.01)


def test_the_bands_stand_to_each_other_as_in_a_periodogram():
    x = np.random.default_rng(0).standard_normal(128 * 600)
    hertz, power = periodogram(x, 128)
    expected = np.log(np.histogram(hertz, [*BAND_EDGES_HZ, 64], weights=power)[0]) / 2
    assert np.ptp(spectrum_features(*band_pass(x[None], 128), 128)[0, :12] - expected) < 0.03


@pytest.mark.parametrize(("samples", "fs"), [(16, 128), (1280, 128), (100, 10), (5000, 500)])
def test_flat_and_missing_windows_stay_finite(samples, fs):
    windows = np.stack([np.zeros(samples), np.full(samples, np.nan), np.r_[np.nan, np.arange(samples - 1) * 1e30]])
    features = describe_windows(windows, fs, ["spectrum"], "default")
    assert features.shape == (3, SPECTRUM_FEATURES) and np.abs(features).max() < 20


def test_the_sets_come_in_the_order_asked_for():
    windows = np.stack([simulate("af", 10, 128, seed=0)[0], np.zeros(1280)])
    names = ["shape", "spectrum", "rr"]
    each = [describe_windows(windows, 128, [name], "default") for name in names]
    np.testing.assert_array_equal(describe_windows(windows, 128, names, "default"), np.hstack(each))
