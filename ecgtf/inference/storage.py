"""Model files: tensors and plain types only, so that opening one never runs code from it."""

import json
import re
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
import torch

from ecgtf.files import atomic_path

FORMAT_VERSION = 3
MAX_MODEL_BYTES = 8 * 2**30


def save_plain(content: dict[str, Any], path: Path) -> None:
    """Write tensors and plain types in torch's format, atomically."""
    # Through a Python file, because torch's own writer does not tell a full disk or quota from other errors.
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        try:
            torch.save(content, file)
        except RuntimeError as error:
            if isinstance(error.__context__, OSError):
                raise error.__context__ from None
            raise OSError(f"{path} cannot be written: {error}") from error


def load_plain(path: Path) -> dict[str, Any]:
    """Read what `save_plain` wrote, refusing anything but tensors and plain types."""
    try:
        return torch.load(path, map_location="cpu", weights_only=True)
    except (FileNotFoundError, PermissionError):
        raise
    except Exception as error:
        raise ValueError(
            f"{path} is damaged, or holds more than tensors and plain types, so it was not opened. "
            "Use a file that ecgtf wrote, or delete it and train again."
        ) from error


Stored = tuple[dict[str, Any], dict[str, torch.Tensor]]
"""One model's specification and tensors."""


def write_model_file(spec: dict[str, Any], tensors: dict[str, torch.Tensor], path: Path) -> None:
    """Write one model."""
    write_models([(spec, tensors)], path)


def write_models(models: list[Stored], path: Path) -> None:
    """A `.safetensors` suffix chooses that format, with the specification in its metadata.

    An ensemble's other members follow under `others`, and their tensors' names start with their number and a slash.
    """
    about: dict[str, Any] = {"format_version": FORMAT_VERSION, "spec": models[0][0]}
    about |= {"others": [spec for spec, _ in models[1:]]} if models[1:] else {}
    tensors = {
        f"{number}/{name}" if number else name: tensor.detach().cpu().contiguous()
        for number, (_, own) in enumerate(models)
        for name, tensor in own.items()
    }
    if path.suffix != ".safetensors":
        save_plain(about | {"state_dict": tensors}, path)
        return
    with atomic_path(path) as temporary:
        copies = {name: tensor.clone() for name, tensor in tensors.items()}  # the format refuses shared memory
        temporary.write_bytes(safetensors.torch.save(copies, {"ecgtf": json.dumps(about)}))


def read_model_file(path: Path) -> Stored:
    """The stored specification and tensors; of an ensemble, its first member's."""
    return read_models(path)[0]


def read_models(path: Path) -> list[Stored]:
    """Each model in a file of any format version, or in a `Classifier`'s checkpoint."""
    if path.stat().st_size > MAX_MODEL_BYTES:
        raise ValueError(f"{path} is larger than the limit for a model, {MAX_MODEL_BYTES >> 30} GiB.")
    content = _read_safetensors(path) if path.suffix == ".safetensors" else load_plain(path)
    if isinstance(content, dict) and "classes" in content.get("hyper_parameters", ()):
        return [_from_lightning(content, path)]
    if not isinstance(content, dict) or not {"format_version", "spec", "state_dict"} <= set(content):
        raise ValueError(f"{path} is not an ecgtf model. Give a run folder or its model.ckpt.")
    if content["format_version"] not in range(1, FORMAT_VERSION + 1):
        raise ValueError(f"{path} has format {content['format_version']}, which needs a newer ecgtf. Upgrade it.")
    tensors = from_version_1(content["state_dict"]) if content["format_version"] == 1 else content["state_dict"]
    first = {name: tensor for name, tensor in tensors.items() if not re.match(r"\d+/", name)}
    others = enumerate(content.get("others", ()), 1)
    return [(content["spec"], first), *((spec, _below(f"{number}/", tensors)) for number, spec in others)]


def _from_lightning(checkpoint: dict[str, Any], path: Path) -> Stored:
    arguments = checkpoint["hyper_parameters"]
    if not arguments.get("spec"):
        raise ValueError(
            f"{path} holds the weights of a network that it does not describe. Open it with "
            "Classifier.load_from_checkpoint(path, network=network), and call its save(FILE, data)."
        )
    spec = arguments["spec"] | ({"multilabel": True} if arguments.get("multilabel") else {})  # as format 2 kept it
    return spec, _below("network.", checkpoint["state_dict"])


def _below(prefix: str, tensors: dict[str, torch.Tensor]) -> dict[str, torch.Tensor]:
    return {name.removeprefix(prefix): tensor for name, tensor in tensors.items() if name.startswith(prefix)}


def from_version_1(tensors: dict[str, torch.Tensor]) -> dict[str, torch.Tensor]:
    """A state dict with today's names. Version 1 called the feature head `timing`."""
    return {re.sub(r"^(network\.)?timing\.", r"\1feature_head.", key): value for key, value in tensors.items()}


def _read_safetensors(path: Path) -> dict[str, Any]:
    try:
        with safetensors.safe_open(path, "pt") as file:
            about = json.loads((file.metadata() or {}).get("ecgtf", "{}"))
        return about | {"state_dict": safetensors.torch.load_file(path)}
    except (safetensors.SafetensorError, json.JSONDecodeError) as error:
        raise ValueError(f"{path} is damaged or not a safetensors file. Copy it again.") from error
