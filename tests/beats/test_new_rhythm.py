import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.signal.windows import tukey

from ecgtf.augmentation.recipes.replaying import _add_beat, _smooth_noise, _typical_beat, replay
from ecgtf.beats import detect_rpeaks
from ecgtf.records.simulator import simulate


def test_the_generator_alone_decides_the_result():
    x = simulate("normal", 10, 128, 0)[0]
    first, other, again = (replay(x, 128, "af", np.random.default_rng(seed)) for seed in (0, 1, 0))
    assert np.array_equal(first, again)
    assert len(detect_rpeaks(first, 128)) != len(detect_rpeaks(other, 128))
    assert replay(np.zeros(1280), 128, "af", np.random.default_rng(0)) is None
    x[500:510] = np.nan
    assert np.isfinite(replay(x, 128, "normal", np.random.default_rng(0))).all()
    with pytest.raises(ValueError, match="normal, af"):
        replay(x, 128, "vf", np.random.default_rng(0))


def test_the_compiled_steps_equal_numpy_and_scipy():
    x, peaks = simulate("normal", 10, 128, 0)
    peaks = peaks[1:-1]
    after = round(min(0.45 * 128, 0.7 * np.median(np.diff(peaks))))
    beats = np.array([x[peak - 13 : peak + after] for peak in peaks])
    shape = np.median(beats - np.linspace(beats[:, 0], beats[:, -1], 13 + after, axis=1), axis=0)
    shape *= tukey(len(shape), 0.15)
    np.testing.assert_allclose(_typical_beat(x, 128.0, peaks), shape / np.ptp(shape), atol=1e-9)

    smooth = gaussian_filter1d(x, 2.3)
    np.testing.assert_allclose(_smooth_noise(x, 2.3, 0.5), 0.5 * smooth / smooth.std(), atol=1e-9)

    for start in (-20.3, 40.0, 170.6):
        y = np.zeros(200)
        _add_beat(y, shape, start, 1.7, 2.0)
        expected = 2 * np.interp((np.arange(200) - start) / 1.7, np.arange(len(shape)), shape, 0, 0)
        np.testing.assert_allclose(y, expected, atol=1e-9)
