"""The `ModelSpec` of a network that was put together by hand: the reverse of `build_network`."""

import inspect
import json
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import nn

from ecgtf.datasets.frontend import Frontend
from ecgtf.datasets.task import Task
from ecgtf.models.building import build_network
from ecgtf.models.layers import layers_of
from ecgtf.models.network import TimeFrequencyNet
from ecgtf.models.spec import Architecture, ImageSpec, ModelSpec
from ecgtf.registry import BACKBONES, DECOMPOSITIONS, TRANSFORMS, Family, Part
from ecgtf.targets import Target

# What ecgtf itself gives a part, and what a built-in name already settles.
_NOT_OPTIONS = ("fs", "freqs", "frames", "shape", "n_classes", "output", "fractional")


def describe_network(network: nn.Module | None, task: Task, frontend: Frontend, target: Target) -> ModelSpec:
    """The specification from which `build_network` makes a network that answers as this one does, or a ValueError."""
    modes = {module: module.training for module in (network.modules() if network else ())}
    try:
        if not isinstance(network, TimeFrequencyNet):
            raise ValueError("it is not a TimeFrequencyNet")
        with torch.random.fork_rng(devices=[]), torch.no_grad():
            spec = _read_off(network.eval(), task, frontend, target).with_target(target)
            _compare(network, ModelSpec.from_dict(json.loads(json.dumps(spec.to_dict()))))
    except (ValueError, TypeError, RuntimeError) as error:
        raise ValueError(
            f"This network cannot be stored by name: {str(error).splitlines()[0].rstrip('.')}. Register its parts "
            "with ecgtf.register, and make it with ecgtf.models.build_network."
        ) from error
    finally:
        for module, training in modes.items():
            module.training = training
    return spec


def _read_off(network: TimeFrequencyNet, task: Task, frontend: Frontend, target: Target) -> ModelSpec:
    if network.feature_head or network.covariate_head or (network.decomposition and frontend.cleans):
        raise ValueError("it has a head for features, or two denoisers")
    picture, transform = network.image, Part("none")
    image = ImageSpec(channels=list(network.channels), voltage=network.voltage)
    if network.transform is not None:
        transform, hertz = _part(TRANSFORMS, network.transform), np.array(network.transform.hertz, dtype=float)
        transform.options["freqs"] = hertz.tolist()
        image.fmin, image.fmax, image.height = float(hertz.min()), float(hertz.max()), len(hertz)
        image.width = network.images(_probe(network, len(task.leads or [0]), task.length)).shape[-1]
        image.scale, image.colormap, image.dynamic_range_db = picture.scale, picture.colormap, picture.dynamic_range_db
    is_layers = type(network.backbone) is nn.Sequential
    backbone = (
        Part("layers", {"layers": layers_of(network.backbone)}) if is_layers else _part(BACKBONES, network.backbone)
    )
    return ModelSpec(
        target.outputs,
        task.fs,
        task.length,
        Architecture(backbone.name, backbone.options),
        transform,
        image,
        _part(DECOMPOSITIONS, network.decomposition) if network.decomposition else frontend.denoise,
        task.unit,
        task.before,
        frontend.detector,
        leads=None if task.leads == ["0"] else task.leads,
    )


def _part(family: Family, module: nn.Module) -> Part:
    """The registered name of the module's class, and the options that it was made with."""
    arguments = _arguments(module)
    for name, member in family.items():
        settled = member.keywords if isinstance(member, partial) else {}
        is_same = all(arguments.get(key) == settled.get(key, True) for key in ("fractional",) if key in arguments)
        if getattr(member, "func", member) is type(module) and is_same:
            options = {key: value for key, value in arguments.items() if key not in _NOT_OPTIONS}
            return Part(name, json.loads(json.dumps(options, default=lambda value: np.asarray(value).tolist())))
    raise ValueError(f"{type(module).__name__} is no registered {family.kind}")


def _arguments(module: nn.Module) -> dict[str, Any]:
    signature = inspect.signature(partial(type(module).__init__, module))
    if not hasattr(module, "made_with"):  # a user's class may keep its options under their own names
        plain = (
            key for key in list(signature.parameters)[2:] if isinstance(getattr(module, key, None), int | float | str)
        )
        return {key: getattr(module, key) for key in plain}
    bound = signature.bind(*module.made_with[0], **module.made_with[1])  # type: ignore[index, misc, arg-type]
    bound.apply_defaults()
    return dict(bound.arguments)


def _probe(network: nn.Module, n_leads: int, length: int) -> torch.Tensor:
    device = next(network.parameters(), torch.empty(0)).device
    return torch.randn(2, n_leads, length, generator=torch.Generator().manual_seed(0)).to(device)


def _compare(network: TimeFrequencyNet, spec: ModelSpec) -> None:
    rebuilt, signal = build_network(spec).eval(), _probe(network, spec.n_leads, spec.length)
    rebuilt.load_state_dict(network.state_dict())
    own = network(signal).float().cpu()
    if not torch.allclose(rebuilt(signal.cpu()), own, rtol=1e-2, atol=1e-2 * float(own.abs().max())):
        raise ValueError("built again from its description, it gives other answers")
