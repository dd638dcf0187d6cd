"""Frequency and time axes, and the mean over frames."""

import numpy as np
import torch
from torch import Tensor

from .checks import one_of, positive, whole


def frequency_grid(fmin: float, fmax: float, n: int, spacing: str = "log") -> np.ndarray:
    """Return n frequencies from fmin to fmax hertz, both included, on a log or linear scale."""
    fmin, fmax, n = positive("fmin", fmin), positive("fmax", fmax), whole("n", n)
    if fmin > fmax or (fmin == fmax and n > 1):
        raise ValueError(f"fmin ({fmin:g} Hz) must be below fmax ({fmax:g} Hz)")
    if one_of("spacing", spacing, ("log", "linear")) == "log":
        return np.geomspace(fmin, fmax, n)
    return np.linspace(fmin, fmax, n)


def frame_times(n_samples: int, frames: int | None, fs: float) -> Tensor:
    """Return the centre of each frame in seconds, with the first sample at zero."""
    frames = frames or n_samples
    centres = (torch.arange(frames, dtype=torch.float64) + 0.5) * (n_samples / frames)
    return (centres - 0.5) / fs


def frame_mean(values: Tensor, frames: int, extent: float | None = None) -> Tensor:
    """Average (..., cells) over equal spans of its first `extent` cells, giving (..., frames).

    A cell on a boundary is shared between its frames in proportion.
    """
    cells = values.shape[-1]
    extent = extent or cells
    if extent == cells and cells % frames == 0:
        return values if cells == frames else values.unflatten(-1, (frames, -1)).mean(-1)
    edges = np.linspace(0, extent, frames + 1)
    index = np.floor(edges[:-1]) + np.arange(int(np.ceil(extent / frames)) + 1)[:, None]
    overlap = (np.minimum(index + 1, edges[1:]) - np.maximum(index, edges[:-1])).clip(min=0)
    weights = torch.from_numpy(overlap * (frames / extent)).to(values.device, values.dtype)
    picks = torch.from_numpy(index.clip(max=cells - 1).astype(np.int64).ravel()).to(values.device)
    picked = values.gather(-1, picks.expand(*values.shape[:-1], -1))
    return (picked.unflatten(-1, weights.shape) * weights).sum(-2)
