"""Pretrained weights: fetching them, reading them from a file, and fitting them to other channels and classes."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import safetensors.torch
import torch
from torch import Tensor, nn

Shape = tuple[int, int, int]


@contextmanager
def fetching_weights(name: str) -> Iterator[None]:
    """Turn whatever a download raises into one clear error."""
    try:
        yield
    except Exception as error:
        reason = str(error).strip().splitlines()[0] if str(error).strip() else type(error).__name__
        raise OSError(
            f"The ImageNet weights of {name} cannot be had ({reason}). "
            "Connect to the network, or train from random weights with model.pretrained=false."
        ) from error


def read_weights(path: str | Path) -> dict[str, Tensor]:
    """A state dict from a safetensors or torch file. No code in the file runs."""
    path = Path(path).expanduser()
    try:
        if path.suffix == ".safetensors":
            with safetensors.safe_open(path, "pt") as file:
                is_model = "ecgtf" in (file.metadata() or {})
            weights = safetensors.torch.load_file(path)
        else:
            content = torch.load(path, map_location="cpu", weights_only=True)
            is_model, weights = "spec" in content, content.get("state_dict", content)
    except OSError:
        raise
    except Exception as error:
        raise ValueError(f"{path} is not a file of weights. Save one with torch.save(module.state_dict()).") from error
    if is_model:
        raise ValueError(f"{path} is a whole ecgtf model. Start from it with model.init_from, not model.pretrained.")
    return weights


def load_pretrained(network: nn.Module, weights: Mapping[str, Tensor], n_classes: int, origin: str) -> None:
    """Load every layer but those that give the classes, which start afresh unless they fit."""
    loaded: dict[str, Tensor] = {}
    for key, tensor in network.state_dict().items():
        given = weights.get(key)
        if given is not None and tensor.ndim > 2 and not loaded:
            given = for_channels(given, tensor.shape[1])
        if given is not None and given.shape == tensor.shape:
            loaded[key] = given
        elif tensor.ndim and len(tensor) != n_classes:
            raise ValueError(
                f"{origin} does not hold this backbone's weights: {key} is absent or has another shape. "
                "Check model.name and its options."
            )
    if not loaded:
        raise ValueError(f"{origin} holds none of this backbone's weights. Check model.name and its options.")
    network.load_state_dict(loaded, strict=False)


def for_channels(weight: Tensor, channels: int) -> Tensor:
    """A first layer's weight (outputs, inputs, ...) for another number of input channels.

    Inputs are repeated and scaled, so that equal channels give about the response that they gave before.
    """
    before = weight.shape[1]
    if channels == 1:
        return weight.sum(1, keepdim=True)
    return weight[:, torch.arange(channels) % before] * (before / channels)
