"""Losses for one label a window (class indices) and for several (rows of 0 and 1) alike."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgtf.registry import check_options
from ecgtf.training.targets import TARGET, instantiate

Weights = Sequence[float] | np.ndarray | Tensor | None


class CrossEntropy(nn.Module):
    """Softmax cross-entropy for targets (n,), and binary cross-entropy for targets (n, classes).

    Args:
        weight: One for each class. With several labels, it weighs that class's positives.
        label_smoothing: The share of each target that is spread evenly over the alternatives.
    """

    weight: Tensor | None

    def __init__(self, weight: Weights = None, label_smoothing: float = 0.0) -> None:
        super().__init__()
        if not 0 <= label_smoothing < 1:
            raise ValueError(f"label_smoothing must be at least 0 and below 1, not {label_smoothing}.")
        self.label_smoothing = label_smoothing
        self.register_buffer("weight", None if weight is None else torch.as_tensor(weight).float(), persistent=False)

    def forward(self, logits: Tensor, targets: Tensor) -> Tensor:
        """The mean loss of logits (n, classes)."""
        return self._mean(self._each(logits, targets), targets)

    def _each(self, logits: Tensor, targets: Tensor) -> Tensor:
        smoothing = self.label_smoothing
        if targets.ndim == 1:
            return functional.cross_entropy(logits, targets, self.weight, reduction="none", label_smoothing=smoothing)
        soft = targets.to(logits.dtype) * (1 - smoothing) + smoothing / 2
        return functional.binary_cross_entropy_with_logits(logits, soft, reduction="none", pos_weight=self.weight)

    def _mean(self, losses: Tensor, targets: Tensor) -> Tensor:
        if self.weight is None or targets.ndim == 2:
            return losses.mean()
        return losses.sum() / self.weight[targets].sum().clamp_min(1e-12)


class FocalLoss(CrossEntropy):
    """Cross-entropy times (1 - p)^gamma, where p is the probability given to the truth (Lin et al. 2017).

    Windows that are already right then count for little. `weight` and `label_smoothing` are those of `CrossEntropy`.

    Example:
        >>> import torch
        >>> round(FocalLoss(gamma=2)(torch.zeros(1, 2), torch.tensor([0])).item(), 4)  # 0.5^2 ln 2
        0.1733
    """

    def __init__(self, gamma: float = 2.0, weight: Weights = None, label_smoothing: float = 0.0) -> None:
        super().__init__(weight, label_smoothing)
        if not gamma >= 0:
            raise ValueError(f"gamma must be 0 or more, not {gamma}.")
        self.gamma = gamma

    def _each(self, logits: Tensor, targets: Tensor) -> Tensor:
        if targets.ndim == 1:
            truth = logits.softmax(dim=1).gather(1, targets[:, None])[:, 0]
        else:
            truth = (logits * (2 * targets - 1)).sigmoid()
        # Below a gamma of one the slope at zero is infinite.
        return super()._each(logits, targets) * (1 - truth).clamp_min(1e-12) ** self.gamma


LOSSES = {"cross_entropy": CrossEntropy, "focal": FocalLoss}


def balanced_weights(targets: np.ndarray, n_classes: int) -> np.ndarray:
    """Weights (classes,) under which each class counts equally; with several labels, negatives over positives."""
    if targets.ndim == 2:
        return (len(targets) - targets.sum(axis=0)).clip(1) / targets.sum(axis=0).clip(1)
    return len(targets) / (n_classes * np.bincount(targets, minlength=n_classes).clip(1))


@dataclass
class LossSettings:
    """The `loss` group.

    Attributes:
        name: "cross_entropy" or "focal".
        class_weights: None, "balanced", a weight for each class in order, or weights by class name.
        options: The loss's own, such as `gamma`; or `_target_` and the arguments of any other module.
    """

    name: str = "cross_entropy"
    class_weights: Any = None
    options: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.name not in LOSSES:
            raise ValueError(f"loss.name must be {' or '.join(LOSSES)}, not {self.name}. Others take +loss._target_.")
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
            given = balanced_weights(targets, len(classes))
        if given is not None and len(given) != len(classes):
            raise ValueError(f"loss.class_weights needs one weight for each of {', '.join(classes)}.")
        return None if given is None else torch.tensor(given, dtype=torch.float32)

    def build(self, weights: Tensor | None, label_smoothing: float) -> Any:
        """The loss. A `_target_` is given `weight` and `label_smoothing` as torch's losses name them."""
        weighted = {} if weights is None else {"weight": weights}
        if TARGET not in self.options:
            return LOSSES[self.name](**{"label_smoothing": label_smoothing, **weighted, **self.options})
        return instantiate(self.options | weighted, "loss", label_smoothing=label_smoothing)
