"""Group-sparse mode decomposition (Mourad 2022), rebuilt from its account in Singhal's thesis."""

import numpy as np
import torch
from scipy.special import chdtri
from torch import Tensor
from torch.nn.functional import avg_pool1d, pad

from ecgtf.transforms import checks
from ecgtf.transforms.constants import kept
from ecgtf.transforms.decompositions.base import Decomposition
from ecgtf.transforms.decompositions.dct import dct, dct_frequencies, idct

MEDIAN_OF_HALF_NORMAL = 0.6745
MAINS_HALF_WIDTH_HZ = 1.0


class GSMD(Decomposition):
    """Keeps the bands of the DCT whose energy stands out from white noise; each is one mode.

    Args:
        fs: The sampling rate in hertz. Only `baseline_hz` and `mains_hz` need it.
        half_width: Energy is averaged over 2 * half_width + 1 bins.
        alpha: The chance that a window of pure noise is rejected.
        kurtosis: A window whose kurtosis exceeds this is halved, up to twice. Noise has 3.
        passes: The most times that the mask and the noise level are estimated.
        merge_gap: Modes at most twice this many bins apart become one.
        baseline_hz: Drop everything below this frequency.
        mains_hz: Drop everything within 1 Hz of this frequency and its harmonics.

    Examples:
        >>> tone = torch.cos(2 * torch.pi * 5 * (torch.arange(1000) + 0.5) / 100)
        >>> noise = 0.3 * torch.randn(1000, generator=torch.Generator().manual_seed(0))
        >>> bool((GSMD()(tone + noise) - tone).std() < noise.std() / 3)
        True
    """

    def __init__(
        self,
        fs: float | None = None,
        *,
        half_width: int = 10,
        alpha: float = 0.999,
        kurtosis: float = 6.0,
        passes: int = 4,
        merge_gap: int = 5,
        baseline_hz: float | None = None,
        mains_hz: float | None = None,
    ) -> None:
        super().__init__()
        self.fs = None if fs is None else checks.positive("fs", fs)
        self.half_width = checks.whole("half_width", half_width)
        self.alpha = checks.positive("alpha", alpha)
        if self.alpha >= 1:
            raise ValueError(f"alpha is a probability and must be below 1, not {alpha!r}")
        self.kurtosis = checks.positive("kurtosis", kurtosis)
        self.passes = checks.whole("passes", passes)
        self.merge_gap = checks.whole("merge_gap", merge_gap, least=0)
        self.baseline_hz = self._rule("baseline_hz", baseline_hz)
        self.mains_hz = self._rule("mains_hz", mains_hz)

    def _rule(self, name: str, hertz: float | None) -> float | None:
        if hertz is None:
            return None
        if self.fs is None:
            raise ValueError(f"{name} is in hertz, so GSMD needs the sampling rate: pass fs")
        return checks.frequencies(name, [checks.positive(name, hertz)], self.fs)[0]

    def denoised(self, x: Tensor) -> Tensor:
        """Return the sum of the modes of checked signals (batch, T), in their shape and unit."""
        d = dct(x)
        return idct(d * self._mask(d.detach()))

    def modes(self, x: Tensor) -> Tensor:
        """Return one mode for each run of kept bins, as (batch, M, T)."""
        d = dct(x)
        mask = self._mask(d.detach())
        run = ((mask > pad(mask, (1, -1))).cumsum(-1) * mask.long())[:, None]
        count = int(run.max())
        shape = (len(x), count + 1, x.shape[-1])
        checks.require_memory(x, shape, "decompose fewer or shorter windows", copies=8)
        labels = torch.arange(1, max(count, 1) + 1, device=x.device)[:, None]
        return idct(d[:, None] * (run == labels))[:, :count]

    def _mask(self, d: Tensor) -> Tensor:
        """Return 1 for each bin of (batch, T) that is kept, and 0 for the others."""
        size = d.abs()
        size = size / size.amax(-1, keepdim=True).clamp_min(torch.finfo(d.dtype).tiny)
        energy = (size * 1e6).square()[:, None]  # centres the fourth powers in float32's range
        level = self._level(energy)
        noise = _median(energy) / MEDIAN_OF_HALF_NORMAL**2
        rejected = level <= noise
        for _ in range(self.passes - 1):
            count = rejected.sum(-1, keepdim=True)
            mean = (energy * rejected).sum(-1, keepdim=True) / count.clamp_min(1)
            noise = torch.where(count > 0, mean, noise)
            previous, rejected = rejected, level <= noise
            # Further passes change nothing, but on a GPU they cost less than asking.
            if d.is_cpu and checks.holds_values(d) and torch.equal(previous, rejected):
                break
        mask = _close_gaps((~rejected).to(d.dtype), self.merge_gap)[:, 0]
        return mask * kept(_allowed, d, d.shape[-1], self.fs, self.baseline_hz, self.mains_hz)

    def _level(self, energy: Tensor) -> Tensor:
        """Return, for each bin, the noise variance below which the bin counts as signal."""
        wide, middle, narrow = (max(1, self.half_width // 2**step) for step in range(3))
        level = self._window(energy, narrow)[0]
        for half_width in (middle, wide):
            wider, peaked = self._window(energy, half_width)
            level = torch.where(peaked, level, wider)
        return level

    def _window(self, energy: Tensor, half_width: int) -> tuple[Tensor, Tensor]:
        count, limit = kept(_counts_and_quantiles, energy, energy.shape[-1], half_width, self.alpha)
        second, fourth = (
            _sums(pad(moment, (half_width, half_width)), 2 * half_width + 1) for moment in (energy, energy.square())
        )
        return second / limit, fourth * count > self.kurtosis * second.square()


def _counts_and_quantiles(n_bins: int, half_width: int, alpha: float) -> np.ndarray:
    """Return (2, bins): how many bins each window holds, and the chi-squared quantile for that many."""
    bins = np.arange(n_bins)
    inside = 1 + np.minimum(bins, half_width) + np.minimum(bins[::-1], half_width)
    return np.stack([inside, chdtri(np.arange(1, 2 * half_width + 2), 1 - alpha)[inside - 1]])


def _allowed(n_bins: int, fs: float | None, baseline_hz: float | None, mains_hz: float | None) -> np.ndarray:
    allowed = np.ones(n_bins, dtype=bool)
    if fs is not None:
        hertz = dct_frequencies(n_bins, fs)
        allowed &= hertz >= (baseline_hz or 0)
        if mains_hz:
            harmonic = np.maximum(1, np.round(hertz / mains_hz)) * mains_hz
            allowed &= np.abs(hertz - harmonic) > MAINS_HALF_WIDTH_HZ
    return allowed


def _median(values: Tensor) -> Tensor:
    if torch.compiler.is_exporting() or not values.is_cpu:
        # ONNX has no median, and CUDA's is refused when determinism is asked for.
        middle = (values.shape[-1] - 1) // 2
        return values.sort(-1).values[..., middle : middle + 1]
    return values.median(-1, keepdim=True).values


def _close_gaps(mask: Tensor, half_gap: int) -> Tensor:
    width = 2 * half_gap + 1
    grown = _sums(pad(mask, (2 * half_gap, 2 * half_gap)), width) > 0.5
    return (_sums(grown.to(mask.dtype), width) > width - 0.5).to(mask.dtype)


def _sums(values: Tensor, width: int) -> Tensor:
    """Return the sum of every `width` neighbours of (batch, 1, n), as (batch, 1, n - width + 1)."""
    if torch.compiler.is_exporting() or not values.is_cpu:
        return avg_pool1d(values, width, 1) * width
    # The CPU's pooling is not vectorised, and a running total would lose the weak bins that follow strong ones.
    if width == 1:
        return values
    half = width // 2
    halves = _sums(values, half)
    total = halves[..., :-half] + halves[..., half:]
    return total[..., :-1] + values[..., width - 1 :] if width % 2 else total
