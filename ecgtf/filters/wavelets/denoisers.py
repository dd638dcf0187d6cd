"""Denoising by thresholding a decimated wavelet transform, real or dual-tree."""

from dataclasses import replace

import numpy as np
import pywt

from ecgtf.filters.checks import Array
from ecgtf.filters.wavelets import dual_tree
from ecgtf.filters.wavelets.thresholds import level_thresholds, shrink


def dwt(
    x: Array,
    fs: float,
    wavelet: str = "bior3.9",
    levels: int = 4,
    rule: str = "sure",
    function: str = "garrote",
    distribution: str = "gaussian",
    n: int = 0,
) -> Array:
    """Threshold the details of Mallat's transform (Prashar's thesis, section 3.3.4).

    `x` is finite (..., samples) at `fs` hertz, and the result has its shape and unit. `level_thresholds` and `shrink`
    take the rule and the function.
    """
    dual_tree.check_levels(levels)
    if wavelet not in pywt.wavelist(kind="discrete"):
        raise ValueError(f"{wavelet!r} is not a discrete wavelet of PyWavelets, such as db4, sym6, coif4 or bior3.9.")
    approximation, details, lengths = x, [], []
    for _ in range(levels):
        lengths.append(approximation.shape[-1])
        approximation, detail = pywt.dwt(approximation, wavelet)
        details.append(detail)
    details = _shrink_rows(details, x.shape[-1], rule, function, distribution, n)
    for detail, length in zip(details[::-1], lengths[::-1], strict=True):
        approximation = pywt.idwt(approximation, detail, wavelet)[..., :length]
    return approximation


def dtcwt(
    x: Array,
    fs: float,
    levels: int = 4,
    rule: str = "heuristic_sure",
    function: str = "garrote",
    distribution: str = "normal",
    n: int = 0,
) -> Array:
    """Shrink the modulus of the dual-tree transform's details and keep their phase (chapters 4 and 5).

    `x` is finite (..., samples) at `fs` hertz, and the result has its shape and unit. The options are as in `dwt`.
    """
    tree = dual_tree.forward(x, levels)
    details = _shrink_rows(tree.details, x.shape[-1], rule, function, distribution, n)
    return dual_tree.inverse(replace(tree, details=details))


def _shrink_rows(
    details: list[np.ndarray], length: int, rule: str, function: str, distribution: str, n: int
) -> list[np.ndarray]:
    """Each row gets its own thresholds, so that a window's result does not depend on its batch."""
    shrunk = [np.empty_like(detail) for detail in details]
    for row in np.ndindex(details[0].shape[:-1]):
        own = [detail[row] for detail in details]
        for level, threshold in enumerate(level_thresholds(own, length, rule, distribution, n)):
            shrunk[level][row] = shrink(own[level], threshold, function)
    return shrunk
