"""FFTs whose complex values are pairs in a last axis of two, as ONNX needs."""

import torch
from torch import Tensor


def rfft(x: Tensor) -> Tensor:
    """Return the one-sided spectrum of (..., T) as (..., T // 2 + 1, 2)."""
    return _narrowed(torch.fft.rfft(_widened(x)), x)


def ifft(pairs: Tensor) -> Tensor:
    """Return the inverse FFT of (..., N, 2), without the division by N."""
    return _narrowed(torch.fft.ifft(torch.view_as_complex(_widened(pairs)), norm="forward"), pairs)


def _widened(x: Tensor) -> Tensor:
    # In float32, ONNX Runtime's FFT loses three digits at lengths that are not powers of two.
    return x.double() if torch.compiler.is_exporting() else x


def _narrowed(values: Tensor, like: Tensor) -> Tensor:
    return torch.view_as_real(values).to(like.dtype)
