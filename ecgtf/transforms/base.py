"""What every time-frequency transform shares: its axes and its handling of the signal."""

import numpy as np
import torch
from torch import Tensor, nn

from ecgtf.transforms import checks
from ecgtf.transforms.axes import frame_times
from ecgtf.transforms.engine import execution as engine
from ecgtf.transforms.kernels import Row


class Transform(nn.Module):
    """Maps (..., T) to (..., F, frames or T). It has no parameters and no buffers.

    Attributes:
        fs: The sampling rate in hertz.
        freqs: (F,) the frequency of each row in hertz.
        frames: How many equal spans of time are averaged, or None for every sample.
    """

    def __init__(self, fs: float, freqs: checks.Numbers, frames: int | None) -> None:
        super().__init__()
        self.fs = checks.positive("fs", fs)
        self.hertz = checks.frequencies("freqs", freqs, self.fs)
        self.frames = None if frames is None else checks.whole("frames", frames)

    @property
    def freqs(self) -> Tensor:
        """The frequency of each row in hertz."""
        return torch.tensor(self.hertz, dtype=torch.float64)

    def times(self, n_samples: int) -> Tensor:
        """Return the time of each column in seconds, for a signal of `n_samples`."""
        return frame_times(checks.whole("n_samples", n_samples), self.frames, self.fs)

    def forward(self, x: Tensor | np.ndarray) -> Tensor:
        """Transform (..., T) into (..., F, frames or T), keeping the dtype and the device."""
        x = checks.as_signal(x)
        shape = (*x.shape[:-1], len(self.hertz), self.frames or x.shape[-1])
        self.require_memory(x, shape)
        checks.require_finite(x)
        with checks.full_precision(x):
            result = self.compute(checks.widened(x).reshape(-1, x.shape[-1])).reshape(shape)
        return result if result.is_complex() else result.to(x.dtype)

    def require_memory(self, x: Tensor, shape: tuple[int, ...]) -> None:
        """Refuse a result that cannot fit."""
        checks.require_memory(x, shape, "ask for fewer frames (frames=...), frequencies or windows")

    def compute(self, x: Tensor) -> Tensor:
        """Transform checked signals (batch, T)."""
        raise NotImplementedError

    def extra_repr(self) -> str:
        """Describe the axes."""
        band = f"{len(self.hertz)} rows from {min(self.hertz):g} to {max(self.hertz):g} Hz"
        return f"fs={self.fs:g}, {band}, frames={self.frames}"


class FilterBank(Transform):
    """A transform whose rows are the powers of kernels, or products of them."""

    rows: tuple[Row, ...]

    def compute(self, x: Tensor) -> Tensor:
        """Transform checked signals (batch, T)."""
        order = np.argsort(self.hertz, kind="stable")
        result = self.filter(x, tuple(self.rows[i] for i in order))
        if (np.diff(order) == 1).all():
            return result
        return result[:, np.argsort(order).tolist()]

    def filter(self, x: Tensor, rows: tuple[Row, ...]) -> Tensor:
        """Evaluate rows in ascending order of frequency."""
        return engine.power(x, rows, self.frames)
