"""Image classifiers by name: the theses' four, our small one, and any of timm's."""

import difflib
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from torch import nn

from ecgtf.models.small_cnn import SmallCNN

# The smallest image side that each one accepts.
TORCHVISION_MODELS = {"vgg19": 32, "alexnet": 63, "googlenet": 15}
BACKBONES = ("small_cnn", "resnet18", *TORCHVISION_MODELS)


def build_backbone(name: str, n_classes: int, pretrained: bool, shape: tuple[int, int, int]) -> tuple[nn.Module, int]:
    """The network for images of `shape` (channels, height, width), and the number of channels that it takes."""
    channels, height, width = shape
    if name == "small_cnn":
        if pretrained:
            raise ValueError("small_cnn has no ImageNet weights. Set model.pretrained=false.")
        return SmallCNN(channels, height, n_classes), channels
    if name in TORCHVISION_MODELS:
        if min(height, width) < TORCHVISION_MODELS[name]:
            raise ValueError(f"{name} needs image.height and image.width of at least {TORCHVISION_MODELS[name]}.")
        network = _from_torchvision(name, n_classes, pretrained)
        if name != "googlenet":
            fit_dense_layer(network, height, width)
        return network, 3
    return _from_timm(name, n_classes, pretrained, channels), channels


@contextmanager
def _fetching_weights(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        reason = str(error).strip().splitlines()[0] if str(error).strip() else type(error).__name__
        raise OSError(
            f"The ImageNet weights of {name} cannot be had ({reason}). "
            "Connect to the network, or train from random weights with model.pretrained=false."
        ) from error


def _from_torchvision(name: str, n_classes: int, pretrained: bool) -> nn.Module:
    from torchvision import models

    options = {"aux_logits": True, "transform_input": True, "init_weights": True} if name == "googlenet" else {}
    network = models.get_model(name, num_classes=n_classes, **options)
    if pretrained:
        with _fetching_weights(name):
            weights = models.get_model_weights(name).DEFAULT.get_state_dict(progress=True, check_hash=True)
        shapes = {key: value.shape for key, value in network.state_dict().items()}
        # The 1,000-class layers are the only ones that differ, and start afresh.
        network.load_state_dict({key: w for key, w in weights.items() if w.shape == shapes[key]}, strict=False)
    return network


@torch.no_grad()
def fit_dense_layer(network: Any, height: int, width: int) -> None:
    """Fold VGG's or AlexNet's pooling into its first dense layer where it would enlarge a small image's feature map.

    The function stays the same, with up to 100 million fewer weights.
    """
    _, channels, *size = network.features(torch.zeros(1, 3, height, width)).shape
    cells = math.prod(size)
    if cells >= math.prod(network.avgpool.output_size):
        return
    pooling = network.avgpool(torch.eye(cells).reshape(cells, 1, *size)).flatten(1)
    dense = next(layer for layer in network.classifier if isinstance(layer, nn.Linear))
    dense.weight = nn.Parameter((dense.weight.unflatten(1, (channels, -1)) @ pooling.T).flatten(1))
    dense.in_features, network.avgpool = channels * cells, nn.Identity()


def _from_timm(name: str, n_classes: int, pretrained: bool, channels: int) -> nn.Module:
    import timm

    # A prefix such as hf-hub: would let a stranger's checkpoint fetch a configuration.
    if ":" in name or not timm.is_model(name):
        close = difflib.get_close_matches(name, [*BACKBONES, *timm.list_models()], n=3)
        hint = f"Did you mean {' or '.join(close)}?" if close else f"Use one of {', '.join(BACKBONES)} or a timm name."
        raise ValueError(f"model.name={name} is unknown. {hint}")
    if not pretrained:
        return timm.create_model(name, num_classes=n_classes, in_chans=channels)
    with _fetching_weights(name):
        return timm.create_model(name, pretrained=True, num_classes=n_classes, in_chans=channels)
