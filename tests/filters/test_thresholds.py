import numpy as np
import pytest
import pywt

from ecgtf.filters import denoise, quality
from ecgtf.filters.wavelets.thresholds import FUNCTIONS, RULES, level_thresholds, noise_level, shrink, sure_threshold

X = np.linspace(-5, 5, 200)
ABOVE = np.abs(X) > 1.5
EXPECTED = {
    "hard": pywt.threshold(X, 1.5, "hard"),
    "soft": pywt.threshold(X, 1.5, "soft"),
    "semisoft": pywt.threshold_firm(X, 1.5, 3),
    "garrote": pywt.threshold(X, 1.5, "garrote"),
    "trimmed": ABOVE * X * (np.abs(X) ** 3 - 1.5**3) / np.abs(X) ** 3,
    "hyperbolic": ABOVE * np.sign(X) * np.sqrt(np.abs(X**2 - 1.5**2)),
}


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize("phase", [1, np.exp(0.7j)])
def test_functions_shrink_the_modulus_and_keep_the_phase(function, phase):
    np.testing.assert_allclose(shrink(X * phase, 1.5, function), EXPECTED[function] * phase, atol=1e-12)


def test_each_estimator_recovers_the_rms_of_its_distribution():
    rng = np.random.default_rng(0)
    samples = {
        "gaussian": rng.normal(0, 3, 100_000),
        "normal": rng.normal(0, 3, 100_000) + 1j * rng.normal(0, 3, 100_000),
        "exponential": rng.laplace(0, 3, 100_000),
    }
    for distribution, values in samples.items():
        for n in range(4):
            assert noise_level(values, distribution, n) == pytest.approx(values.std() / 2**n, rel=0.02)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("universal", [3.7233, 3.7233]),
        ("level_dependent", [3.5322, 6.6604]),
        ("modified_level_dependent", [0.15610, 0.41628]),
        ("modified_unified", [5.0959, 6.0626]),
        ("exponential", [2.4977, 6.6604]),
        ("minimax", [2.0397, 3.7136]),
        ("heuristic_sure", [3.5322, 6.6604]),
    ],
)
def test_rules_on_levels_whose_noise_is_one_and_two(rule, expected):
    details = [np.full(512, 0.67449), np.full(256, 2 * 0.67449)]
    assert level_thresholds(details, 1024, rule, "gaussian", 0) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("is_complex", [False, True])
def test_sure_finds_nearly_the_least_true_error(is_complex):
    rng = np.random.default_rng(0)
    truth = 3 * rng.standard_normal(20_000) * (rng.random(20_000) < 0.2)
    noise = rng.standard_normal((2, 20_000))
    noisy = truth + ((noise[0] + 1j * noise[1]) / np.sqrt(2) if is_complex else noise[0])

    def error(threshold):
        return np.mean(np.abs(shrink(noisy, threshold, "soft") - truth) ** 2)

    assert error(sure_threshold(noisy)) < 1.01 * min(map(error, np.linspace(0, 3, 61)))


@pytest.mark.parametrize("method", ["dwt", "dtcwt"])
@pytest.mark.parametrize("rule", RULES)
def test_every_rule_with_every_function_on_white_noise(method, rule):
    clean = np.sin(np.arange(2001) / 40)
    noisy = clean + 0.3 * np.random.default_rng(0).standard_normal(2001)
    for function in FUNCTIONS:
        gain = quality.snr_gain(clean, noisy, denoise(noisy, 360, method, rule=rule, function=function))
        if rule == "modified_level_dependent":  # its threshold is a tenth of the noise
            assert abs(gain) < 1.5
        else:
            assert gain > 1.5


def test_dwt_matches_pywavelets_own_recipe():
    x = np.random.default_rng(0).standard_normal(1001).cumsum()
    approximation, *details = pywt.wavedec(x, "db4", level=4)
    threshold = np.median(np.abs(details[-1])) / 0.67449 * np.sqrt(2 * np.log(1001))
    expected = pywt.waverec([approximation, *(pywt.threshold(d, threshold) for d in details)], "db4")[:1001]
    actual = denoise(x, 360, "dwt", wavelet="db4", rule="universal", function="soft")
    np.testing.assert_allclose(actual, expected, atol=1e-4)
