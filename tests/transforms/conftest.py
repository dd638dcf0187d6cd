from types import SimpleNamespace

import numpy as np
import pytest
from scipy.signal import fftconvolve


def coefficients(x, fs, hertz, cycles):
    """The definition: convolution with an uncut Morlet, in float64."""
    t = np.arange(1 - x.shape[-1], x.shape[-1]) / fs
    sigma = cycles / (5 * hertz)
    wavelet = np.exp(-0.5 * (t / sigma) ** 2 + 2j * np.pi * hertz * t) / (sigma * fs * np.sqrt(2 * np.pi))
    return fftconvolve(x, wavelet.reshape((1,) * (x.ndim - 1) + (-1,)), "same", axes=-1)


def superlet(x, fs, freqs, cycles, orders, additive=False):
    rows = []
    for hertz, order in zip(freqs, np.broadcast_to(orders, len(freqs)), strict=True):
        product = 1.0
        for i in range(1, int(np.ceil(order)) + 1):
            power = 2 * np.abs(coefficients(x, fs, hertz, cycles + i - 1 if additive else cycles * i)) ** 2
            product = product * power ** ((1 if i <= order else order % 1) / order)
        rows.append(product)
    return np.stack(rows, -2)


def pooled(values, frames):
    """Differences of the running sum, interpolated at the frames' edges."""
    n = values.shape[-1]
    edges = np.linspace(0, n, frames + 1)

    def means(row):
        return np.diff(np.interp(edges, np.arange(n + 1), np.r_[0, np.cumsum(row)])) * frames / n

    return np.apply_along_axis(means, -1, values)


def error(found, exact):
    """The relative L2 error of the worst image."""
    found, exact = np.asarray(found), np.asarray(exact)
    assert found.shape == exact.shape
    return (np.linalg.norm(found - exact, axis=(-2, -1)) / np.linalg.norm(exact, axis=(-2, -1))).max()


@pytest.fixture(scope="session")
def exact():
    return SimpleNamespace(coefficients=coefficients, superlet=superlet, pooled=pooled, error=error)


@pytest.fixture
def rng():
    return np.random.default_rng(0)
