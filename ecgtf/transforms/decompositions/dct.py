"""The orthonormal DCT-II and its inverse, from real FFTs alone so that both export to ONNX."""

import numpy as np
from torch import Tensor
from torch.nn.functional import pad

from ecgtf.transforms.constants import kept
from ecgtf.transforms.engine.fourier import rfft


def _twiddles(n: int) -> np.ndarray:
    angle = np.pi * np.arange(n) / (2 * n)
    scale = np.sqrt(np.where(angle > 0, 2, 1) / n)
    return scale * np.stack([np.cos(angle), np.sin(angle)])


def _half_spectrum(x: Tensor) -> Tensor:
    n = x.shape[-1]
    return rfft(pad(x, (0, n)))[..., :n, :]


def dct(x: Tensor) -> Tensor:
    """Return the DCT-II of (..., T). Bin k lies at k fs / (2 T) hertz."""
    cos, sin = kept(_twiddles, x, x.shape[-1])
    spectrum = _half_spectrum(x)
    return spectrum[..., 0] * cos + spectrum[..., 1] * sin


def idct(d: Tensor) -> Tensor:
    """Return the signal whose DCT-II is d."""
    cos, sin = kept(_twiddles, d, d.shape[-1])
    return _half_spectrum(d * cos)[..., 0] + _half_spectrum(d * sin)[..., 1]


def dct_frequencies(n_samples: int, fs: float) -> np.ndarray:
    """Return the frequency of each DCT bin in hertz."""
    return np.arange(n_samples) * fs / (2 * n_samples)
