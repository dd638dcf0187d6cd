"""Grad-CAM (Selvaraju et al. 2017): where in the image the evidence for a class lies."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import torch
from torch import Tensor, nn
from torch.nn import functional


def grad_cam(
    forward: Callable[[Tensor], Tensor], backbone: nn.Module, images: Tensor, targets: Tensor | Sequence[int]
) -> Tensor | None:
    """Maps (B, F, W) in [0, 1] for images (B, C, F, W) and one class index each; None without a spatial feature map.

    `forward` turns the images into logits (B, classes) by way of `backbone`, which runs in evaluation mode and is left
    as it was found. A map is all zero when nothing in the image speaks for its class.
    """
    if images.ndim != 4 or len(targets) != len(images):
        raise ValueError(
            f"Grad-CAM needs images (batch, channels, frequencies, frames) and one target each, "
            f"not {tuple(images.shape)} and {len(targets)} targets"
        )
    with torch.inference_mode(False), torch.enable_grad(), _watching(backbone) as watcher:
        # Clones, because tensors made in inference mode cannot join a graph.
        logits = forward(images.detach().clone())
        features = watcher.features
        if features is None:
            return None
        chosen = torch.as_tensor(targets, dtype=torch.long, device=logits.device).clone()
        if chosen.min() < 0 or chosen.max() >= logits.shape[1]:
            raise ValueError(f"Grad-CAM targets are class indices from 0 to {logits.shape[1] - 1}, not {chosen}")
        (gradient,) = torch.autograd.grad(logits.gather(1, chosen[:, None]).sum(), features)
    weights = gradient.float().mean((2, 3), keepdim=True)
    coarse = (weights * features.detach().float()).sum(1, keepdim=True).relu()
    maps = functional.interpolate(coarse, images.shape[2:], mode="bilinear")[:, 0]
    return maps / maps.amax((1, 2), keepdim=True).clamp_min(torch.finfo(maps.dtype).tiny)


class _LastFeatureMap:
    """A forward hook that keeps the last output on the grid of the last convolution that still had a grid.

    It holds the tensor itself, so after an in-place ReLU both its values and its gradient are the ReLU's.
    """

    def __init__(self) -> None:
        self.features: Tensor | None = None
        self._grid: torch.Size | None = None

    def __call__(self, module: nn.Module, inputs: object, output: object) -> Tensor | None:
        if not isinstance(output, Tensor):
            return None
        if isinstance(module, nn.Conv2d) and output.shape[2:].numel() > 1:
            self._grid = output.shape[2:]
        if isinstance(module, nn.Linear) and output.shape[1:-1].numel() > 1:
            # Positions are still being mixed or mapped as tokens: a transformer's patches are not its last features.
            self.features = None
        elif output.ndim == 4 and output.shape[2:] == self._grid:
            # Frozen layers build no graph. The clone lets an in-place layer follow, which a leaf would not.
            self.features = output if output.requires_grad else output.detach().requires_grad_().clone()
            return self.features
        return None


@contextmanager
def _watching(backbone: nn.Module) -> Iterator[_LastFeatureMap]:
    watcher = _LastFeatureMap()
    modes = {module: module.training for module in backbone.modules()}
    hooks = [module.register_forward_hook(watcher) for module in modes]
    backbone.eval()
    try:
        yield watcher
    finally:
        for hook in hooks:
            hook.remove()
        for module, training in modes.items():
            module.training = training
