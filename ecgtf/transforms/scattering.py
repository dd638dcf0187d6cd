"""Wavelet scattering of two orders (Andén and Mallat 2014), on the superlet's filter bank.

Departures from kymatio: wavelets are placed in hertz, the low-pass filter is the mean over a frame, the signal is
zero beyond its ends, and any length is accepted.
"""

import numpy as np
import torch
from torch import Tensor

from ecgtf.transforms import checks
from ecgtf.transforms.axes import frame_mean
from ecgtf.transforms.base import Transform
from ecgtf.transforms.constants import pick_rows
from ecgtf.transforms.engine import execution as engine
from ecgtf.transforms.kernels import Row
from ecgtf.transforms.superlet import morlet

Path = tuple[float, float]


class Scattering(Transform):
    """Scattering coefficients, (..., T) -> (..., paths, frames or T), in the signal's own unit.

    With U(f) = sqrt(2) |x * psi(f)|, the first rows are the frame means of U(f) for each of `freqs`. The others are
    those of sqrt(2) |U(f) * psi(rate)|, by rate and then by f, for each rate up to f / 2: an envelope holds little
    that is faster.

    Args:
        fs: The sampling rate in hertz.
        freqs: The first-order frequencies in hertz.
        cycles: The cycles of the Morlet wavelets of both orders.
        rates: The second-order frequencies in hertz. None takes 1/32, 1/16, 1/8 and 1/4 of the top frequency.
        frames: Average over this many equal spans of time, which sets the invariance to shifts.

    Attributes:
        paths: The (frequency, rate) of each row in hertz. First-order rows have a rate of zero.

    Examples:
        >>> scattering = Scattering(128, [10, 40], rates=[8], frames=4)
        >>> scattering.paths
        ((10.0, 0.0), (40.0, 0.0), (40.0, 8.0))
        >>> scattering(torch.randn(2, 1280)).shape
        torch.Size([2, 3, 4])
    """

    def __init__(
        self,
        fs: float,
        freqs: checks.Numbers,
        cycles: float = 5,
        rates: checks.Numbers | None = None,
        frames: int | None = None,
    ) -> None:
        super().__init__(fs, freqs, frames)
        self.cycles = checks.positive("cycles", cycles)
        if rates is None:
            rates = max(self.hertz) / np.array([32, 16, 8, 4])
        self.rates = tuple(sorted(set(checks.frequencies("rates", rates, self.fs))))
        if 2 * self.rates[0] > max(self.hertz):
            raise ValueError(f"no rate is at most half the top frequency ({max(self.hertz):g} Hz): lower the rates")
        self.paths = self._choose_paths()
        self.hertz = tuple(hertz for hertz, _ in self.paths)

    def _choose_paths(self) -> tuple[Path, ...]:
        return (*((f, 0.0) for f in self.hertz), *self._second_order(self.hertz))

    def _second_order(self, carriers: tuple[float, ...]) -> list[Path]:
        return [(f, rate) for rate in self.rates for f in carriers if 2 * rate <= f]

    def _moduli(self, x: Tensor, hertz: list[float], frames: int | None) -> Tensor:
        return engine.power(x, tuple(Row((morlet(f, self.cycles, self.fs),), (0.5,)) for f in hertz), frames)

    def compute(self, x: Tensor) -> Tensor:
        """Transform checked signals (batch, T) into (batch, paths, frames or T), in their own unit."""
        n_samples, carriers = x.shape[-1], sorted(set(self.hertz))
        checks.require_memory(x, (x.shape[0], len(carriers), n_samples), "pass fewer or shorter windows", copies=3)
        envelopes = self._moduli(x, carriers, None)
        parts, computed = [frame_mean(envelopes, self.frames or n_samples)], [(f, 0.0) for f in carriers]
        for rate in self.rates:
            if wanted := [path for path in self.paths if path[1] == rate]:
                chosen = pick_rows(envelopes, tuple(carriers.index(f) for f, _ in wanted))
                second = self._moduli(chosen.flatten(0, 1), [rate], self.frames)
                parts.append(second.reshape(-1, len(wanted), second.shape[-1]))
                computed += wanted
        return pick_rows(torch.cat(parts, 1), tuple(map(computed.index, self.paths)))


class ScatteringImage(Scattering):
    """Squared scattering coefficients in exactly len(freqs) rows, to stand in for any other image.

    The lower half is the first order at evenly chosen `freqs`; the upper half is an even choice among their
    second-order paths. Where those are too few, the first order takes more rows. `paths` names every row.
    """

    def _choose_paths(self) -> tuple[Path, ...]:
        rows = len(self.hertz)
        for first in range((rows + 1) // 2, rows + 1):
            carriers = tuple(self.hertz[i] for i in _evenly(rows, first))
            second = self._second_order(carriers)
            if len(second) >= rows - first:
                break
        return (*((f, 0.0) for f in carriers), *(second[i] for i in _evenly(len(second), rows - first)))

    def compute(self, x: Tensor) -> Tensor:
        """Transform checked signals (batch, T) into (batch, len(freqs), frames or T), in their unit squared."""
        return super().compute(x).square()


def _evenly(total: int, count: int) -> list[int]:
    return np.linspace(total - 1, 0, count).round().astype(int)[::-1].tolist()
