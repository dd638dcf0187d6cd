"""Model files: tensors and plain types only, so that opening one never runs code from it."""

import json
import re
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
import torch

from ecgtf.files import atomic_path

FORMAT_VERSION = 2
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


def write_model_file(spec: dict[str, Any], tensors: dict[str, torch.Tensor], path: Path) -> None:
    """A `.safetensors` suffix chooses that format, with the specification in its metadata."""
    tensors = {name: tensor.detach().cpu().contiguous() for name, tensor in tensors.items()}
    if path.suffix != ".safetensors":
        save_plain({"format_version": FORMAT_VERSION, "spec": spec, "state_dict": tensors}, path)
        return
    metadata = {"ecgtf": json.dumps({"format_version": FORMAT_VERSION, "spec": spec})}
    with atomic_path(path) as temporary:
        temporary.write_bytes(safetensors.torch.save(tensors, metadata))


def read_model_file(path: Path) -> tuple[dict[str, Any], dict[str, torch.Tensor]]:
    """The stored specification and tensors, of any format version."""
    if path.stat().st_size > MAX_MODEL_BYTES:
        raise ValueError(f"{path} is larger than the limit for a model, {MAX_MODEL_BYTES >> 30} GiB.")
    content = _read_safetensors(path) if path.suffix == ".safetensors" else load_plain(path)
    if not isinstance(content, dict) or not {"format_version", "spec", "state_dict"} <= set(content):
        raise ValueError(f"{path} is not an ecgtf model. Give a run folder or its model.ckpt.")
    if content["format_version"] not in range(1, FORMAT_VERSION + 1):
        raise ValueError(f"{path} has format {content['format_version']}, which needs a newer ecgtf. Upgrade it.")
    tensors = content["state_dict"]
    return content["spec"], from_version_1(tensors) if content["format_version"] == 1 else tensors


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
