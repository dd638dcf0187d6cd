"""Muon (Jordan et al. 2024) for convolutions, and AdamW for the other weights, as one optimiser."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor
from torch.optim import Optimizer

# The odd polynomial that drives singular values towards one, and how often it is applied.
_POLYNOMIAL = (3.4445, -4.775, 2.0315)
_ITERATIONS = 4
_ADAMS_SIZE = 0.2  # the usual root mean square of AdamW's update, so that one learning rate serves both


class Muon(Optimizer):
    """Steps each convolution along its momentum with the singular values evened out, which learns more in a short
    training. `torch.optim.Muon` takes only matrices, and needs a second optimiser for the rest.

    Args:
        params: The weights. Those of three or more dimensions count as convolutions.
        lr: The learning rate.
        betas: The decay of the momentum, and of AdamW's mean square.
        weight_decay: As AdamW's, but biases and the gains of normalisations do not decay.
    """

    def __init__(
        self,
        params: Iterable[Tensor],
        lr: float = 1e-2,
        betas: tuple[float, float] = (0.95, 0.999),
        weight_decay: float = 0.1,
    ) -> None:
        super().__init__(params, {"lr": lr, "betas": tuple(betas), "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        """Update the weights that have gradients, and return the loss of `closure`, if one is given."""
        with torch.enable_grad():
            loss = closure() if closure else None
        for group in self.param_groups:
            convolutions = defaultdict(list)  # those of one shape are orthogonalised together
            for weight in (weight for weight in group["params"] if weight.grad is not None):
                state = self.state[weight]
                if not state:
                    state.update(count=0, momentum=torch.zeros_like(weight))
                state["count"] += 1
                state["momentum"].lerp_(weight.grad, 1 - group["betas"][0])
                if weight.ndim > 1:
                    weight.mul_(1 - group["lr"] * group["weight_decay"])
                if weight.ndim > 2:
                    convolutions[weight.shape].append(weight)
                else:
                    self._adam(weight, group["lr"], *group["betas"])
            for weights in convolutions.values():
                self._muon(weights, group["lr"], group["betas"][0])
        return loss

    def _adam(self, weight: Any, lr: float, first: float, second: float) -> None:
        state = self.state[weight]
        if "square" not in state:
            state["square"] = torch.zeros_like(weight)
        state["square"].lerp_(weight.grad.square(), 1 - second)
        size = (state["square"] / (1 - second ** state["count"])).sqrt_().add_(1e-8)
        weight.addcdiv_(state["momentum"], size, value=-lr / (1 - first ** state["count"]))

    def _muon(self, weights: list[Any], lr: float, first: float) -> None:
        ahead = torch.stack([weight.grad.lerp(self.state[weight]["momentum"], first).flatten(1) for weight in weights])
        for weight, update in zip(weights, orthogonalised(ahead), strict=True):
            weight.add_(update.reshape(weight.shape), alpha=-lr * _ADAMS_SIZE * max(update.shape) ** 0.5)


def orthogonalised(matrices: Tensor) -> Tensor:
    """(n, rows, columns) with the same singular vectors, and all but the least singular values near one."""
    if matrices.shape[1] > matrices.shape[2]:
        return orthogonalised(matrices.mT).mT
    x = matrices / matrices.norm(dim=(1, 2), keepdim=True).clamp_min(1e-20)
    linear, cubic, quintic = _POLYNOMIAL
    for _ in range(_ITERATIONS):
        gram = x @ x.mT
        x = torch.baddbmm(x, torch.baddbmm(gram, gram, gram, beta=cubic, alpha=quintic), x, beta=linear)
    return x
