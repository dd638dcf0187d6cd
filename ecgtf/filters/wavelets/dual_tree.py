"""The dual-tree complex wavelet transform, with filters designed by Selesnick's common-factor method.

Two orthonormal transforms run side by side. Their low-pass filters differ by half a sample, which makes one tree's
wavelet nearly the Hilbert transform of the other's, and the modulus of the pair nearly independent of shifts.
"""

from dataclasses import dataclass
from functools import cache
from math import comb, sqrt

import numpy as np
import pywt
from numpy.typing import ArrayLike, NDArray
from scipy import optimize

from ecgtf.filters.checks import Array, check_count

VANISHING_MOMENTS = 6
DELAY_DEGREE = 4
MOST_LEVELS = 16


@dataclass(frozen=True)
class DualTree:
    """Complex coefficients, finest level first, of `length` samples that were mirrored by `margin` at each end."""

    details: list[NDArray[np.complex128]]
    approximation: NDArray[np.complex128]
    length: int
    margin: int


def hilbert_pair(moments: int = VANISHING_MOMENTS, degree: int = DELAY_DEGREE) -> tuple[Array, Array]:
    """Return two orthonormal low-pass filters F(z) D(z) and F(z) D(1/z); the second lags by half a sample."""
    # D(1/z) / D(z) is Thiran's maximally flat all-pass for a delay of one half.
    n = np.arange(degree)
    delay = np.cumprod([1.0, *((degree - n) * (degree - n - 0.5) / ((n + 1) * (n + 1.5)))])
    binomial = np.array([comb(moments, k) for k in range(moments + 1)], dtype=float)
    known = np.convolve(binomial, delay)
    autocorrelation = np.convolve(known, known[::-1])
    # Orthonormality asks that the whole filter's autocorrelation vanish at even lags: linear in the missing factor's.
    size = len(autocorrelation) - 2
    products = np.array([np.convolve(autocorrelation, unit) for unit in np.eye(size)]).T
    missing = np.linalg.solve(products[1::2], np.eye(size)[size // 2])
    roots = np.roots(missing)
    factor = np.poly(roots[np.abs(roots) < 1]).real

    def defect(factor: Array) -> Array:
        low = np.convolve(known, factor)
        return np.correlate(low, low, "full")[len(low) - 1 :: 2] - np.eye(len(factor))[0]

    # Root finding loses four digits, which Newton's method wins back.
    factor = optimize.root(defect, factor * sqrt(2) / (factor.sum() * known.sum()), tol=1e-15).x
    common = np.convolve(binomial, factor)
    return np.convolve(common, delay), np.convolve(common, delay[::-1])


def forward(x: ArrayLike, levels: int = 4) -> DualTree:
    """Return the dual-tree complex wavelet transform of (..., samples), of any length from one.

    Example:
        >>> x = np.arange(100.0)
        >>> bool(np.allclose(inverse(forward(x, levels=3)), x))
        True
    """
    check_levels(levels)
    samples = np.asarray(x, dtype=np.float64)
    length, block = samples.shape[-1], 2**levels
    margin = min(_wavelets()[0].dec_len * block, length)
    widths = [(0, 0)] * (samples.ndim - 1) + [(margin, margin + -(length + 2 * margin) % block)]
    real = np.pad(samples, widths, mode="symmetric") / sqrt(2)
    imaginary = np.roll(real, 1, axis=-1)
    details = []
    for level in range(levels):
        real, real_detail = pywt.dwt(real, _wavelets()[0], mode="periodization")
        imaginary, imaginary_detail = pywt.dwt(imaginary, _second_tree(level), mode="periodization")
        details.append(real_detail + 1j * imaginary_detail)
    return DualTree(details, real + 1j * imaginary, length, margin)


def inverse(tree: DualTree) -> Array:
    """Return the (..., samples) whose transform is `tree`."""
    real, imaginary = tree.approximation.real, tree.approximation.imag
    for level, detail in reversed(list(enumerate(tree.details))):
        real = pywt.idwt(real, detail.real, _wavelets()[0], mode="periodization")
        imaginary = pywt.idwt(imaginary, detail.imag, _second_tree(level), mode="periodization")
    return (real + np.roll(imaginary, -1, axis=-1))[..., tree.margin : tree.margin + tree.length] / sqrt(2)


def check_levels(levels: int) -> None:
    """Raise a ValueError unless `levels` is a whole number from 1 to 16."""
    check_count("levels", levels)
    if levels > MOST_LEVELS:
        raise ValueError(f"levels must be at most {MOST_LEVELS}, not {levels}.")


def _second_tree(level: int) -> pywt.Wavelet:
    """At the first level the trees must differ by a whole sample, so they share a filter and the input is shifted."""
    return _wavelets()[level > 0]


@cache
def _wavelets() -> list[pywt.Wavelet]:
    # PyWavelets analyses with the reversed filter.
    return [pywt.Wavelet(filter_bank=pywt.orthogonal_filter_bank(low[::-1])) for low in hilbert_pair()]
