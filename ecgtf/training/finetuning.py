"""Starting from a trained model's weights, and freezing some of them."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from torch import nn

from ecgtf.files import read_csv
from ecgtf.inference.locating import member_files, model_path, run_of
from ecgtf.inference.members import CLASSICAL_NAMES, read_spec
from ecgtf.models import ModelSpec, TimeFrequencyNet, build_network
from ecgtf.models.backbones.weights import for_channels
from ecgtf.records.record import find_lead


def source_file(init_from: str) -> Path:
    """The model file that `model.init_from` means. Of several folds or runs it is the first's."""
    return member_files(model_path(init_from))[0]


def source_spec(init_from: str) -> ModelSpec:
    """The specification of the model to start from."""
    spec, _ = read_spec(source_file(init_from))
    if spec.model.name in CLASSICAL_NAMES:
        raise ValueError(f"model.init_from={init_from} is a classical pipeline, which has no weights to start from.")
    return spec


def seen_patients(init_from: str) -> set[str]:
    """The patients that the model to start from was trained or validated on, as far as its run folder says."""
    if not (run := run_of(source_file(init_from))):
        return set()
    split = read_csv(run[0] / "split.csv")
    return set(split["patient"][(split["split"] != "test") & (split["fold"] == run[1])])


def head_tensors(network: TimeFrequencyNet) -> dict[str, int]:
    """The tensors that give the classes, each with its class axis: those that grow when a class is added."""
    assert network.spec is not None
    return _grown(network, replace(network.spec, classes=[*network.spec.classes, "one more"]))


def _grown(network: TimeFrequencyNet, larger: ModelSpec) -> dict[str, int]:
    with torch.random.fork_rng(devices=[]):
        wider = build_network(larger).state_dict()
    return {
        key: next(axis for axis, size in enumerate(tensor.shape) if size != wider[key].shape[axis])
        for key, tensor in network.state_dict().items()
        if tensor.shape != wider[key].shape
    }


def start_gently(network: TimeFrequencyNet, first_guess: np.ndarray, outputs: Sequence[str]) -> None:
    """Have these outputs answer about `first_guess` whatever the signal, if the backbone trains better from there."""
    assert network.spec is not None
    if hook := getattr(network.backbone, "start_from", None):
        hook(torch.tensor(first_guess), torch.tensor(np.isin(network.spec.outputs, outputs)))


def initialise(network: TimeFrequencyNet, init_from: str) -> str:
    """Copy a trained model's weights into `network`, and return a sentence on what was copied.

    A class of the same name keeps its output; the others start afresh. A first layer keeps the weights of
    each lead of the same name, or if it does not have them all, is repeated for more leads.
    """
    assert network.spec is not None
    source, stored = read_spec(source_file(init_from))
    tensors, heads, outputs = network.state_dict(), head_tensors(network), network.spec.outputs
    shared = [name for name in outputs if name in source.outputs]
    here, there = (
        torch.tensor([names.index(n) for n in shared], dtype=torch.long) for names in (outputs, source.outputs)
    )
    places = _places_of_leads(network.spec, source)
    by_lead = _grown(network, replace(network.spec, leads=["lead"] * (network.spec.n_leads + 1))) if places else {}
    same_covariates = (source.covariates, source.outputs) == (network.spec.covariates, outputs)
    for key, tensor in tensors.items():
        given = stored.get(key)
        if given is None and key.startswith("feature_head.") and not source.model.features:
            continue
        if key.startswith("covariate_head.") and not same_covariates:
            continue  # it starts afresh, by changing nothing
        if given is not None and key in heads and given.ndim == tensor.ndim:
            kept = given.index_select(heads[key], there)
            fits = kept.shape == tensor.index_select(heads[key], here).shape
            given = tensor.index_copy(heads[key], here, kept) if fits else None
        elif given is not None and key in by_lead and given.shape[axis := by_lead[key]] % source.n_leads == 0:
            each = given.unflatten(axis, (source.n_leads, -1))
            given = each.index_select(axis, torch.tensor(places)).flatten(axis, axis + 1)
        elif given is not None and given.ndim > 2 and network.spec.n_leads != source.n_leads:
            given = given if given.shape == tensor.shape else for_channels(given, tensor.shape[1])
        if given is None or given.shape != tensor.shape:
            raise ValueError(
                f"model.init_from={init_from} is a {source.model.name} whose weights do not fit this network at {key}. "
                "Leave the model and image settings to it, with model.inherit=true."
            )
        tensors[key] = given
    network.load_state_dict(tensors)
    fresh = [name for name in outputs if name not in shared]
    sentence = f"Started from the weights of {Path(init_from).name}"
    return f"{sentence}, with new outputs for {', '.join(fresh)}." if fresh else f"{sentence}."


def _places_of_leads(spec: ModelSpec, source: ModelSpec) -> list[int] | None:
    """Where each lead is among the source's, unless they are the same or some are not there."""
    places = [find_lead(source.leads or [], name) for name in spec.leads or [""]]
    if source.any_leads and places == [None]:  # one lead of any name is most often lead II
        places = [find_lead(source.leads or [], "II")]
    return None if None in places or places == list(range(source.n_leads)) else [p for p in places if p is not None]


def freeze(network: TimeFrequencyNet, parts: bool | Sequence[str]) -> None:
    """Stop training some weights, and the running statistics beside them.

    Args:
        network: One built from a `ModelSpec`, if `parts` is True.
        parts: True freezes all but the layers that give the classes. Names freeze those modules, counted from the
            network (`backbone.layer1`) or from its backbone (`layer1`); `backbone` alone leaves its last layer free.
    """
    names = [name for name, _ in network.named_parameters()]
    chosen = set(names) if parts is True else set()
    for part in [] if isinstance(parts, bool) else parts:
        if not (found := {n for n in names if f"{n}.".startswith((f"{part}.", f"backbone.{part}."))}):
            children = ", ".join(name for name, _ in network.backbone.named_children())
            raise ValueError(f"model.freeze names {part}, which the network lacks. Its backbone has {children}.")
        chosen |= found
    if parts is True or (parts and "backbone" in parts):
        chosen -= {*head_tensors(network), *(name for name in names if name.startswith("covariate_head."))}
    if chosen == set(names):
        raise ValueError("model.freeze leaves nothing to train. Name fewer parts.")
    for name, weight in network.named_parameters():
        weight.requires_grad_(weight.requires_grad and name not in chosen)
    for layer in network.modules():
        weights = list(layer.parameters(recurse=False))
        if getattr(layer, "track_running_stats", False) and weights and not any(w.requires_grad for w in weights):
            layer.register_forward_pre_hook(_in_evaluation_mode)


def _in_evaluation_mode(layer: nn.Module, inputs: object) -> None:
    layer.eval()  # whatever a Trainer has set
