"""The Fourier decomposition method (Singh et al. 2017) with fixed, zero-phase bands."""

import numpy as np
from torch import Tensor

from ecgtf.transforms import checks
from ecgtf.transforms.constants import kept
from ecgtf.transforms.decompositions.base import Decomposition
from ecgtf.transforms.decompositions.dct import dct, dct_frequencies, idct


class FDM(Decomposition):
    """Splits a signal at `edges`; what lies below the first or above the last is the residual.

    The bands are cut from the DCT, the Fourier series of the mirrored signal, so a window whose
    ends differ does not ring. They are orthogonal and have no delay.

    Args:
        fs: The sampling rate in hertz.
        edges: Ascending band edges in hertz. A band includes its lower edge.

    Example:
        >>> time = np.arange(500) / 250
        >>> parts = FDM(250, edges=[1, 10, 40]).decompose(np.cos(2 * np.pi * 20 * (time + 0.002)))
        >>> parts.std(-1).argmax().item(), tuple(parts.shape)
        (1, (3, 500))
    """

    def __init__(self, fs: float, edges: checks.Numbers = (0.5, 2.5, 5, 10, 20, 40)) -> None:
        super().__init__()
        self.fs = checks.positive("fs", fs)
        self.edges = checks.frequencies("edges", edges, self.fs)
        if len(self.edges) < 2 or (np.diff(self.edges) <= 0).any():
            raise ValueError(f"edges must be two or more ascending frequencies, not {edges!r}")

    def denoised(self, x: Tensor) -> Tensor:
        """Return the sum of the bands of checked signals (batch, T)."""
        return idct(dct(x) * self._bands(x).sum(0))

    def modes(self, x: Tensor) -> Tensor:
        """Return the bands as (batch, len(edges) - 1, T)."""
        shape = (len(x), len(self.edges), x.shape[-1])
        checks.require_memory(x, shape, "decompose fewer or shorter windows", copies=8)
        return idct(dct(x)[:, None] * self._bands(x))

    def _bands(self, x: Tensor) -> Tensor:
        return kept(_band_masks, x, x.shape[-1], self.fs, self.edges)


def _band_masks(n_samples: int, fs: float, edges: tuple[float, ...]) -> np.ndarray:
    return np.digitize(dct_frequencies(n_samples, fs), edges) == np.arange(1, len(edges))[:, None]
