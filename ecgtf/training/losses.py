"""The `loss` group: a target's own loss by name, or any other, and the weights of the classes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ecgtf.registry import check_options
from ecgtf.targets import MultiLabel, Target
from ecgtf.targets.losses import CLASS_LOSSES, VALUE_LOSSES
from ecgtf.training.instantiating import TARGET, instantiate

LOSSES = CLASS_LOSSES | VALUE_LOSSES


def balanced_weights(targets: np.ndarray, n_classes: int) -> np.ndarray:
    """Weights (classes,) under which each class counts equally; with several labels, negatives over positives."""
    if targets.ndim == 2:
        return (len(targets) - targets.sum(axis=0)).clip(1) / targets.sum(axis=0).clip(1)
    return len(targets) / (n_classes * np.bincount(targets, minlength=n_classes).clip(1))


@dataclass
class LossSettings:
    """The `loss` group.

    Attributes:
        name: "cross_entropy" or "focal"; for a regression "mse", which the first also means, "mae" or "huber".
        class_weights: None, "balanced", a weight for each class in order, or weights by class name.
        balance: With "balanced" weights, the power that they are raised to; 0.3 lifts rare classes only a little.
        emphasis: With several labels, how many times some classes count, by name, positives and negatives alike.
        options: The loss's own, such as `gamma`; or `_target_` and the arguments of any other module.
    """

    name: str = "cross_entropy"
    class_weights: Any = None
    options: dict[str, Any] = field(default_factory=dict)
    balance: float = 1.0
    emphasis: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.name not in LOSSES:
            raise ValueError(
                f"loss.name must be one of {', '.join(LOSSES)}, not {self.name}. Others take +loss._target_."
            )
        if TARGET not in self.options:
            check_options(f"loss={self.name}", LOSSES[self.name], self.options, 0)
        given = self.class_weights
        numbers = list(given.values()) if isinstance(given, dict) else given
        is_numbers = isinstance(numbers, list) and all(isinstance(n, int | float) and n >= 0 for n in numbers)
        if given not in (None, "balanced") and not is_numbers:
            raise ValueError(f"loss.class_weights must be null, balanced, [1,2,...] or {{class:2}}, not {given}.")

    def weights(self, classes: list[str], targets: np.ndarray) -> Tensor | None:
        """The weight of each class, given the training set's targets."""
        given = self.class_weights
        if isinstance(given, dict):
            by_name = {str(name): weight for name, weight in given.items()}
            if unknown := set(by_name) - set(classes):
                raise ValueError(f"loss.class_weights names {min(unknown)}; the classes are {', '.join(classes)}.")
            given = [by_name.get(name, 1.0) for name in classes]
        elif given == "balanced":
            given = balanced_weights(targets, len(classes)) ** self.balance
        if given is not None and len(given) != len(classes):
            raise ValueError(f"loss.class_weights needs one weight for each of {', '.join(classes)}.")
        return None if given is None else torch.tensor(given, dtype=torch.float32)

    def build(self, target: Target, weights: Tensor | None, label_smoothing: float) -> Any:
        """The loss. A `_target_` is given `weight` and `label_smoothing` as torch's losses name them."""
        weighted = {} if weights is None else {"weight": weights}
        # A recipe's emphasis names its own classes, and may be run on others.
        if isinstance(target, MultiLabel) and set(self.emphasis) & set(target.outputs):
            weighted["emphasis"] = torch.tensor([self.emphasis.get(name, 1.0) for name in target.outputs])
        if TARGET not in self.options:
            return target.loss(self.name, **{"label_smoothing": label_smoothing, **weighted, **self.options})
        return instantiate(self.options | weighted, "loss", label_smoothing=label_smoothing)
