"""The contract that every denoiser keeps."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.signal import correlate

import ecgtf
from ecgtf.filters import DENOISERS, denoise, denoiser_options
from ecgtf.records.simulator import simulate

CONF = Path(__file__).parents[2] / "conf" / "denoise"
every_method = pytest.mark.parametrize("method", DENOISERS)


def configured(method):
    """A method without a YAML fails every test here."""
    options = yaml.safe_load((CONF / f"{method}.yaml").read_text())
    assert options.pop("name") == method
    return options


def noisy_ecg(fs, seconds=10, seed=0):
    x = simulate("normal", seconds, fs, seed)[0].astype(float)
    return x + 0.03 * np.random.default_rng(seed).standard_normal(len(x))


@every_method
@pytest.mark.parametrize("fs", [128, 257.5, 1000])
def test_keeps_the_beats_without_delay(method, fs):
    x = noisy_ecg(fs)
    untouched = x.copy()
    y = ecgtf.denoise(x, fs, method, **configured(method))
    assert np.array_equal(x, untouched)
    assert not np.allclose(x, y)
    assert np.corrcoef(x, y)[0, 1] > 0.5
    lags = np.arange(-round(fs / 100), round(fs / 100) + 1)
    curvature, slope, _ = np.polyfit(lags, correlate(y - y.mean(), x - x.mean())[len(x) - 1 + lags], 2)
    assert curvature < 0
    assert abs(slope / (2 * curvature)) < 0.25


@every_method
def test_a_batch_equals_its_rows_and_keeps_float32(method):
    x = np.float32([noisy_ecg(128, seed=seed) * (1 + seed) for seed in range(4)]).reshape(2, 2, -1)
    y = denoise(x, 128, method, **configured(method))
    assert y.dtype == np.float32
    for row in np.ndindex(2, 2):
        np.testing.assert_allclose(y[row], denoise(x[row], 128, method, **configured(method)), atol=1e-5)


@every_method
@pytest.mark.parametrize("scale", [1e-6, -1, 1e4])
def test_unit_and_polarity_do_not_matter(method, scale):
    x = noisy_ecg(360)
    np.testing.assert_allclose(denoise(scale * x, 360, method) / scale, denoise(x, 360, method), atol=1e-4)


@every_method
@pytest.mark.parametrize("fs", [128, 1000])
def test_short_and_flat_input(method, fs):
    for length in (0, 1, 2, 3, 4, 5, 11, 12, 50, 301):
        for x in (np.random.default_rng(length).standard_normal(length), np.zeros(length), [7] * length):
            y = denoise(x, fs, method, **configured(method))
            assert y.shape == (length,)
            assert (np.abs(y) < 10).all()


@every_method
@pytest.mark.parametrize("fs", [1, 8, 50, 100, 128])
def test_a_low_rate_works_or_names_the_cut_off(method, fs):
    x = np.random.default_rng(0).standard_normal(600)
    edges = {
        "default": 0.67,
        "highpass": 0.5,
        "notch": 50,
        "lowpass": 100,
        "cascade": 100,
        "hscw": 15,
        "reduced_iir": 40,
    }
    if edges.get(method, 0) >= fs / 2:
        with pytest.raises(ValueError, match=r"(cutoff|frequency|low|high)=[\d.]+ Hz is not below the Nyquist"):
            denoise(x, fs, method)
    else:
        assert np.isfinite(denoise(x, fs, method)).all()


@every_method
def test_gaps_stay_gaps_and_do_not_spread(method):
    whole = noisy_ecg(360, 40)
    x = np.stack([whole, whole, np.full_like(whole, np.nan)])
    x[0, :30] = x[0, 1000:1040] = x[0, 2000:2500] = x[0, 2501:3000] = x[0, -1] = np.nan
    x[0, 500] = np.inf
    y = denoise(x, 360, method)
    assert np.array_equal(np.isnan(y), ~np.isfinite(x))
    np.testing.assert_allclose(y[1], denoise(whole, 360, method))
    assert np.std((y[0] - y[1])[5000:-2000]) < 0.1 * y[1].std()


def test_masked_samples_are_gaps():
    x = np.ma.masked_greater(noisy_ecg(128), 0.5)
    assert x.mask.any()
    assert np.array_equal(np.isnan(denoise(x, 128)), x.mask)


@every_method
def test_every_bad_option_is_a_value_error_even_without_samples(method):
    for name in [*denoiser_options(method), "unknown"]:
        for value in ("nonsense", -1, float("nan")):
            with pytest.raises(ValueError, match=name):
                denoise([], 360, method, **{name: value})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], 360, "best"), "Unknown denoiser .best.*Choose from default"),
        (([1, 2], 0), "fs"),
        (([1, 2], None), "fs"),
        ((["a"], 360), "real numbers"),
        (([1j], 360), "complex"),
        ((1.0, 360), "last axis"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        denoise(*arguments)
