"""The optimiser and its schedule, by name or by `_target_`."""

import inspect
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import torch
from torch import Tensor
from torch.optim import Optimizer, lr_scheduler

from ecgtf.registry import check_options
from ecgtf.training.instantiating import TARGET, instantiate
from ecgtf.training.muon import Muon

OPTIMISERS: dict[str, type[Optimizer]] = {
    "adamw": torch.optim.AdamW,
    "adam": torch.optim.Adam,
    "sgd": torch.optim.SGD,
    "muon": Muon,
}
SCHEDULES = ("one_cycle", "cosine", "linear", "constant")
_WARM_UP = 0.1
_LIGHTNING_KEYS = ("interval", "frequency", "monitor")


@dataclass
class Optimiser:
    """The `optimiser` group.

    Attributes:
        name: "adamw", "adam", "sgd" or "muon".
        lr: The learning rate; under a schedule, its peak.
        weight_decay: As torch defines it for that optimiser.
        momentum: For optimisers that have one, such as SGD.
        schedule: "one_cycle", "cosine", "linear" (up for a tenth of the steps, then down), "constant", or a mapping
            with a scheduler's `_target_` and arguments. That steps once an epoch, unless it takes `total_steps` or the
            mapping has `interval: step`.
        label_smoothing: Passed to the loss.
        options: Other arguments, such as `betas`, and `_target_` for any other optimiser.
    """

    name: str = "adamw"
    lr: float = 2e-3
    weight_decay: float = 0.05
    momentum: float = 0.9
    schedule: Any = "one_cycle"
    label_smoothing: float = 0.0
    options: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.name not in OPTIMISERS:
            raise ValueError(
                f"optimiser.name must be one of {', '.join(OPTIMISERS)}, not {self.name}. "
                "Others take +optimiser._target_."
            )
        if not isinstance(self.schedule, dict) and self.schedule not in SCHEDULES:
            raise ValueError(
                f"optimiser.schedule must be one of {', '.join(SCHEDULES)}, not {self.schedule}. "
                "Others take +optimiser.schedule._target_."
            )
        if not self.lr > 0:
            raise ValueError(f"optimiser.lr must be positive, not {self.lr}.")
        if self.weight_decay < 0 or not (0 <= self.momentum < 1 and 0 <= self.label_smoothing < 1):
            raise ValueError("optimiser.weight_decay must be 0 or more; momentum and label_smoothing also below 1.")
        if TARGET not in self.options:
            check_options(f"optimiser={self.name}", OPTIMISERS[self.name], self.options, 1)

    def build(self, parameters: Iterable[Tensor], fused: bool = False) -> Optimizer:
        """The optimiser. `fused` asks a built-in one for its single-kernel form."""
        offered = {"lr": self.lr, "weight_decay": self.weight_decay, "momentum": self.momentum}
        if TARGET in self.options:
            return instantiate(self.options, "optimiser", parameters, **offered)
        kind = OPTIMISERS[self.name]
        config = {TARGET: f"{kind.__module__}:{kind.__name__}", **self.options}
        return instantiate(config, "optimiser", parameters, **offered, fused=(fused and not self.options) or None)

    def scheduler(self, optimiser: Optimizer, steps: int, epochs: int) -> dict[str, Any] | None:
        """Lightning's `lr_scheduler` entry for a training of that many steps and epochs."""
        if self.schedule == "constant":
            return None
        if self.schedule == "cosine":
            return {"scheduler": lr_scheduler.CosineAnnealingLR(optimiser, steps), "interval": "step"}
        if self.schedule == "linear":
            line = lr_scheduler.LambdaLR(optimiser, lambda step: _up_and_down((step + 0.5) / steps))
            return {"scheduler": line, "interval": "step"}
        if self.schedule == "one_cycle":
            cycles = "momentum" in optimiser.defaults or "betas" in optimiser.defaults
            peaks = [group["lr"] for group in optimiser.param_groups]
            cycle = lr_scheduler.OneCycleLR(optimiser, peaks, max(10, steps), pct_start=0.25, cycle_momentum=cycles)
            return {"scheduler": cycle, "interval": "step"}
        config = {key: value for key, value in self.schedule.items() if key not in _LIGHTNING_KEYS}
        length = steps if self.schedule.get("interval") == "step" else epochs
        built = instantiate(config, "optimiser.schedule", optimiser, total_steps=steps, max_lr=self.lr, T_max=length)
        return scheduler_entry(built) | {key: self.schedule[key] for key in _LIGHTNING_KEYS if key in self.schedule}


def _up_and_down(progress: float) -> float:
    return max(0.0, min(progress / _WARM_UP, (1 - progress) / (1 - _WARM_UP)))


def scheduler_entry(scheduler: Any) -> dict[str, Any]:
    """How Lightning should step a scheduler: by step if it counts steps, and on the validation loss if it watches."""
    by_step = "total_steps" in inspect.signature(type(scheduler)).parameters
    watches = {"monitor": "val_loss"} if isinstance(scheduler, lr_scheduler.ReduceLROnPlateau) else {}
    return {"scheduler": scheduler, "interval": "step" if by_step else "epoch", **watches}
