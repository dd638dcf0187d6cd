"""Signal to class scores in one module: baseline removal, decomposition, transform, image, backbone."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from ecgtf.models.covariate_head import CovariateHead
from ecgtf.models.spec import IMAGE_CHANNELS, Architecture, ImageSpec, ModelSpec
from ecgtf.transforms import Image, checks, elementwise

BASELINE_S = 1.0
# Kept voltages are counted in an ordinary ECG's root mean square, so that they are as large as standardised signals.
TYPICAL_MV = 0.2
# The power at which an image with kept voltages saturates, in those units: about that of a 3 mV QRS complex.
FULL_POWER = 50.0


def remove_baseline(x: Tensor, fs: float) -> Tensor:
    """Subtract a twice-repeated moving average of one second from (..., samples). Short wavelets would pass it."""
    half = round(BASELINE_S * fs / 2)
    x = x - x.mean(dim=-1, keepdim=True)
    baseline = x
    for _ in range(2):
        # Several times as fast on a CPU as torch's own padding by replication.
        before = baseline[..., :1].expand(*x.shape[:-1], half + 1)
        after = baseline[..., -1:].expand(*x.shape[:-1], half)
        sums = torch.cat([before, baseline, after], dim=-1).cumsum(dim=-1)
        baseline = (sums[..., 2 * half + 1 :] - sums[..., : -2 * half - 1]) / (2 * half + 1)
    return x - baseline


def standardise(x: Tensor, fs: float) -> Tensor:
    """Remove the baseline and the gain, which gives the recorder away. The leads of a window share one gain.

    `x` is (batch, samples) or (batch, leads, samples).
    """
    x = remove_baseline(x, fs)
    return x / x.square().mean(dim=tuple(range(1, x.ndim)), keepdim=True).clamp_min(1e-30).sqrt()


class TimeFrequencyNet(nn.Module):
    """Maps signals (batch, leads, samples), or (batch, samples) for one lead, to logits (batch, classes).

    The backbone sees images (batch, channels, rows, frames), with one channel for each lead unless `channels` or a
    colour map adds more. Channels are ordered lead by lead.

    Args:
        transform: A module from (n, samples) to power (n, rows, frames), such as `Superlet`. None passes the raw
            signal on, as an image of one row.
        backbone: A module from those images to logits.
        fs: The sampling rate in hertz; by default that of `transform`.
        decomposition: A module that cleans (n, samples) first, such as `GSMD`.
        image: How power becomes a picture; by default 40 dB below each window's peak.
        channels: What each lead gives: "power", "signed" (which keeps polarity), or both.
        voltage: Keep the signal's size in millivolts, instead of scaling each window by its own.
        feature_head: A module from features (batch, features) to logits, which are averaged with the backbone's.
        feature_weight: Its share of that average.
        covariate_head: A `CovariateHead`, which corrects the logits by what is known of the patient. It reads the last
            columns of the features.

    Attributes:
        spec: The `ModelSpec` that it was built from, if it was.

    Example:
        >>> import torch
        >>> from ecgtf.models import ResNet1D
        >>> from ecgtf.transforms import Superlet
        >>> net = TimeFrequencyNet(Superlet(100, [5, 10, 20], order=2, frames=64), ResNet1D((12, 3, 64), 5))
        >>> signal = torch.randn(2, 12, 500)
        >>> net.images(signal).shape, net(signal).shape
        (torch.Size([2, 12, 3, 64]), torch.Size([2, 5]))
    """

    def __init__(
        self,
        transform: nn.Module | None,
        backbone: nn.Module,
        *,
        fs: float | None = None,
        decomposition: nn.Module | None = None,
        image: Image | None = None,
        channels: Sequence[str] = ("power",),
        voltage: bool = False,
        feature_head: nn.Module | None = None,
        feature_weight: float = Architecture.feature_weight,
        covariate_head: CovariateHead | None = None,
    ) -> None:
        super().__init__()
        if fs is None and not hasattr(transform, "fs"):
            raise ValueError("TimeFrequencyNet needs fs=, the sampling rate in hertz, as its transform does not say.")
        if not channels or set(channels) - set(IMAGE_CHANNELS):
            raise ValueError(f"image.channels must list power, signed or both, not {channels}.")
        if "signed" in channels and transform is not None and not hasattr(transform, "signed"):
            raise ValueError("This transform has no signed image. Use stft, cwt or a superlet, or the power alone.")
        self.fs = checks.positive("fs", getattr(transform, "fs", None) if fs is None else fs)
        self.decomposition, self.transform, self.backbone = decomposition, transform, backbone
        self.image = image or make_image(ImageSpec(voltage=voltage))
        self.channels, self.voltage = tuple(channels), voltage
        self.feature_head, self.feature_weight = feature_head, feature_weight
        self.covariate_head = covariate_head
        self.spec: ModelSpec | None = None
        # Faster for ecgtf's and timm's backbones, but a user's may call .view(), which refuses that layout.
        self.channels_last = False

    def cleaned(self, signal: Tensor) -> Tensor:
        """What the transform is given: (batch, leads, samples) with no baseline, of about unit size."""
        if signal.ndim not in (2, 3):
            raise ValueError(f"Signals must be (batch, leads, samples) or (batch, samples), not {tuple(signal.shape)}.")
        x = signal.float() if signal.ndim == 3 else signal.float()[:, None]
        x = remove_baseline(x, self.fs) / TYPICAL_MV if self.voltage else standardise(x, self.fs)
        return x if self.decomposition is None else self.decomposition(x.flatten(0, 1)).reshape(x.shape)

    def images(self, signal: Tensor) -> Tensor:
        """What the backbone is given: (batch, channels, rows, frames), in float32 whatever the precision."""
        # Samples were checked where they were read. Checking again would make a GPU wait at every step.
        with checks.full_precision(signal), checks.trusted():
            x = self.cleaned(signal)
            if self.transform is None:
                return x[:, :, None]
            parts = [self._power(x) if kind == "power" else self._signed(x) for kind in self.channels]
        images = (parts[0] if len(parts) == 1 else torch.cat(parts, dim=2)).flatten(1, 2)
        return images.contiguous(memory_format=torch.channels_last if self.channels_last else torch.contiguous_format)

    def _power(self, x: Tensor) -> Tensor:
        """(batch, leads, colours, rows, frames)."""
        assert self.transform is not None
        power = self.transform(x.flatten(0, 1))
        if power.ndim != 3 or power.is_complex():
            raise ValueError(f"A transform must give real power (n, rows, frames), not {tuple(power.shape)}.")
        # The leads are stacked as rows, so that they share one peak and keep their relative sizes.
        picture = self.image(power.reshape(x.shape[0], -1, power.shape[-1]))
        centred = (picture - 0.45) / 0.25  # near ImageNet's mean and deviation
        return centred.unflatten(2, (x.shape[1], -1)).transpose(1, 2)

    def _signed(self, x: Tensor) -> Tensor:
        # asinh is linear for P and T waves, and logarithmic for the far larger QRS complex.
        signed = self.transform.signed(x.flatten(0, 1))  # type: ignore[union-attr, operator]
        return elementwise.asinh(2 * signed).unflatten(0, (x.shape[0], x.shape[1], 1))

    def heads(self, images: Tensor, features: Tensor | None = None) -> tuple[Tensor, list[Tensor]]:
        """The logits, and those of the auxiliary heads that training also scores."""
        output = self.backbone(images)
        logits, *auxiliary = output if isinstance(output, tuple) else (output,)  # GoogLeNet has two
        features, covariates = self._parted(features)
        if self.feature_head is not None:
            # Each branch is also scored alone, or the stronger would keep the other from learning.
            from_features = self.feature_head(features)
            auxiliary += [logits, from_features]
            logits = (1 - self.feature_weight) * logits + self.feature_weight * from_features
        return logits if self.covariate_head is None else self.covariate_head(logits, covariates), auxiliary

    def _parted(self, features: Tensor | None) -> tuple[Tensor | None, Tensor | None]:
        """The features of the signal, and the covariates that follow them."""
        if self.covariate_head is None:
            return features, None
        size = self.covariate_head.n_covariates
        if features is None or features.shape[1] < size:
            raise ValueError("This network reads covariates. Give them as the last columns of the features.")
        return features[:, :-size], features[:, -size:]

    def forward(self, signal: Tensor, features: Tensor | None = None) -> Tensor:
        """Logits (batch, classes). `features` is (batch, features), for a network with a head that reads them."""
        return self.heads(self.images(signal), features)[0]

    def embed(self, signal: Tensor, features: Tensor | None = None) -> Tensor:
        """(batch, size): what the backbone's last layer reads, followed by what the feature head's does."""
        parts = [_last_layers_input(self.backbone, self.images(signal))]
        if self.feature_head is not None and (of_signal := self._parted(features)[0]) is not None:
            parts.append(_last_layers_input(self.feature_head, of_signal))
        return torch.cat(parts, dim=1)


def make_image(spec: ImageSpec) -> Image:
    """The step from power to picture that `spec` describes."""
    return Image(spec.scale, spec.colormap, spec.dynamic_range_db, FULL_POWER if spec.voltage else None)


def _last_layers_input(module: nn.Module, inputs: Tensor) -> Tensor:
    """What the last dense or convolutional layer to run was given, averaged over any positions."""
    seen: list[Tensor] = []

    def keep(layer: nn.Module, arguments: tuple[Tensor, ...]) -> None:
        seen[:] = [arguments[0].movedim(-1, 1) if isinstance(layer, nn.Linear) else arguments[0]]

    layers = [layer for layer in module.modules() if isinstance(layer, nn.Linear | nn.Conv1d | nn.Conv2d)]
    hooks = [layer.register_forward_pre_hook(keep) for layer in layers]
    try:
        module(inputs)
    finally:
        for hook in hooks:
            hook.remove()
    if not seen:
        raise ValueError("The backbone has no Linear or convolutional last layer to take an embedding from.")
    return seen[0].reshape(*seen[0].shape[:2], -1).mean(dim=2)
