"""From a `ModelSpec` to its network."""

from pathlib import Path

import numpy as np
import torch
from torch import nn

from ecgtf.models.backbones import ROWS_AS_CHANNELS, build_backbone
from ecgtf.models.covariate_head import CovariateHead
from ecgtf.models.network import TimeFrequencyNet, make_image
from ecgtf.models.spec import ModelSpec
from ecgtf.registry import BACKBONES, TRANSFORMS
from ecgtf.transforms import build_decomposition, build_transform, frequency_grid


def build_network(spec: ModelSpec, pretrained: bool | str | Path = False) -> TimeFrequencyNet:
    """The untrained network that `spec` describes. `pretrained` is that of `build_backbone`."""
    architecture, n_outputs, frontend = spec.model, len(spec.outputs), spec.frontend()
    n_covariates = len(frontend.covariates.inputs)
    n_features = frontend.n_features - n_covariates
    network = TimeFrequencyNet(
        _transform(spec),
        nn.Identity(),
        fs=spec.fs,
        decomposition=decomposition_of(spec),
        image=make_image(spec.image),
        channels=spec.image.channels,
        voltage=spec.image.voltage,
        feature_weight=architecture.feature_weight,
    )
    shape = _image_shape(spec, network)
    network.backbone = build_backbone(architecture.name, shape, n_outputs, pretrained, **architecture.options)
    if any(nn.parameter.is_lazy(weight) for weight in network.backbone.parameters()):
        with torch.no_grad():
            network.backbone.eval()(torch.zeros(2, *shape))
        network.backbone.train()
    if n_features:
        width = architecture.feature_width
        hidden = [nn.Linear(n_features, width), nn.GELU(), nn.Dropout(architecture.feature_dropout)]
        network.feature_head = nn.Sequential(*hidden, nn.Linear(width, width), nn.GELU(), nn.Linear(width, n_outputs))
    if n_covariates:
        network.covariate_head = CovariateHead(n_covariates, n_outputs)
    network.spec = spec
    network.channels_last = BACKBONES.is_built_in(architecture.name) and architecture.name not in ROWS_AS_CHANNELS
    return network


def decomposition_of(spec: ModelSpec) -> nn.Module | None:
    """The denoiser, if it is one that runs on the model's device."""
    if spec.denoise.name == "none" or spec.frontend().cleans:
        return None
    return build_decomposition(spec.denoise.name, spec.fs, **spec.denoise.options)


def _transform(spec: ModelSpec) -> nn.Module | None:
    if spec.transform.name == "none":
        return None
    image = spec.image
    if image.fmax > spec.fs / 2:
        raise ValueError(
            f"image.fmax={image.fmax:g} Hz is above the Nyquist frequency, {spec.fs / 2:g} Hz at "
            f"data.fs={spec.fs:g}. Lower image.fmax or raise data.fs."
        )
    options = {key: value for key, value in spec.transform.options.items() if key != "freqs"}
    return build_transform(spec.transform.name, spec.fs, row_frequencies(spec), image.width, **options)


def row_frequencies(spec: ModelSpec) -> np.ndarray:
    """The frequency of each row of the image: on its grid, unless the transform's option `freqs` lists them."""
    image, listed = spec.image, spec.transform.options.get("freqs")
    if listed is not None and len(listed) != image.height:
        raise ValueError(f"transform.freqs lists {len(listed)} rows, but image.height is {image.height}.")
    return np.asarray(listed or frequency_grid(image.fmin, image.fmax, image.height, image.spacing))


def _image_shape(spec: ModelSpec, network: TimeFrequencyNet) -> tuple[int, int, int]:
    if network.transform is None:
        return spec.n_leads, 1, spec.length
    if TRANSFORMS.is_built_in(spec.transform.name):
        per_lead = sum(network.image.channels if kind == "power" else 1 for kind in network.channels)
        return spec.n_leads * per_lead, spec.image.height, spec.image.width
    with torch.no_grad():  # a user's transform may choose its own size
        _, channels, height, width = network.eval().images(torch.ones(2, spec.n_leads, spec.length)).shape
    network.train()
    return channels, height, width
