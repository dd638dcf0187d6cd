"""A model as users hold it: a specification with a network or a classical pipeline, or the folds of a run."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor

from ecgtf.datasets.frontend import Frontend, split_name
from ecgtf.inference.storage import read_model_file, write_model_file
from ecgtf.models.network import Network, build_cleaner
from ecgtf.models.spec import ModelSpec

if TYPE_CHECKING:
    from ecgtf.models.classical import ClassicalModel

CLASSICAL_NAMES = ("dmd_wst", "riesz_adknn")
BATCH_SIZE = 64


class NetworkModel:
    def __init__(self, spec: ModelSpec, pretrained: bool = False) -> None:
        self.spec, self.frontend, self.network = spec, spec.frontend(), Network(spec, pretrained)

    @torch.no_grad()
    def score(self, signal: Tensor, features: Tensor) -> np.ndarray:
        """Probabilities for a batch that has been through the front end, always in float32."""
        device = next(self.network.parameters()).device
        return self.network.eval()(signal.to(device), features.to(device)).softmax(dim=1).cpu().numpy()

    def tensors(self) -> dict[str, Tensor]:
        return self.network.state_dict()

    def restore(self, tensors: dict[str, Tensor]) -> None:
        self.network.load_state_dict(tensors)


class PipelineModel:
    def __init__(self, spec: ModelSpec, seed: int = 0) -> None:
        from ecgtf.models.classical import build_classical

        name, options = split_name(spec.model)
        self.spec, self.cleaner = spec, build_cleaner(spec)
        self.pipeline: ClassicalModel = build_classical(name, spec.fs, seed, **options)
        if self.pipeline.needs_beats and spec.unit != "beat":
            raise ValueError(f"model={name} classifies beats. Use data=beats6, or data.unit=beat with data=folder.")
        features = ["rr_seconds"] if spec.unit == "beat" else []
        self.frontend = Frontend(spec.fs, spec.unit, spec.denoise, spec.detector, features)

    @torch.no_grad()
    def extract(self, signal: Tensor, features: Tensor) -> np.ndarray:
        return self.pipeline.extract(self.cleaner(signal).numpy(), features.numpy() if features.shape[1] else None)

    def score(self, signal: Tensor, features: Tensor) -> np.ndarray:
        return self.pipeline.probabilities(self.extract(signal, features))

    def tensors(self) -> dict[str, Tensor]:
        return {"skops": torch.frombuffer(bytearray(self.pipeline.dumps()), dtype=torch.uint8)}

    def restore(self, tensors: dict[str, Tensor]) -> None:
        self.pipeline.loads(tensors["skops"].numpy().tobytes())


Model = NetworkModel | PipelineModel


class Ensemble:
    """The mean probabilities of one or more models that share a specification."""

    def __init__(self, members: list[Model]) -> None:
        self.members, self.spec, self.frontend = members, members[0].spec, members[0].frontend

    def score(self, signal: Tensor, features: Tensor) -> np.ndarray:
        return np.mean([member.score(signal, features) for member in self.members], axis=0)

    def probabilities(self, windows: np.ndarray, of_beats: dict[str, np.ndarray] | None = None) -> np.ndarray:
        """(n, classes) for raw windows (n, spec.length) at `spec.fs`. Beats come with their `beat_features`."""
        parts = [np.empty((0, len(self.spec.classes)), dtype=np.float32)]
        for first in range(0, len(windows), BATCH_SIZE):
            batch = self.frontend.clean(np.array(windows[first : first + BATCH_SIZE], dtype=np.float32))
            features = np.stack([self.frontend.describe(x, row, of_beats or {}) for row, x in enumerate(batch, first)])
            parts.append(self.score(torch.from_numpy(batch), torch.from_numpy(features)))
        return np.concatenate(parts)


def score_batches(model: Model | Ensemble, batches: Iterable[tuple[Tensor, Tensor, Tensor]]) -> np.ndarray:
    return np.concatenate([model.score(signal, features) for signal, features, _ in batches])


def save_model(model: Model, path: str | Path) -> None:
    write_model_file(model.spec.to_dict(), model.tensors(), Path(path))


def open_model(path: Path) -> Model:
    stored, tensors = read_model_file(path)
    try:
        spec = ModelSpec.from_dict(stored)
        model = PipelineModel(spec) if spec.model["name"] in CLASSICAL_NAMES else NetworkModel(spec)
        model.restore(tensors)
    except (KeyError, TypeError, RuntimeError) as error:
        raise ValueError(f"{path} is damaged: its weights and its description do not agree. Train again.") from error
    return model


def model_files(path: str | Path) -> list[Path]:
    """A model file itself, or the checkpoints of a run folder in the order of its folds."""
    path = Path(path)
    if path.is_file():
        return [path]
    folds = sorted(path.glob("fold[0-9]*/model.ckpt"), key=lambda file: (len(file.parent.name), file.parent.name))
    if files := folds or list(path.glob("model.ckpt")):
        return files
    raise FileNotFoundError(f"{path} holds no model. Give a finished run's folder, or its model.ckpt.")


def load_model(path: str | Path) -> Ensemble:
    """Open a model file or a run folder. The folds of a cross-validation vote together."""
    return Ensemble([open_model(file) for file in model_files(path)])
