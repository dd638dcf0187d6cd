import numpy as np
import pytest
from scipy.signal import lfilter

from ecgtf.filters import denoise, quality
from ecgtf.filters.adaptive_loop import predict
from ecgtf.records.simulator import simulate

FS = 360
both = pytest.mark.parametrize("method", ["lms", "nlms"])


@pytest.fixture(scope="module")
def clean():
    x = simulate("normal", 30, FS, 0)[0]
    return x - x.mean()


def test_the_weights_converge_to_an_unknown_filter():
    source, unknown = np.random.default_rng(0).standard_normal(3002), np.array([0.5, -1.0, 0.25])
    weights = np.zeros(3)
    predict(np.correlate(source, unknown), source, np.full(3000, 0.05), weights, np.empty(3000))
    np.testing.assert_allclose(weights, unknown, atol=1e-9)


@both
@pytest.mark.parametrize("gap", [slice(0), slice(3000, 3020), slice(3000, 4000)])
def test_a_reference_cancels_noise_that_reached_the_lead_through_a_filter(method, clean, gap):
    reference = np.random.default_rng(1).standard_normal(len(clean))
    noisy = clean + lfilter([0.5, -0.3, 0.2], [1], reference)
    noisy[gap] = reference[gap] = np.nan
    assert quality.snr_gain(clean, noisy, denoise(noisy, FS, method, reference=reference)) > 15


@both
def test_without_a_reference_white_noise_falls(method, clean):
    noisy = clean + clean.std() * np.random.default_rng(2).standard_normal(len(clean))
    assert quality.snr_gain(clean, noisy, denoise(noisy, FS, method)) > 3


@both
def test_a_huge_artefact_does_not_make_it_diverge(method, clean):
    x = clean.copy()
    x[5000:5020] = 500
    assert np.abs(denoise(x, FS, method, step=1.9)).max() < 2000


def test_the_cascade_removes_wander_hum_and_hiss(clean):
    time = np.arange(len(clean)) / FS
    noise = sum(np.sin(2 * np.pi * hertz * time) for hertz in (0.1, 50, 150))
    assert quality.snr_gain(clean, clean + noise, denoise(clean + noise, FS, "cascade")) > 18


@pytest.mark.parametrize(("reference", "message"), [([1, 2], "as long as"), ([1, np.nan, 3], "gaps")])
def test_a_bad_reference_is_named(reference, message):
    with pytest.raises(ValueError, match=message):
        denoise([1, 2, 3], FS, "nlms", reference=reference)
