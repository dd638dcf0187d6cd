"""Signal to class scores in one module: baseline removal, decomposition, transform, image, backbone."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from ecgtf.datasets.frontend import split_name
from ecgtf.models.backbones import build_backbone
from ecgtf.models.spec import ModelSpec
from ecgtf.transforms import DECOMPOSITIONS, Image, build_decomposition, build_transform, frequency_grid

BASELINE_S = 1.0
NETWORK_OPTIONS = ("name", "pretrained", "features")


def standardise(x: Tensor, fs: float) -> Tensor:
    """Remove the baseline, which short wavelets would pass, and the gain, which gives the recorder away."""
    half = round(BASELINE_S * fs / 2)
    x = x - x.mean(dim=-1, keepdim=True)
    baseline = x
    for _ in range(2):
        sums = functional.pad(baseline, (half + 1, half), mode="replicate").cumsum(dim=-1)
        baseline = (sums[..., 2 * half + 1 :] - sums[..., : -2 * half - 1]) / (2 * half + 1)
    x = x - baseline
    return x / x.square().mean(dim=-1, keepdim=True).clamp_min(1e-30).sqrt()


def build_cleaner(spec: ModelSpec) -> nn.Module:
    """The denoiser, if it is one that runs on the model's device."""
    name, options = split_name(spec.denoise)
    if name in DECOMPOSITIONS and not spec.frontend().cleans:
        return build_decomposition(name, spec.fs, **options)
    return nn.Identity()


class Network(nn.Module):
    """(batch, samples) and (batch, features) to (batch, classes) logits. `pretrained` fetches ImageNet weights."""

    def __init__(self, spec: ModelSpec, pretrained: bool = False) -> None:
        super().__init__()
        if unknown := set(spec.model) - set(NETWORK_OPTIONS):
            raise ValueError(f"model has no option {', '.join(sorted(unknown))}; it has {', '.join(NETWORK_OPTIONS)}.")
        image, n_classes, n_features = spec.image, len(spec.classes), spec.frontend().n_features
        if image.fmax > spec.fs / 2:
            raise ValueError(
                f"image.fmax={image.fmax:g} Hz is above the Nyquist frequency, {spec.fs / 2:g} Hz at "
                f"data.fs={spec.fs:g}. Lower image.fmax or raise data.fs."
            )
        self.fs = spec.fs
        self.freqs = frequency_grid(image.fmin, image.fmax, image.height, image.spacing)
        self.cleaner = build_cleaner(spec)
        name, options = split_name(spec.transform)
        self.transform = build_transform(name, spec.fs, self.freqs, image.width, **options)
        self.image = Image(scale=image.scale, colormap=image.colormap, dynamic_range_db=image.dynamic_range_db)
        shape = (3 if image.colormap else 1, image.height, image.width)
        self.backbone, self.channels = build_backbone(spec.model["name"], n_classes, pretrained, shape)
        self.timing = _perceptron(n_features, n_classes) if n_features else None

    def power(self, signal: Tensor) -> Tensor:
        with torch.autocast(signal.device.type, enabled=False):
            return self.transform(self.cleaner(standardise(signal.float(), self.fs)))

    def images(self, signal: Tensor) -> Tensor:
        centred = (self.image(self.power(signal)) - 0.45) / 0.25  # near ImageNet's mean and deviation
        return centred.expand(-1, self.channels, -1, -1).contiguous(memory_format=torch.channels_last)

    def heads(self, images: Tensor, features: Tensor | None) -> tuple[Tensor, list[Tensor]]:
        """The logits, and those of the side heads that training also scores."""
        output = self.backbone(images)
        logits, *sides = output if isinstance(output, tuple) else (output,)  # GoogLeNet's auxiliary heads
        if self.timing is None:
            return logits, sides
        # Each branch is also scored alone, or the stronger would keep the other from learning.
        from_timing = self.timing(features)
        return (logits + from_timing) / 2, [*sides, logits, from_timing]

    def forward(self, signal: Tensor, features: Tensor | None = None) -> Tensor:
        return self.heads(self.images(signal), features)[0]


def _perceptron(inputs: int, outputs: int, width: int = 128) -> nn.Module:
    hidden = [nn.Linear(inputs, width), nn.GELU(), nn.Dropout(0.1), nn.Linear(width, width), nn.GELU()]
    return nn.Sequential(*hidden, nn.Linear(width, outputs))
