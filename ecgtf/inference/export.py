"""A trained network as a torch.export or ONNX file that maps windows to probabilities or values without ecgtf."""

import json
import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from ecgtf.files import atomic_path
from ecgtf.inference.export_inputs import METADATA_KEY, SUFFIXES, describe, graph_inputs
from ecgtf.inference.inputs import cut_inputs
from ecgtf.inference.members import NetworkModel, as_scores
from ecgtf.inference.model import Model
from ecgtf.records.simulator import RHYTHM_NOTES, simulate

TOLERANCE = 1e-3
_PROBES_PER_SIGNAL = 2


class _Scores(nn.Module):
    def __init__(self, members: list[NetworkModel], quality: bool) -> None:
        super().__init__()
        self.networks = nn.ModuleList(member.network for member in members)
        self.specs, self.drops_quality = [member.spec for member in members], members[0].spec.judges_quality > quality

    def forward(self, signal: Tensor, features: Tensor | None = None) -> Tensor:
        pairs = zip(self.networks, self.specs, strict=True)
        scores = torch.stack([as_scores(network(signal, features), spec) for network, spec in pairs]).mean(dim=0)
        if not self.drops_quality:
            return scores
        kept = scores[:, :-1] + torch.finfo(scores.dtype).tiny
        return kept / kept.sum(dim=1, keepdim=True)


def check_target(path: Path) -> None:
    """Refuse a file that cannot be written, before any work is done."""
    if path.suffix not in SUFFIXES:
        raise ValueError(
            f"The file must end in .pt2 for torch.export, .onnx for ONNX or .safetensors, not {path.name!r}."
        )
    if path.suffix == ".onnx" and not all(map(find_spec, ("onnx", "onnxruntime", "onnxscript"))):
        raise ImportError('ONNX export needs an extra: pip install "ecgtf[onnx]".')


def export_model(model: Model, path: str | Path, quality: bool = False) -> float:
    """Write a .pt2 or .onnx file, if it gives the model's probabilities; return the largest difference from them.

    With `quality`, a model that judges quality gives one more column, the probability of "unreadable".
    """
    path = Path(path)
    check_target(path)
    spec, module = model.spec, _Scores(_networks(model.to("cpu")), quality).eval()
    if quality and not spec.judges_quality:
        raise ValueError("This model does not judge quality. Leave out --quality.")
    inputs, expected = _probes(model)
    expected = expected if quality else model.given_readable(expected)
    description = describe(spec, quality)
    about, output = json.dumps(description), description["output"]
    with atomic_path(path) as temporary, _quiet():
        try:
            batch = torch.export.Dim("batch", min=1)
            example = tuple(torch.tensor(values[:3]) for values in inputs.values())
            program = torch.export.export(module, example, dynamic_shapes=[{0: batch}] * len(example))
            save = _save_onnx if path.suffix == ".onnx" else _save_program
            run = save(program, temporary, about, list(inputs), output)
            # Neither batch has the example's size, so a size frozen into the graph shows.
            actual = np.concatenate([run([values[rows] for values in inputs.values()]) for rows in np.s_[:1, 1:]])
        except (OSError, MemoryError):
            raise
        except Exception as error:  # the exporters and runtimes share no base class
            parts = f"denoise={spec.denoise.name}, transform={spec.transform.name}, model={spec.model.name}"
            raise ValueError(
                f"A model with {parts} cannot be written as {path.suffix} ({type(error).__name__}). "
                "Try the other format; ECGTF_DEBUG=1 shows the exporter's reason."
            ) from error
        # A value may be of any size, so one above 1 is compared by its share.
        difference = float((np.abs(actual - expected) / np.abs(expected).max(axis=0).clip(1)).max())
        if not difference <= TOLERANCE:
            raise ValueError(
                f"The exported model's {output} differ from the checkpoint's by {difference:.2g}, over the limit "
                f"of {TOLERANCE:g}, so {path} was not written. Try the other format."
            )
    return difference


