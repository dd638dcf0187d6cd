"""Signed images of short windows, such as crops of twelve leads, for which one matrix product beats the FFTs.

With one kernel a row, a signed image is linear in the signal, so the mean over a frame is part of the matrix too.
"""

import numpy as np
import torch
from torch import Tensor

from ecgtf.transforms.constants import kept
from ecgtf.transforms.kernels import Kernel, Row

LONGEST = 320  # samples
MOST_ROWS = 32


def suits(x: Tensor, rows: tuple[Row, ...], frames: int | None) -> bool:
    """Say whether `signed` can and should take signals (batch, T)."""
    if torch.compiler.is_exporting() or x.shape[-1] > LONGEST or x.shape[-1] % (frames or 1):
        return False
    return len(rows) <= MOST_ROWS and all(row.exponents == (1.0,) for row in rows)


def signed(x: Tensor, rows: tuple[Row, ...], frames: int | None) -> Tensor:
    """Return (batch, rows, frames or T) for signals (batch, T) that `suits` accepts."""
    step = x.shape[-1] // (frames or x.shape[-1])
    return (x @ kept(_real_parts, x, rows, x.shape[-1], step)).unflatten(1, (len(rows), -1))


def _responses(kernel: Kernel, length: int) -> np.ndarray:
    """Twice the kernel's response to an impulse at each sample, as (impulse, sample)."""
    period = 2 * (length + int(kernel.reach(1e-12)))
    bins = np.arange(period) / period
    taps = 2 * np.fft.ifft(sum(kernel.spectrum(bins + alias) for alias in range(-3, 3)))
    taps[np.abs(taps) < 1e-12 * np.abs(taps).max()] = 0  # products of denormal numbers are slow
    return taps[np.arange(length) - np.arange(length)[:, None]]


def _real_parts(rows: tuple[Row, ...], length: int, step: int) -> np.ndarray:
    responses = np.stack([_responses(row.kernels[0], length).real for row in rows], axis=1)
    return responses.reshape(length, -1, step).mean(axis=2)
