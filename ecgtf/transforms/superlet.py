"""Superlets (Moca et al. 2021): the geometric mean of Morlet powers at several widths."""

import math
import numbers
from collections.abc import Sequence

import numpy as np
from torch import Tensor

from ecgtf.transforms import checks
from ecgtf.transforms.base import FilterBank
from ecgtf.transforms.kernels import Morlet, Row


def morlet(hertz: float, cycles: float, fs: float) -> Morlet:
    """Return the Morlet whose Gaussian has a standard deviation of cycles / (5 hertz) seconds."""
    return Morlet(hertz / fs, cycles * fs / (5 * hertz))


class Superlet(FilterBank):
    """The superlet transform, (..., T) -> (..., F, frames or T) power. A unit sine gives 0.5.

    Departures from the authors' program: the Gaussian is not cut at three standard deviations,
    and the order is interpolated in hertz, not by row.

    Args:
        fs: The sampling rate in hertz.
        freqs: The frequency of each row in hertz, in any order.
        cycles: The cycles of the shortest wavelet.
        order: One number (SLT), or the orders at the lowest and highest frequency (FASLT).
        frames: Average the power over this many equal spans of time.
        fractional: False rounds each row's order to a whole number (ASLT).
        mode: Member i has i * cycles ("multiplicative") or cycles + i - 1 ("additive").

    Examples:
        >>> import torch
        >>> x = torch.sin(2 * torch.pi * 10 * torch.arange(1280) / 128)  # 10 s of 10 Hz
        >>> power = Superlet(128, [5, 10, 20], cycles=3, order=2, frames=64)(x)
        >>> power.shape, power[:, 32].round(decimals=2)
        (torch.Size([3, 64]), tensor([0.0000, 0.5000, 0.0000]))
    """

    def __init__(
        self,
        fs: float,
        freqs: checks.Numbers,
        cycles: float = 3,
        order: float | Sequence[float] = (2.5, 9.5),
        frames: int | None = None,
        *,
        fractional: bool = True,
        mode: str = "multiplicative",
    ) -> None:
        super().__init__(fs, freqs, frames)
        self.cycles = checks.positive("cycles", cycles)
        self.mode = checks.one_of("mode", mode, ("multiplicative", "additive"))
        orders = _orders(np.array(self.hertz), order)
        self.orders = tuple((orders if fractional else np.floor(orders + 0.5)).tolist())
        self.rows = tuple(map(self._row, self.hertz, self.orders))

    def _row(self, hertz: float, order: float) -> Row:
        members = range(math.ceil(order))
        step = self.cycles if self.mode == "multiplicative" else 1
        return Row(
            tuple(morlet(hertz, self.cycles + i * step, self.fs) for i in members),
            tuple(min(1, order - i) / order for i in members),
        )


def _orders(hertz: np.ndarray, order: object) -> np.ndarray:
    checks.fixed("order", order)
    ends = np.ravel(np.array(order.tolist() if isinstance(order, Tensor) else order, dtype=object)).tolist()
    if len(ends) not in (1, 2) or not all(isinstance(end, numbers.Real) and 1 <= float(end) <= 1000 for end in ends):
        raise ValueError(f"order must be a number from 1 to 1000, or a pair of them, not {order!r}")
    position = (hertz - hertz.min()) / (np.ptp(hertz) or 1)
    # Rounded, so that 3.0000000000000004 does not call for a fourth wavelet.
    return np.round(ends[0] + (ends[-1] - ends[0]) * position, 9)
