"""The theses' VGG19, AlexNet and GoogLeNet, from torchvision."""

import math
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from ecgtf.models.backbones.weights import Shape, fetching_weights, load_pretrained, read_weights

SMALLEST_SIDE = {"vgg19": 32, "alexnet": 63, "googlenet": 15}


def from_torchvision(
    name: str, shape: Shape, n_classes: int, pretrained: bool | str | Path = False, dropout: float | None = None
) -> nn.Module:
    """The network for images of `shape`. One channel is repeated as grey; other counts get their own first layer."""
    from torchvision import models

    channels, height, width = shape
    if min(height, width) < SMALLEST_SIDE[name]:
        raise ValueError(f"{name} needs image.height and image.width of at least {SMALLEST_SIDE[name]}.")
    is_picture = channels in (1, 3)
    options: dict[str, Any] = {} if dropout is None else {"dropout": dropout}
    if name == "googlenet":
        options |= {"aux_logits": True, "transform_input": is_picture, "init_weights": True}
    network = models.get_model(name, num_classes=n_classes, **options)
    if channels == 1:
        network.register_forward_pre_hook(_as_grey)
    elif not is_picture:
        first = next(layer for layer in network.modules() if isinstance(layer, nn.Conv2d))
        first.in_channels = channels
        first.weight = nn.Parameter(torch.randn(first.out_channels, channels, *first.kernel_size))
        first.weight.data *= math.sqrt(2 / first.weight[0].numel())
    if pretrained is True:
        with fetching_weights(name):
            weights = models.get_model_weights(name).DEFAULT.get_state_dict(progress=True, check_hash=True)
        load_pretrained(network, weights, n_classes, "The download")
    elif pretrained:
        load_pretrained(network, read_weights(pretrained), n_classes, str(pretrained))
    if name != "googlenet":
        fit_dense_layer(network, (3 if is_picture else channels, height, width))
    return network


def _as_grey(network: nn.Module, inputs: tuple[Tensor]) -> Tensor:
    return inputs[0].expand(-1, 3, -1, -1).contiguous(memory_format=torch.channels_last)


@torch.no_grad()
def fit_dense_layer(network: Any, shape: Shape) -> None:
    """Fold VGG's or AlexNet's pooling into its first dense layer where it would enlarge a small image's feature map.

    The function stays the same, with up to 100 million fewer weights.
    """
    _, channels, *size = network.features(torch.zeros(1, *shape)).shape
    cells = math.prod(size)
    if cells >= math.prod(network.avgpool.output_size):
        return
    pooling = network.avgpool(torch.eye(cells).reshape(cells, 1, *size)).flatten(1)
    dense = next(layer for layer in network.classifier if isinstance(layer, nn.Linear))
    dense.weight = nn.Parameter((dense.weight.unflatten(1, (channels, -1)) @ pooling.T).flatten(1))
    dense.in_features, network.avgpool = channels * cells, nn.Identity()
