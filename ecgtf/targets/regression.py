"""One or more numbers for each window."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import pandas as pd

from ecgtf.targets.base import Target

if TYPE_CHECKING:
    import torch
    from torch import Tensor, nn

BANDS = 5


@dataclass(frozen=True)
class Regression(Target):
    """The outputs are numeric columns. Batches hold them in their own units, with NaN where one is missing.

    The network learns them in standard deviations from their means, so that one learning rate suits any unit and
    each of several columns counts alike.

    Attributes:
        mean: Of each column in the training set.
        scale: Its standard deviation there.
    """

    mean: list[float] | None = None
    scale: list[float] | None = None

    kind = "regression"
    scores_are = "values"
    tracked = ("mae", "r2")

    @property
    def monitor(self) -> str:
        """Errors in different units cannot be averaged, so several columns are judged by R²."""
        return "mae" if len(self.outputs) == 1 else "r2"

    @property
    def mode(self) -> Literal["min", "max"]:
        return "min" if self.monitor == "mae" else "max"

    @property
    def columns(self) -> list[str]:
        return self.outputs

    def is_known(self, table: pd.DataFrame) -> np.ndarray:
        return np.isfinite(self.encode(table)).any(axis=1)

    def encode(self, table: pd.DataFrame) -> np.ndarray:
        return table[self.outputs].astype(float).to_numpy(np.float32)

    def strata(self, table: pd.DataFrame) -> np.ndarray:
        """The fifths of each column, so that every set spans its range."""
        bands = np.ceil(table[self.outputs].astype(float).rank(pct=True).to_numpy(float) * BANDS)
        return (bands[:, :, None] == np.arange(1, BANDS + 1)).reshape(len(table), -1).astype(np.float32)

    def summary(self, table: pd.DataFrame) -> str:
        values = table[self.outputs].astype(float)
        return ", ".join(f"{name} {values[name].mean():.3g} ± {values[name].std():.3g}" for name in self.outputs)

    def fitted(self, targets: np.ndarray) -> Self:
        values = pd.DataFrame(targets.astype(float), columns=self.outputs)
        if constant := [name for name in self.outputs if values[name].nunique() < 2]:
            raise ValueError(
                f"The training set has fewer than two different values of {constant[0]}, so there is nothing to "
                "learn. Check that column, or add recordings."
            )
        return replace(self, mean=values.mean().tolist(), scale=values.std(ddof=0).tolist())

    def loss(self, name: str = "cross_entropy", **options: Any) -> "nn.Module":
        from ecgtf.targets.losses import value_loss

        return value_loss(name, **options)

    def for_loss(self, raw: "Tensor", targets: "Tensor") -> "Tensor":
        """In standard deviations. A missing value becomes the network's own answer, and so teaches nothing."""
        mean, scale = _on_device(*self._moments(), raw.device)
        standard = (targets.reshape(raw.shape).to(raw.dtype) - mean) / scale
        return standard.where(~standard.isnan(), raw.detach())

    def activate(self, raw: "Tensor") -> "Tensor":
        mean, scale = map(raw.new_tensor, self._moments())
        return raw * scale + mean

    def validation_figures(self, raw: "Tensor", targets: "Tensor") -> dict[str, float]:
        """The loss is the squared error in standard deviations. The others are means over the columns."""
        targets = targets.reshape(raw.shape)
        errors, spread = self.activate(raw) - targets, (targets - targets.nanmean(0)).square().nanmean(0)
        return {
            "loss": float((errors / raw.new_tensor(self._moments()[1])).square().nanmean()),
            "mae": float(errors.abs().nanmean(0).nanmean()),
            "r2": float((1 - errors.square().nanmean(0) / spread.where(spread > 0, np.nan)).nanmean()),
        }

    def decode(self, scores: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(scores, columns=[f"predicted_{name}" for name in self.outputs])

    def prediction_columns(self, scores: np.ndarray) -> pd.DataFrame:
        """With the training means, which are the baseline that the model must beat."""
        means = {f"training_mean_{name}": mean for name, mean in zip(self.outputs, self._moments()[0], strict=True)}
        return self.decode(scores).assign(**means).map(lambda value: float(f"{value:.7g}"))

    def _moments(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        return tuple(self.mean or [0.0] * len(self.outputs)), tuple(self.scale or [1.0] * len(self.outputs))


@lru_cache(maxsize=8)
def _on_device(mean: tuple[float, ...], scale: tuple[float, ...], device: "torch.device") -> "Tensor":
    """Kept, because uploading them at every step would make a GPU wait."""
    import torch

    with torch.inference_mode(False):
        return torch.tensor([mean, scale]).to(device)
