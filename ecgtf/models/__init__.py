"""Networks and classical pipelines. Nothing here trains, stores or prints."""

from ecgtf.models.backbones import ResNet1D, SmallCNN, build_backbone
from ecgtf.models.building import build_network
from ecgtf.models.network import TimeFrequencyNet
from ecgtf.models.spec import Architecture, ImageSpec, ModelSpec

__all__ = [
    "Architecture",
    "ImageSpec",
    "ModelSpec",
    "ResNet1D",
    "SmallCNN",
    "TimeFrequencyNet",
    "build_backbone",
    "build_network",
]
