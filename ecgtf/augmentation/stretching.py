"""Playing windows faster or slower, by Lanczos interpolation, which keeps the top of the band."""

import numpy as np
import torch
from torch import Tensor

from ecgtf.augmentation.step import Constant
from ecgtf.jit import compiled

# Samples that an excerpt has before its window, for the interpolation between them.
MARGIN = 3
_PHASES = 128


class Player:
    """Makes windows of `length` samples from excerpts, at up to 1 + `stretch` times their speed.

    Attributes:
        margin: Samples that an excerpt must start before its window.
        excerpt_length: Samples that it must have.
    """

    def __init__(self, length: int, stretch: float) -> None:
        self.length, self.margin = length, MARGIN if stretch else 0
        self.excerpt_length = int(np.ceil(length * (1 + stretch))) + 2 * MARGIN + 1 if stretch else length
        lags = np.arange(1 - MARGIN, MARGIN + 1) - np.arange(_PHASES)[:, None] / _PHASES
        lanczos = np.sinc(lags) * np.sinc(lags / MARGIN)
        self._weights, self._time = Constant(lanczos / lanczos.sum(axis=1, keepdims=True)), Constant(np.arange(length))

    def __call__(self, excerpts: Tensor, speed: Tensor) -> Tensor:
        """(batch, leads, length) from (batch, leads, excerpt_length) and `speed` (batch,)."""
        if not self.margin:
            return excerpts
        if not excerpts.is_cpu:
            return self.with_torch(excerpts, speed)
        arrays = excerpts.contiguous(), self._positions(speed), self._weights.on(excerpts.device)
        return torch.from_numpy(_interpolate(*(tensor.numpy() for tensor in arrays)))

    def with_torch(self, excerpts: Tensor, speed: Tensor) -> Tensor:
        """The same on any device. It is the reference for the compiled loop, which a CPU runs ten times as fast."""
        (batch, leads, _), position = excerpts.shape, self._positions(speed)
        weights = self._weights.on(excerpts.device).index_select(0, (position & (_PHASES - 1)).flatten())
        first = (position // _PHASES + 1)[:, None].expand(-1, leads, -1)
        taps = torch.stack([excerpts.gather(2, first + tap) for tap in range(2 * MARGIN)], dim=-1)
        return (taps * weights.reshape(batch, 1, self.length, -1)).sum(-1)

    def _positions(self, speed: Tensor) -> Tensor:
        """Where each sample is read, in steps of 1 / _PHASES of a sample."""
        return (speed[:, None] * self._time.on(speed.device) * _PHASES).round().long()


@compiled(fastmath={"contract"})
def _interpolate(excerpts: np.ndarray, positions: np.ndarray, weights: np.ndarray) -> np.ndarray:
    batch, leads, length = len(excerpts), excerpts.shape[1], positions.shape[1]
    windows = np.empty((batch, leads, length), np.float32)
    for row in range(batch):
        for lead in range(leads):
            x, out = excerpts[row, lead], windows[row, lead]
            for sample in range(length):
                # Unsigned, so that no index is tested for counting from the end.
                position = np.uint64(positions[row, sample])
                first, phase = position // np.uint64(_PHASES) + np.uint64(1), position % np.uint64(_PHASES)
                total = np.float32(0)
                for tap in range(2 * MARGIN):
                    total += x[first + np.uint64(tap)] * weights[phase, tap]
                out[sample] = total
    return windows
