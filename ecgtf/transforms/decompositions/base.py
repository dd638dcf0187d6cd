"""What the denoising decompositions share."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

from ecgtf.registry import KeepsArguments
from ecgtf.transforms import checks
from ecgtf.transforms.devices import run_or_use_cpu


class Decomposition(KeepsArguments, nn.Module):
    """Splits a signal into modes, and denoises it by summing the chosen ones. Both keep the signal's unit.

    A subclass implements `modes`, and is given the checks, the batch shapes and the dtypes.
    """

    def forward(self, x: Tensor | np.ndarray) -> Tensor:
        """Return the denoised signal, (..., T) -> (..., T)."""
        return self._apply_to(x, self.denoised)

    def decompose(self, x: Tensor | np.ndarray) -> Tensor:
        """Return (..., M + 1, T): the chosen modes from slow to fast, then the residual.

        The rows add up to x, and all but the last add up to the denoised signal. Where windows
        have unequal numbers of modes, the shorter lists are filled with zeros.
        """
        return self._apply_to(x, self._with_residual)

    def denoised(self, x: Tensor) -> Tensor:
        """Return the sum of the chosen modes of checked signals (batch, T)."""
        return self.modes(x).sum(1)

    def modes(self, x: Tensor) -> Tensor:
        """Return the chosen modes of checked signals (batch, T), as (batch, M, T)."""
        raise NotImplementedError

    def _with_residual(self, x: Tensor) -> Tensor:
        modes = self.modes(x)
        return torch.cat([modes, (x - modes.sum(1))[:, None]], 1)

    def _apply_to(self, x: Tensor | np.ndarray, work: Callable[[Tensor], Tensor]) -> Tensor:
        x = checks.as_signal(x)
        checks.require_memory(x, x.shape, "pass fewer or shorter windows", copies=12)
        checks.require_finite(x)
        with checks.full_precision(x):
            result = run_or_use_cpu(type(self).__name__, work, checks.widened(x).reshape(-1, x.shape[-1]))
        return result.reshape(*x.shape[:-1], *result.shape[1:]).to(x.dtype)
