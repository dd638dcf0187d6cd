"""From power to the picture that a network sees."""

import numpy as np
import torch
from torch import Tensor, nn

from ecgtf.transforms import checks, elementwise
from ecgtf.transforms.constants import kept


class Image(nn.Module):
    """Maps power (..., F, W) to (..., channels, F, W) in [0, 1].

    Args:
        scale: "power", "magnitude" (its root) or "log" (decibels).
        colormap: None for one channel, or a Matplotlib colour map's name for three.
        dynamic_range_db: With scale="log", power this far below the peak or the reference becomes 0.
        reference: The power that becomes 1, in the signal's unit squared, such as mV². It keeps the voltage, and
            anything stronger is clamped. None takes each window's own peak.

    Examples:
        >>> power = torch.tensor([[1.0, 0.25]])
        >>> Image("magnitude")(power)
        tensor([[[1.0000, 0.5000]]])
        >>> Image("magnitude", reference=4)(power)
        tensor([[[0.5000, 0.2500]]])
    """

    def __init__(
        self,
        scale: str = "log",
        colormap: str | None = None,
        dynamic_range_db: float = 60.0,
        reference: float | None = None,
    ) -> None:
        super().__init__()
        self.scale = checks.one_of("scale", scale, ("log", "magnitude", "power"))
        self.dynamic_range_db = checks.positive("dynamic_range_db", dynamic_range_db)
        if self.dynamic_range_db > 300:
            raise ValueError(f"dynamic_range_db must be at most 300, not {dynamic_range_db!r}")
        self.reference = None if reference is None else checks.positive("reference", reference)
        self.colormap = colormap
        if colormap is not None:
            _colour_table(colormap)  # an unknown name is reported now, not at the first batch
        self.channels = 1 if colormap is None else 3

    def forward(self, power: Tensor) -> Tensor:
        """Return the picture (..., channels, F, W) of power (..., F, W). Zeros get the lowest value."""
        if power.ndim < 2 or power.is_complex():
            raise ValueError("Image takes real power of shape (..., frequencies, frames)")
        power = checks.as_signal(power)
        shape = (*power.shape[:-2], self.channels, *power.shape[-2:])
        checks.require_memory(power, shape, "ask for fewer frames or windows", copies=3)
        checks.require_finite(power, "power")
        wide = checks.widened(power)
        level = self._level(self._relative(wide)).clamp(0, 1)
        if self.colormap is None:
            return level.unsqueeze(-3).to(power.dtype)
        return _paint(level, self.colormap).to(power.dtype)

    def _relative(self, power: Tensor) -> Tensor:
        if self.reference is not None:
            return power / self.reference
        peak = power.amax((-2, -1), keepdim=True)
        return power / torch.where(peak > 0, peak, 1)

    def _level(self, relative: Tensor) -> Tensor:
        if self.scale == "log":
            floor = 10 ** (-self.dynamic_range_db / 10 - 1)
            return 1 + elementwise.log10(relative.clamp_min(floor)) * (10 / self.dynamic_range_db)
        if self.scale == "magnitude":
            # The root's slope at zero is infinite.
            return relative.clamp_min(1e-30).sqrt() * (relative > 0)
        return relative

    def extra_repr(self) -> str:
        """Describe the settings."""
        return f"{self.scale}, colormap={self.colormap}, {self.dynamic_range_db:g} dB, reference={self.reference}"


def _colour_table(name: str) -> np.ndarray:
    from matplotlib import colormaps

    if not isinstance(name, str) or name not in colormaps:
        raise ValueError(f"unknown colormap {name!r}: name one of Matplotlib's, such as jet")
    return np.ascontiguousarray(colormaps[name](np.linspace(0, 1, 256))[:, :3].T)


def _paint(level: Tensor, colormap: str) -> Tensor:
    """Interpolate between colours, so that gradients reach the signal."""
    table = kept(_colour_table, level, colormap)
    position = level * (table.shape[1] - 1)
    below = position.detach().floor().clamp(max=table.shape[1] - 2)
    index, fraction = below.long().flatten(), position - below
    channels = [
        torch.addcmul(
            start.index_select(0, index).reshape(level.shape),
            slope.index_select(0, index).reshape(level.shape),
            fraction,
        )
        for start, slope in zip(table, table[:, 1:] - table[:, :-1], strict=True)
    ]
    return torch.stack(channels, -3).clamp(0, 1)
