"""The built-in losses, for classes and for numbers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

Weights = Sequence[float] | np.ndarray | Tensor | None


class CrossEntropy(nn.Module):
    """Softmax cross-entropy for targets (n,), and binary cross-entropy for targets (n, classes).

    Args:
        weight: One for each class. With several labels, it weighs that class's positives.
        label_smoothing: The share of each target that is spread evenly over the alternatives.
        exclusive: Targets (n, classes) are shares of one label, as mixup makes them, and not several labels.
        emphasis: With several labels, how many times each class counts, positives and negatives alike.
    """

    weight: Tensor | None
    emphasis: Tensor | None

    def __init__(
        self, weight: Weights = None, label_smoothing: float = 0.0, exclusive: bool = False, emphasis: Weights = None
    ) -> None:
        super().__init__()
        if not 0 <= label_smoothing < 1:
            raise ValueError(f"label_smoothing must be at least 0 and below 1, not {label_smoothing}.")
        self.label_smoothing, self.exclusive = label_smoothing, exclusive
        self.register_buffer("weight", None if weight is None else torch.as_tensor(weight).float(), persistent=False)
        shares = None if emphasis is None else torch.as_tensor(emphasis).float()
        self.register_buffer("emphasis", None if shares is None else shares / shares.mean(), persistent=False)

    def forward(self, logits: Tensor, targets: Tensor) -> Tensor:
        """The mean loss of logits (n, classes)."""
        return self._mean(self._each(logits, targets), targets)

    def _each(self, logits: Tensor, targets: Tensor) -> Tensor:
        smoothing = self.label_smoothing
        if targets.ndim == 1 or self.exclusive:
            return functional.cross_entropy(logits, targets, self.weight, reduction="none", label_smoothing=smoothing)
        soft = targets.to(logits.dtype) * (1 - smoothing) + smoothing / 2
        return functional.binary_cross_entropy_with_logits(
            logits, soft, self.emphasis, reduction="none", pos_weight=self.weight
        )

    def _mean(self, losses: Tensor, targets: Tensor) -> Tensor:
        if self.weight is None or losses.ndim == 2:
            return losses.mean()
        weights = self.weight[targets] if targets.ndim == 1 else targets * self.weight
        return losses.sum() / weights.sum().clamp_min(1e-12)


class FocalLoss(CrossEntropy):
    """Cross-entropy times (1 - p)^gamma, where p is the probability given to the truth (Lin et al. 2017).

    Windows that are already right then count for little. The other arguments are those of `CrossEntropy`.

    Example:
        >>> import torch
        >>> round(FocalLoss(gamma=2)(torch.zeros(1, 2), torch.tensor([0])).item(), 4)  # 0.5^2 ln 2
        0.1733
    """

    def __init__(
        self,
        gamma: float = 2.0,
        weight: Weights = None,
        label_smoothing: float = 0.0,
        exclusive: bool = False,
        emphasis: Weights = None,
    ) -> None:
        super().__init__(weight, label_smoothing, exclusive, emphasis)
        if not gamma >= 0:
            raise ValueError(f"gamma must be 0 or more, not {gamma}.")
        self.gamma = gamma

    def _each(self, logits: Tensor, targets: Tensor) -> Tensor:
        if targets.ndim == 1:
            truth = logits.softmax(dim=1).gather(1, targets[:, None])[:, 0]
        elif self.exclusive:
            truth = (logits.softmax(dim=1) * targets).sum(dim=1)
        else:
            truth = (logits * (2 * targets - 1)).sigmoid()
        # Below a gamma of one the slope at zero is infinite.
        return super()._each(logits, targets) * (1 - truth).clamp_min(1e-12) ** self.gamma


CLASS_LOSSES: dict[str, type[nn.Module]] = {"cross_entropy": CrossEntropy, "focal": FocalLoss}
VALUE_LOSSES: dict[str, type[nn.Module]] = {"mse": nn.MSELoss, "mae": nn.L1Loss, "huber": nn.HuberLoss}


def class_loss(name: str, **options: Any) -> nn.Module:
    """A loss for classes."""
    if name not in CLASS_LOSSES:
        raise ValueError(f"loss={name} is for a regression. For classes, choose {' or '.join(CLASS_LOSSES)}.")
    return CLASS_LOSSES[name](**options)


def value_loss(name: str, weight: Weights = None, label_smoothing: float = 0.0, **options: Any) -> nn.Module:
    """A loss for numbers, which have no labels to smooth. The cross-entropy of a Gaussian is the squared error."""
    if weight is not None:
        raise ValueError("loss.class_weights has no meaning in a regression. Set it to null.")
    if (loss := VALUE_LOSSES.get("mse" if name == "cross_entropy" else name)) is None:
        raise ValueError(f"loss={name} is for classes. For a regression, choose from {', '.join(VALUE_LOSSES)}.")
    return loss(**options)
