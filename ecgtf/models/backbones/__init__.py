"""Networks from images (batch, channels, height, width) to logits, by name: ours, a user's, or any of timm's."""

import inspect
from functools import partial
from pathlib import Path
from typing import Any

from torch import nn

from ecgtf.models.backbones.resnet1d import ResNet1D
from ecgtf.models.backbones.s4 import S4
from ecgtf.models.backbones.shape_rhythm import ShapeRhythmNet
from ecgtf.models.backbones.small_cnn import SmallCNN
from ecgtf.models.backbones.timm_models import from_timm, timm_names
from ecgtf.models.backbones.torchvision_models import SMALLEST_SIDE, from_torchvision
from ecgtf.models.backbones.weights import Shape, load_pretrained, read_weights
from ecgtf.registry import BACKBONES, check_options, unknown_name

BACKBONES.add_built_in(
    {
        "small_cnn": SmallCNN,
        "resnet1d": ResNet1D,
        "shape_rhythm": ShapeRhythmNet,
        "s4": S4,
        "layers": "ecgtf.models.layers:sequence_of",
        "resnet18": partial(from_timm, "resnet18"),
        **{name: partial(from_torchvision, name) for name in SMALLEST_SIDE},
    }
)

#: The backbones that get no channels-last images: they lay an image out themselves, or are a user's own layers.
ROWS_AS_CHANNELS = ("resnet1d", "shape_rhythm", "s4", "layers")

__all__ = ["BACKBONES", "ROWS_AS_CHANNELS", "S4", "ResNet1D", "ShapeRhythmNet", "SmallCNN", "build_backbone"]


def find_backbone(name: str) -> Any:
    """The registered backbone of that name, else timm's."""
    if name in BACKBONES:
        return BACKBONES[name]
    # A prefix such as hf-hub: would let a stranger's checkpoint fetch a configuration.
    if ":" not in name and name.partition(".")[0] in timm_names():
        return partial(from_timm, name)
    raise ValueError(unknown_name("backbone", name, [*BACKBONES, "or any model of timm"], timm_names()))


def build_backbone(
    name: str, shape: Shape, n_classes: int, pretrained: bool | str | Path = False, **options: Any
) -> nn.Module:
    """The named network, from images (batch, *shape) to logits (batch, n_classes).

    Args:
        name: A registered backbone, or a model of timm.
        shape: (channels, height, width) of its images.
        n_classes: How many logits it gives.
        pretrained: True fetches its ImageNet weights; a path reads a file of its weights.
        **options: The backbone's own.

    Example:
        >>> import torch
        >>> build_backbone("resnet1d", (12, 1, 250), 5, width=16)(torch.zeros(2, 12, 1, 250)).shape
        torch.Size([2, 5])
    """
    member = find_backbone(name)
    check_options(f"model={name}", member, options, 2)
    check_pretrained(name, pretrained)
    # ecgtf's own wrappers adapt a file's first layer to the channels; a user's backbone is given only true or false.
    reads_files = isinstance(member, partial) and member.func in (from_timm, from_torchvision)
    if "pretrained" in inspect.signature(member).parameters:
        options["pretrained"] = pretrained if reads_files else pretrained is True
    network = member(shape, n_classes, **options)
    if not isinstance(network, nn.Module):
        raise ValueError(f"The backbone {name} must return a torch.nn.Module, not {type(network).__name__}.")
    if not (isinstance(pretrained, bool) or reads_files):
        load_pretrained(network, read_weights(pretrained), n_classes, str(pretrained))
    return network


def check_pretrained(name: str, pretrained: bool | str | Path) -> None:
    """Refuse weights that cannot be had, without fetching any."""
    if pretrained is True and "pretrained" not in inspect.signature(find_backbone(name)).parameters:
        raise ValueError(f"{name} has no ImageNet weights. Set model.pretrained=false.")
    if not isinstance(pretrained, bool) and not Path(pretrained).expanduser().is_file():
        raise FileNotFoundError(
            f"model.pretrained={pretrained} is not a file. Give true for ImageNet weights, false, or a file of the "
            "backbone's weights. To start from a run or a bundled model, use model.init_from."
        )
