"""The Morlet wavelet transform and the S-transform: superlets of order one, with a phase."""

import math

import numpy as np
import torch
from torch import Tensor

from ecgtf.transforms import checks
from ecgtf.transforms.constants import kept
from ecgtf.transforms.engine import execution as engine
from ecgtf.transforms.kernels import Row
from ecgtf.transforms.superlet import Superlet


class CWT(Superlet):
    """The Morlet transform, (..., T) -> (..., F, frames or T) power. A unit sine gives 0.5.

    Args:
        fs: The sampling rate in hertz.
        freqs: The frequency of each row in hertz, in any order.
        cycles: The Gaussian's standard deviation is cycles / (5 f) seconds.
        frames: Average the power over this many equal spans of time.
        output: "complex" gives the coefficients z = x * psi at every sample; the power is 2 |z|^2.

    Examples:
        >>> x = torch.cos(2 * torch.pi * 10 * torch.arange(1000) / 100)  # 10 s of 10 Hz
        >>> CWT(100, [5, 10, 20], frames=5)(x)[:, 2].round(decimals=2)
        tensor([0.0000, 0.5000, 0.0000])
        >>> CWT(100, [5, 10, 20], output="complex")(x).dtype
        torch.complex64
    """

    def __init__(
        self, fs: float, freqs: checks.Numbers, cycles: float = 5, frames: int | None = None, *, output: str = "power"
    ) -> None:
        super().__init__(fs, freqs, cycles, 1, frames)
        self.output = checks.one_of("output", output, ("power", "complex"))
        if output == "complex" and frames is not None:
            raise ValueError('output="complex" needs frames=None: a mean over a frame would cancel the phase')

    def require_memory(self, x: Tensor, shape: tuple[int, ...]) -> None:
        """Raise MemoryError if a result of `shape`, real or complex, cannot fit on the device of x."""
        super().require_memory(x, (*shape, 2) if self.output == "complex" else shape)

    def filter(self, x: Tensor, rows: tuple[Row, ...]) -> Tensor:
        """Return the power or the coefficients of ascending rows for (batch, T), as (batch, rows, frames or T)."""
        if self.output == "power":
            return super().filter(x, rows)
        checks.refuse_export('output="complex"', 'use output="power"')
        return engine.coefficients(x, rows)


class Stockwell(CWT):
    """The S-transform (Stockwell et al. 1996), (..., T) -> (..., F, frames or T) power.

    Its power is that of a CWT with 5 * width cycles. It differs in the phase, which is measured from the first
    sample: a steady cosine has a constant coefficient.

    Args:
        fs: The sampling rate in hertz.
        freqs: The frequency of each row in hertz, in any order.
        width: The Gaussian's standard deviation is width / f seconds. The original has 1.
        frames: Average the power over this many equal spans of time.
        output: "complex" gives the coefficients S at every sample; the power is 2 |S|^2.

    Examples:
        >>> Stockwell(100, [5, 10, 20], frames=50)(torch.randn(4, 1000)).shape
        torch.Size([4, 3, 50])
    """

    def __init__(
        self, fs: float, freqs: checks.Numbers, width: float = 1.0, frames: int | None = None, *, output: str = "power"
    ) -> None:
        super().__init__(fs, freqs, 5 * checks.positive("width", width), frames, output=output)

    def filter(self, x: Tensor, rows: tuple[Row, ...]) -> Tensor:
        """Return what `CWT.filter` does, with each phase measured from the first sample."""
        result = super().filter(x, rows)
        if self.output == "complex":
            # Float32 cannot hold the phase of a long signal, so each carrier is the product of two exact tables.
            centres, n_samples = tuple(row.centre for row in rows), x.shape[-1]
            stride = math.isqrt(n_samples)
            coarse = torch.view_as_complex(kept(_carriers, x, centres, range(0, n_samples, stride)))
            fine = torch.view_as_complex(kept(_carriers, x, centres, range(stride)))
            for index in range(len(rows)):
                result[:, index] *= (coarse[index, :, None] * fine[index]).flatten()[:n_samples]
        return result


def _carriers(centres: tuple[float, ...], samples: range) -> np.ndarray:
    angle = -2 * np.pi * np.outer(centres, samples)
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1)