def _networks(model: Model) -> list[NetworkModel]:
    networks = [member for member in model.members if isinstance(member, NetworkModel)]
    if not networks:
        raise ValueError(
            f"model={model.spec.model.name} is a scikit-learn pipeline, which cannot be exported. "
            "Run it with ecgtf.predict, or train a network."
        )
    return networks


def _probes(model: Model) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each rhythm, blends that keep probabilities away from 0 and 1, and raw counts; and the model's answers."""
    spec = model.spec
    duration = max(10.0, _PROBES_PER_SIGNAL * spec.window_s)
    pure = [simulate(rhythm, duration, spec.fs, seed=0)[0] for rhythm in RHYTHM_NOTES]
    blends = [pure[0] + weight * other for other in pure[1:] for weight in (0.3, 1.0)]
    gains = np.cos(np.arange(spec.n_leads))[:, None]  # unlike leads, so that their order matters
    parts: list[dict[str, np.ndarray]] = []
    expected = []
    for x in (*pure, *blends, np.round(200 * pure[0])):
        covariates = _usual_covariates(model, len(parts))
        inputs = cut_inputs(spec, gains * x, spec.fs)
        if len(rows := np.arange(len(inputs.starts))[-_PROBES_PER_SIGNAL:]):
            parts.append(graph_inputs(inputs, rows, covariates))
            expected.append(model.score(*model.as_batch(*inputs.batch(rows)[:2], covariates)))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}, np.concatenate(expected)


def _usual_covariates(model: Model, seed: int) -> np.ndarray:
    """Near the training means, but for the first probe's, which are missing."""
    if (head := model.network.covariate_head) is None:
        return np.empty(0, dtype=np.float32)
    drawn = np.random.default_rng(seed).normal(head.mean.numpy(), head.scale.numpy())
    return (drawn if seed else drawn * np.nan).astype(np.float32)


Runner = Callable[[list[np.ndarray]], np.ndarray]


def _save_program(
    program: torch.export.ExportedProgram, path: Path, about: str, names: list[str], output: str
) -> Runner:
    """Save, and return the saved file as a function."""
    for module in program.graph_module.modules():
        for node in module.graph.nodes if isinstance(module, torch.fx.GraphModule) else ():
            node.meta.pop("stack_trace", None)  # it holds the paths of this computer
    with path.open("wb") as file:  # given a path, torch would store the temporary name
        torch.export.save(program, file, extra_files={f"{METADATA_KEY}.json": about})
    loaded = torch.export.load(path).module()
    return lambda values: loaded(*map(torch.tensor, values)).detach().numpy()


def _save_onnx(program: torch.export.ExportedProgram, path: Path, about: str, names: list[str], output: str) -> Runner:
    import onnxruntime

    converted = torch.onnx.export(program, input_names=names, output_names=[output], verbose=False)
    assert converted is not None
    for node in converted.model.graph.all_nodes():
        node.metadata_props.clear()
    converted.model.metadata_props[METADATA_KEY] = about
    proto = converted.model_proto
    # The batch axis is named by hand, because torch 2.9 has no rename_axes.
    symbol = proto.graph.input[0].type.tensor_type.shape.dim[0].dim_param
    for value in (*proto.graph.input, *proto.graph.output, *proto.graph.value_info):
        for axis in value.type.tensor_type.shape.dim:
            if symbol and axis.dim_param == symbol:
                axis.dim_param = "batch"
    path.write_bytes(proto.SerializeToString())
    session = onnxruntime.InferenceSession(path, providers=["CPUExecutionProvider"])
    return lambda values: session.run(None, dict(zip(names, values, strict=True)))[0]


@contextmanager
def _quiet() -> Iterator[None]:
    """The exporters warn of their own internals, which a user can do nothing about."""
    earlier = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(earlier)
