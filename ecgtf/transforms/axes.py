"""Frequency and time axes, and the mean over frames."""

import math
from fractions import Fraction

import numpy as np
import torch
from torch import Tensor

from ecgtf.transforms.checks import one_of, positive, whole
from ecgtf.transforms.constants import kept


def frequency_grid(fmin: float, fmax: float, n: int, spacing: str = "log") -> np.ndarray:
    """Return n frequencies from fmin to fmax hertz, both included, as (n,). `spacing` is "log" or "linear".

    Examples:
        >>> frequency_grid(1, 16, 5).round(3).tolist()
        [1.0, 2.0, 4.0, 8.0, 16.0]
    """
    fmin, fmax, n = positive("fmin", fmin), positive("fmax", fmax), whole("n", n)
    if fmin > fmax or (fmin == fmax and n > 1):
        raise ValueError(f"fmin ({fmin:g} Hz) must be below fmax ({fmax:g} Hz)")
    if one_of("spacing", spacing, ("log", "linear")) == "log":
        return np.geomspace(fmin, fmax, n)
    return np.linspace(fmin, fmax, n)


def frame_times(n_samples: int, frames: int | None, fs: float) -> Tensor:
    """Return the centre of each frame in seconds, as (frames or n_samples,), with the first sample at zero."""
    frames = frames or n_samples
    centres = (torch.arange(frames, dtype=torch.float64) + 0.5) * (n_samples / frames)
    return (centres - 0.5) / fs


def frame_mean(values: Tensor, frames: int) -> Tensor:
    """Average (..., T) over equal spans, to (..., frames). A sample on a boundary is shared in proportion."""
    return frame_shares(values, Fraction(values.shape[-1], frames), 0, frames)[1]


def frame_shares(values: Tensor, width: Fraction, start: int, frames: int) -> tuple[slice, Tensor]:
    """Return the frames that the cells (..., n) from `start` on touch, and their share of those frames' means.

    A frame is `width` cells wide. Cells past the last frame are ignored.
    """
    n = min(values.shape[-1], math.ceil(frames * width) - start)
    values = values[..., :n]
    touched = slice(math.floor(start / width), min(frames, math.ceil((start + n) / width)))
    if width == 1:
        return touched, values
    if width.denominator == 1 and start % width == n % width == 0:
        return touched, values.unflatten(-1, (-1, int(width))).mean(-1)
    layout = n, width, start - touched.start * width, touched.stop - touched.start
    picked = values.gather(-1, kept(_overlapping_cells, values, *layout).expand(*values.shape[:-1], -1))
    weights = kept(_overlap_shares, values, *layout)
    return touched, (picked.unflatten(-1, weights.shape) * weights).sum(-2)


def _overlapping_cells(n: int, width: Fraction, offset: Fraction, frames: int) -> np.ndarray:
    return _overlaps(n, width, offset, frames)[0]


def _overlap_shares(n: int, width: Fraction, offset: Fraction, frames: int) -> np.ndarray:
    return _overlaps(n, width, offset, frames)[1]


def _overlaps(n: int, width: Fraction, offset: Fraction, frames: int) -> tuple[np.ndarray, np.ndarray]:
    edges = (np.arange(frames + 1) * float(width) - float(offset)).clip(0, n)
    index = np.floor(edges[:-1]) + np.arange(min(math.ceil(width) + 1, n))[:, None]
    overlap = (np.minimum(index + 1, edges[1:]) - np.maximum(index, edges[:-1])).clip(min=0)
    return index.clip(max=n - 1).astype(np.int64).ravel(), overlap / float(width)
