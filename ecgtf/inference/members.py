"""One trained network or classical pipeline with its specification: a fold of a run, or a model file."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from ecgtf.datasets.frontend import Frontend
from ecgtf.inference.devices import full_float32, plain_memory_errors
from ecgtf.inference.storage import read_model_file, read_models, write_model_file
from ecgtf.models.building import build_network, decomposition_of
from ecgtf.models.spec import ModelSpec
from ecgtf.targets import SingleLabel

if TYPE_CHECKING:
    from ecgtf.models.classical import ClassicalModel

CLASSICAL_NAMES = ("dmd_wst", "riesz_adknn")
BATCH_SIZE = 64


def pooled(values: Tensor, row: Tensor | None) -> Tensor:
    """The mean of each recording's crops (n, size), given the ascending `row` of each; None leaves them as they are."""
    if row is None:
        return values
    sums = values.new_zeros(int(row[-1]) + 1, values.shape[1]).index_add_(0, row, values)
    return sums / torch.bincount(row)[:, None]


def as_scores(logits: Tensor, spec: ModelSpec) -> Tensor:
    """The target's scores (n, outputs), such as probabilities, after any calibration."""
    if spec.biases is not None:
        logits = logits / spec.temperature + logits.new_tensor(spec.biases)
    return spec.target.activate(logits)


class NetworkModel:
    """A network. Its methods take batches that have been through `frontend`, and compute in float32."""

    def __init__(self, spec: ModelSpec, pretrained: bool | str | Path = False) -> None:
        self.spec, self.frontend, self.network = spec, spec.frontend(), build_network(spec, pretrained)
        self.device, self.batch_size = torch.device("cpu"), BATCH_SIZE

    def to(self, device: torch.device) -> None:
        """Run on `device` from now on."""
        self.device = device
        self.network.to(device)

    @torch.no_grad()
    @full_float32()
    def _run(self, method: str, signal: Tensor, features: Tensor, row: Tensor | None) -> Tensor:
        step, size = getattr(self.network.eval(), method), self.batch_size
        with plain_memory_errors(size, "Lower --batch-size or trainer.batch_size, or choose the device cpu."):
            pairs = zip(signal.split(size), features.split(size), strict=True)
            return pooled(torch.cat([step(x.to(self.device), f.to(self.device)) for x, f in pairs]).cpu(), row)

    def logits(self, signal: Tensor, features: Tensor, row: Tensor | None = None) -> Tensor:
        """(rows, outputs), before calibration. A recording's are the mean of its crops'."""
        return self._run("__call__", signal, features, row)

    def score(self, signal: Tensor, features: Tensor, row: Tensor | None = None) -> np.ndarray:
        """Probabilities, or a regression's values: (rows, outputs)."""
        return as_scores(self.logits(signal, features, row), self.spec).numpy()

    def embed(self, signal: Tensor, features: Tensor, row: Tensor | None = None) -> np.ndarray:
        """(rows, size): the layer before the classes."""
        return self._run("embed", signal, features, row).numpy()

    def tensors(self) -> dict[str, Tensor]:
        """What a model file stores."""
        return self.network.state_dict()

    def restore(self, tensors: dict[str, Tensor]) -> None:
        """Load `tensors`."""
        self.network.load_state_dict(tensors)


class PipelineModel:
    """A classical pipeline behind the same methods. It always runs on the CPU."""

    def __init__(self, spec: ModelSpec, seed: int = 0) -> None:
        from ecgtf.models.classical import build_classical

        name = spec.model.name
        self.spec, self.decomposition, self.batch_size = spec, decomposition_of(spec), BATCH_SIZE
        self.pipeline: ClassicalModel = build_classical(name, spec.fs, seed, **spec.model.options)
        if self.pipeline.needs_beats and spec.unit != "beat":
            raise ValueError(f"model={name} classifies beats. Use data=beats6, or data.unit=beat with data=folder.")
        is_plain = spec.n_leads == 1 and spec.unit != "recording" and not (spec.model.features or spec.model.covariates)
        if not (is_plain and isinstance(spec.target, SingleLabel)):
            raise ValueError(
                f"model={name} takes windows or beats of one lead, with one label each, and no model.features or "
                "model.covariates. Choose a network, such as model=resnet1d."
            )
        features = ["rr_seconds"] if spec.unit == "beat" else []
        self.frontend = Frontend(spec.fs, spec.unit, spec.denoise, spec.detector, features)

    def to(self, device: torch.device) -> None:
        """Stay on the CPU."""

    @torch.no_grad()
    def extract(self, signal: Tensor, features: Tensor) -> np.ndarray:
        """The pipeline's features, (n, size) or (n, frames, size)."""
        x = signal[:, 0] if self.decomposition is None else self.decomposition(signal[:, 0])
        return self.pipeline.extract(x.numpy(), features.numpy() if features.shape[1] else None)

    def score(self, signal: Tensor, features: Tensor, row: Tensor | None = None) -> np.ndarray:
        """Probabilities (n, classes)."""
        return self.pipeline.probabilities(self.extract(signal, features))

    def embed(self, signal: Tensor, features: Tensor, row: Tensor | None = None) -> np.ndarray:
        """(n, size): the features, averaged over any frames."""
        extracted = self.extract(signal, features)
        return extracted.mean(axis=1) if extracted.ndim == 3 else extracted

    def tensors(self) -> dict[str, Tensor]:
        """What a model file stores."""
        return {"skops": torch.frombuffer(bytearray(self.pipeline.dumps()), dtype=torch.uint8)}

    def restore(self, tensors: dict[str, Tensor]) -> None:
        """Load `tensors`."""
        self.pipeline.loads(tensors["skops"].numpy().tobytes())


Member = NetworkModel | PipelineModel


def save_member(member: Member, path: str | Path) -> None:
    """Write a model file: `.safetensors` by that suffix, else torch's format."""
    write_model_file(member.spec.to_dict(), member.tensors(), Path(path))


def read_spec(path: Path) -> tuple[ModelSpec, dict[str, Tensor]]:
    """A model file's specification and tensors, with nothing built from them."""
    stored, tensors = read_model_file(path)
    return _as_spec(stored, path), tensors


def open_members(path: Path) -> list[Member]:
    """Open each model in a file. It names its parts, and imports none."""
    return [_restored(_as_spec(stored, path), tensors, path) for stored, tensors in read_models(path)]


def open_member(path: Path) -> Member:
    """Open a file of one model, such as a fold's."""
    return _restored(*read_spec(path), path)


def _as_spec(stored: dict[str, Any], path: Path) -> ModelSpec:
    try:
        return ModelSpec.from_dict(stored)
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"{path} is damaged: its description cannot be read. Train again.") from error


def _restored(spec: ModelSpec, tensors: dict[str, Tensor], path: Path) -> Member:
    try:
        member = PipelineModel(spec) if spec.model.name in CLASSICAL_NAMES else NetworkModel(spec)
        member.restore(tensors)
    except (KeyError, TypeError, RuntimeError) as error:
        raise ValueError(
            f"The weights in {path} do not fit {spec.model.name}: the file is damaged, or that code was edited since. "
            "Use the code that trained it, or train again."
        ) from error
    return member
