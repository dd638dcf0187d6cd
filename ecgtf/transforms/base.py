"""What every time-frequency transform shares: its axes and its handling of the signal."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

from ecgtf.registry import KeepsArguments
from ecgtf.transforms import checks
from ecgtf.transforms.axes import frame_times
from ecgtf.transforms.constants import pick_rows
from ecgtf.transforms.devices import run_or_use_cpu
from ecgtf.transforms.engine import direct
from ecgtf.transforms.engine import execution as engine
from ecgtf.transforms.kernels import Row


class Transform(KeepsArguments, nn.Module):
    """Maps (..., T) to (..., F, frames or T). It has no parameters and no buffers.

    A subclass implements `compute`, and is given the checks, the batch shapes and the dtypes.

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
        """(F,) the frequency of each row in hertz."""
        return torch.tensor(self.hertz, dtype=torch.float64)

    def times(self, n_samples: int) -> Tensor:
        """Return the time of each column in seconds, as (frames or n_samples,), for a signal of `n_samples`."""
        return frame_times(checks.whole("n_samples", n_samples), self.frames, self.fs)

    def forward(self, x: Tensor | np.ndarray) -> Tensor:
        """Transform (..., T) into (..., F, frames or T), keeping the dtype and the device."""
        return self._apply_to(x, self.compute)

    def _apply_to(self, x: Tensor | np.ndarray, work: Callable[[Tensor], Tensor]) -> Tensor:
        if torch.compiler.is_dynamo_compiling() and not torch.compiler.is_exporting():
            # torch.compile cannot trace the design of the banks, so it compiles the model around the transform.
            return torch.compiler.disable(self._apply_to)(x, work)
        x = checks.as_signal(x)
        shape = (*x.shape[:-1], len(self.hertz), self.frames or x.shape[-1])
        self.require_memory(x, shape)
        checks.require_finite(x)
        with checks.full_precision(x):
            result = run_or_use_cpu(type(self).__name__, work, checks.widened(x).reshape(-1, x.shape[-1]))
        result = result.reshape(shape)
        return result if result.is_complex() else result.to(x.dtype)

    def require_memory(self, x: Tensor, shape: tuple[int, ...]) -> None:
        """Raise MemoryError if a result of `shape` cannot fit on the device of x."""
        checks.require_memory(x, shape, "ask for fewer frames (frames=...), frequencies or windows")

    def compute(self, x: Tensor) -> Tensor:
        """Transform checked signals (batch, T) of float32 or float64 into (batch, F, frames or T)."""
        raise NotImplementedError

    def extra_repr(self) -> str:
        """Describe the axes."""
        band = f"{len(self.hertz)} rows from {min(self.hertz):g} to {max(self.hertz):g} Hz"
        return f"fs={self.fs:g}, {band}, frames={self.frames}"


class FilterBank(Transform):
    """A transform whose rows are the powers of kernels, or products of them: the STFT, CWT and superlets.

    Power is in the signal's unit squared, and a unit sine gives 0.5.
    """

    rows: tuple[Row, ...]

    def signed(self, x: Tensor | np.ndarray) -> Tensor:
        """Return an image that keeps polarity, (..., T) -> (..., F, frames or T), in the signal's unit.

        Each sample is the row's amplitude, sqrt(2 * power), times the cosine of the phase of its shortest kernel, so
        a unit cosine swings between -1 and 1, and `signed(-x)` is `-signed(x)`. Frames average the samples, which
        cancels the rows that swing faster than about half the frame rate.

        Examples:
            >>> from ecgtf.transforms import Superlet
            >>> x = torch.cos(2 * torch.pi * 10 * torch.arange(400) / 100)
            >>> Superlet(100, [10], order=2).signed(x)[0, [200, 205]].round(decimals=3)
            tensor([ 1., -1.])
        """
        return self._apply_to(x, lambda checked: self._by_frequency(checked, self._signed))

    def _signed(self, x: Tensor, rows: tuple[Row, ...]) -> Tensor:
        if direct.suits(x, rows, self.frames):
            return direct.signed(x, rows, self.frames)
        return engine.power(x, rows, self.frames, signed=True)

    def compute(self, x: Tensor) -> Tensor:
        """Transform checked signals (batch, T) into power (batch, F, frames or T), in their unit squared."""
        return self._by_frequency(x, self.filter)

    def _by_frequency(self, x: Tensor, work: Callable[[Tensor, tuple[Row, ...]], Tensor]) -> Tensor:
        order = np.argsort(self.hertz, kind="stable")
        result = work(x, tuple(self.rows[i] for i in order))
        return pick_rows(result, tuple(np.argsort(order).tolist()))

    def filter(self, x: Tensor, rows: tuple[Row, ...]) -> Tensor:
        """Evaluate rows of ascending frequency on signals (batch, T), as (batch, len(rows), frames or T)."""
        return engine.power(x, rows, self.frames)
