"""Signed images of short windows, such as crops of twelve leads, for which one matrix product beats the FFTs."""

import numpy as np
import torch
from torch import Tensor

from ecgtf.transforms.constants import kept
from ecgtf.transforms.kernels import Kernel, Row

LONGEST = 320  # samples
MOST_KERNELS = 32
_SIGNALS_AT_ONCE = 128  # so that the products stay in a CPU's cache
_FLOOR = 1e-24  # of a power, relative to the window's peak


def suits(x: Tensor, rows: tuple[Row, ...], frames: int | None) -> bool:
    """Say whether `signed` can and should take signals (batch, T)."""
    if torch.compiler.is_exporting() or x.shape[-1] > LONGEST or x.shape[-1] % (frames or 1):
        return False
    return len({row.exponents for row in rows}) == 1 and sum(len(row.kernels) for row in rows) <= MOST_KERNELS


def signed(x: Tensor, rows: tuple[Row, ...], frames: int | None) -> Tensor:
    """Return (batch, rows, frames or T) for signals (batch, T) that `suits` accepts."""
    length, exponents = x.shape[-1], rows[0].exponents
    step = length // (frames or length)
    if len(exponents) == 1:  # linear, so the mean over a frame is part of the matrix
        return (x @ kept(_real_parts, x, rows, length, step)).unflatten(1, (len(rows), -1))
    matrix, peak = kept(_both_parts, x, rows, length, step), x.detach().abs().amax(-1, keepdim=True)
    parts = []
    for part in (x / torch.where(peak > 0, peak, 1)).split(_SIGNALS_AT_ONCE if x.is_cpu else len(x)):
        real, imag = (part @ matrix).unflatten(1, (2, len(exponents), step, -1)).unbind(1)
        logs = torch.addcmul(real * real, imag, imag).add_(_FLOOR).log2().unbind(1)
        # The superlet's amplitude over the first kernel's, which turns that kernel's real part into the image.
        ratio = logs[0] * ((exponents[0] - 1) / 2)
        for log, exponent in zip(logs[1:], exponents[1:], strict=True):
            ratio = ratio.add(log, alpha=exponent / 2)
        parts.append((ratio.exp2() * real[:, 0]).mean(1))
    return (torch.cat(parts) * peak).unflatten(1, (len(rows), -1))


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


def _both_parts(rows: tuple[Row, ...], length: int, step: int) -> np.ndarray:
    """Columns ordered by part, member, place within the frame, row and frame."""
    responses = np.array([[_responses(kernel, length) for kernel in row.kernels] for row in rows])
    parts = np.stack([responses.real, responses.imag]).reshape(2, len(rows), -1, length, length // step, step)
    return parts.transpose(3, 0, 2, 5, 1, 4).reshape(length, -1)
