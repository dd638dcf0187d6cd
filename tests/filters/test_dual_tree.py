from dataclasses import replace

import numpy as np
import pytest
import pywt

from ecgtf.filters import denoise
from ecgtf.filters.wavelets import dual_tree


@pytest.mark.parametrize("levels", [1, 4, 7])
def test_reconstructs_any_length(levels):
    rng = np.random.default_rng(levels)
    for length in (*range(1, 70), 1023, 1536, 10_007):
        x = 1000 * rng.standard_normal((2, length))
        np.testing.assert_allclose(dual_tree.inverse(dual_tree.forward(x, levels)), x, rtol=0, atol=1e-9)


def test_the_filters_are_orthonormal_and_half_a_sample_apart():
    first, second = dual_tree.hilbert_pair()
    for low in (first, second):
        even_lags = np.correlate(low, low, "full")[len(low) - 1 :: 2]
        np.testing.assert_allclose(even_lags, np.eye(len(even_lags))[0], atol=1e-13)
    omega = 2 * np.pi * np.arange(64) / 256
    ratio = np.fft.rfft(second, 256)[:64] / np.fft.rfft(first, 256)[:64]
    np.testing.assert_allclose(ratio, np.exp(-0.5j * omega), atol=1e-3)


@pytest.mark.parametrize("level", [2, 3, 4])
def test_a_levels_energy_depends_far_less_on_shifts_than_the_dwts(level):
    impulses = np.eye(1024)[500:516]
    real = pywt.Wavelet(filter_bank=pywt.orthogonal_filter_bank(dual_tree.hilbert_pair()[0]))

    def spread(coefficients):
        energy = (np.abs(coefficients) ** 2).sum(axis=-1)
        return np.ptp(energy) / energy.mean()

    single = spread(pywt.wavedec(impulses, real, level=level)[1])
    assert spread(dual_tree.forward(impulses).details[level - 1]) < single / 8


def test_the_wavelet_is_nearly_analytic():
    tree = dual_tree.forward(np.zeros(2048))

    def atom(value):
        details = [np.zeros_like(detail) for detail in tree.details]
        details[3][len(details[3]) // 2] = value
        return dual_tree.inverse(replace(tree, details=details))

    power = np.abs(np.fft.fft(atom(1) + 1j * atom(1j))) ** 2
    sides = power[:1024].sum(), power[1024:].sum()
    assert min(sides) < 1e-3 * max(sides)


def test_denoising_depends_far_less_on_shifts_than_the_dwts():
    x = np.exp(-(((np.arange(2100) % 300 - 150) / 4) ** 2)) + 0.1 * np.random.default_rng(0).standard_normal(2100)

    def spread(method):
        shifted = [denoise(x[shift : shift + 2048], 360, method, rule="universal") for shift in range(16)]
        return np.std([y[100 - shift : 2000 - shift] for shift, y in enumerate(shifted)], axis=0).mean()

    assert spread("dtcwt") < spread("dwt") / 3
