"""Any model of timm, including those built for one size of image."""

from pathlib import Path
from typing import Any

from torch import Tensor, nn
from torch.nn import functional

from ecgtf.models.backbones.weights import Shape, fetching_weights, read_weights

# These would make timm open files or addresses that a stranger's model names.
_REFUSED_OPTIONS = ("checkpoint_path", "pretrained_cfg", "pretrained_cfg_overlay", "pretrained_path", "cache_dir")


def timm_names() -> list[str]:
    """The models that timm has."""
    import timm

    return timm.list_models()


class Resized(nn.Module):
    """Stretches images to the one size that `network` takes."""

    def __init__(self, network: nn.Module, size: tuple[int, int]) -> None:
        super().__init__()
        self.network, self.size = network, size

    def forward(self, images: Tensor) -> Tensor:
        """(batch, channels, height, width) to logits."""
        return self.network(functional.interpolate(images, self.size, mode="bilinear"))


def from_timm(
    name: str, shape: Shape, n_classes: int, pretrained: bool | str | Path = False, **options: Any
) -> nn.Module:
    """timm's model `name` for images of `shape`. `options` go to `timm.create_model`.

    A model with a fixed input size is built for `shape` where its patches tile it, and is otherwise given images
    stretched to its own size.
    """
    import timm

    if refused := set(options) & set(_REFUSED_OPTIONS):
        raise ValueError(f"model.{min(refused)} is not passed to timm. For a file of weights, use model.pretrained.")
    options |= {"num_classes": n_classes, "in_chans": shape[0]}
    try:
        config = timm.get_pretrained_cfg(name)
    except RuntimeError as error:  # a tag that it does not have
        raise ValueError(f"model.name={name}: {error}") from None
    size = None
    if config and config.fixed_input_size:
        size = _as_pair(options.get("img_size", config.input_size[1:]))
        if "img_size" not in options and _takes_size(name, shape, options):
            options["img_size"], size = shape[1:], None
    network = _create(name, pretrained, options)
    return Resized(network, size) if size and size != shape[1:] else network


def _as_pair(size: Any) -> tuple[int, int]:
    return (size, size) if isinstance(size, int) else (size[0], size[1])


def _takes_size(name: str, shape: Shape, options: dict[str, Any]) -> bool:
    """Whether the model can be built for `shape` and then sees all of it. It is tried without weights or memory."""
    import timm
    import torch

    try:
        with torch.device("meta"):
            network: Any = timm.create_model(name, img_size=shape[1:], **options).eval()
            network(torch.zeros(2, *shape))
    except Exception:  # each family refuses a size in its own way
        return False
    patch = _as_pair(getattr(getattr(network, "patch_embed", None), "patch_size", 1))
    return not (shape[1] % patch[0] or shape[2] % patch[1])


def _create(name: str, pretrained: bool | str | Path, options: dict[str, Any]) -> nn.Module:
    import timm

    if pretrained is True:
        with fetching_weights(name):
            return timm.create_model(name, pretrained=True, **options)
    if pretrained is False:
        try:
            return timm.create_model(name, **options)
        except (TypeError, AssertionError) as error:
            mistyped = str(error).partition("unexpected keyword argument")[2].strip(" '")
            cause = f"has no option {mistyped}" if mistyped else f"refuses its options ({error})"
            raise ValueError(f"model={name} {cause}. See timm's documentation of that model.") from error
    weights, mismatch = read_weights(pretrained), f"{pretrained} does not hold the weights of {name}. Check model.name."
    try:
        overlay = {"state_dict": dict(weights), "custom_load": False}
        network = timm.create_model(name, pretrained=True, pretrained_cfg_overlay=overlay, **options)
    except (RuntimeError, KeyError) as error:
        raise ValueError(mismatch) from error
    # With other classes than ImageNet's, timm only warns of layers that the file lacks.
    if any(key not in weights and len(w) != options["num_classes"] for key, w in network.named_parameters()):
        raise ValueError(mismatch)
    return network
