"""A backbone that is a list of torch's own layers, which a model file can hold as names and numbers."""

import inspect
from typing import Any

from torch import nn

Layer = dict[str, Any]


def sequence_of(shape: tuple[int, int, int], n_classes: int, layers: list[Layer]) -> nn.Sequential:
    """The backbone `layers`. Each layer is its `type` in `torch.nn` with its arguments, or a list of further layers."""
    return nn.Sequential(*(sequence_of(shape, n_classes, x) if isinstance(x, list) else _built(x) for x in layers))


def layers_of(module: nn.Module) -> Any:
    """What `sequence_of` needs to build `module` again. A layer of another origin is a ValueError."""
    if type(module) is nn.Sequential:
        return [layers_of(layer) for layer in module]
    name = type(module).__name__
    if getattr(nn, name, None) is not type(module) or list(module.children()):
        raise ValueError(f"{name} is neither registered nor one of torch's plain layers")
    kind = getattr(nn, name)
    given = {key: getattr(module, key) for key in inspect.signature(kind).parameters if hasattr(module, key)}
    given = {key: value is not None if key == "bias" else value for key, value in given.items()}
    return {"type": name} | {key: list(value) if isinstance(value, tuple) else value for key, value in given.items()}


def _built(layer: Layer) -> nn.Module:
    kind = getattr(nn, str(layer.get("type")), None)
    if not (isinstance(kind, type) and issubclass(kind, nn.Module)):
        raise ValueError(f"torch.nn has no layer {layer.get('type')}.")
    return kind(**{key: tuple(x) if isinstance(x, list) else x for key, x in layer.items() if key != "type"})
