import numpy as np
import pytest

from ecgtf.filters.resampling import cut, missing_share, resample


@pytest.mark.parametrize("fs", [100, 128, 250, 360, 511.422, 513.625, 1000])
def test_a_sine_keeps_its_time_and_height_at_any_rate(fs):
    x = 500 + np.sin(2 * np.pi * 7 * np.arange(int(600 * fs)) / fs)
    y = resample(x, fs, 128)
    assert len(y) == 600 * 128
    error = (y - np.sin(2 * np.pi * 7 * np.arange(len(y)) / 128))[50:-50]
    assert np.abs(error - error.mean()).max() < 0.2  # half a sample at 7 Hz


def test_gaps_are_bridged_and_counted():
    x = np.arange(100.0)
    x[20:25] = np.nan
    np.testing.assert_allclose(np.diff(resample(x, 10, 10)), 1)
    np.testing.assert_allclose(missing_share(x, 10, np.array([0.0, 2.0]), 2.0), [0, 0.25])


def test_windows_continue_the_end_values():
    assert cut(np.arange(5), np.array([-1, 3]), 3).tolist() == [[0, 0, 1], [3, 4, 4]]
