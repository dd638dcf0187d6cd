"""A model as users hold it: one model file, or the folds of a run voting together."""

from pathlib import Path

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from ecgtf.datasets.task import LABEL_SEPARATOR
from ecgtf.inference.devices import choose_device
from ecgtf.inference.locating import model_files, model_path
from ecgtf.inference.members import Member, NetworkModel, open_member, save_member
from ecgtf.models import TimeFrequencyNet

_WINDOWS_AT_ONCE = 512


class Model:
    """What `load_model` returns: the mean probabilities of one or more members that share a specification.

    Attributes:
        spec: Its classes, rate, leads and design, as a [`ModelSpec`][ecgtf.models.ModelSpec].
        members: One for each fold of the run that it came from.
    """

    def __init__(self, members: list[Member]) -> None:
        self.members, self.spec, self.frontend = members, members[0].spec, members[0].frontend

    @property
    def classes(self) -> list[str]:
        """The class names, in the order of the probabilities."""
        return self.spec.classes

    @property
    def network(self) -> TimeFrequencyNet:
        """The torch module, to fine-tune or inspect. Of a cross-validation, it is the first fold's."""
        if not isinstance(self.members[0], NetworkModel):
            raise ValueError(f"model={self.spec.model.name} is a classical pipeline, which has no network.")
        return self.members[0].network

    def to(self, device: str | torch.device, batch_size: int | None = None) -> "Model":
        """Run on "cpu", "cuda", "mps" or "auto" from now on, `batch_size` windows at a time. Returns itself."""
        if batch_size is not None and batch_size < 1:
            raise ValueError(f"The batch size must be at least 1, not {batch_size}.")
        for member in self.members:
            member.to(choose_device(device))
            member.batch_size = batch_size or member.batch_size
        return self

    def save(self, path: str | Path) -> None:
        """Write it as one `.safetensors` or `.ckpt` file."""
        if len(self.members) > 1:
            raise ValueError(
                "A file holds one fold. Load that fold's model.ckpt and save it, or copy the run's folder."
            )
        save_member(self.members[0], path)

    def score(self, signal: Tensor, features: Tensor, row: Tensor | None = None) -> np.ndarray:
        """Probabilities (rows, spec.outputs) for a [`Batch`][ecgtf.datasets.Batch]'s tensors."""
        return np.mean([member.score(signal, features, row) for member in self.members], axis=0)

    def embed(self, signal: Tensor, features: Tensor, row: Tensor | None = None) -> np.ndarray:
        """(rows, size) for a batch's tensors. Folds learn unrelated features, so theirs lie side by side."""
        return np.concatenate([member.embed(signal, features, row) for member in self.members], axis=1)

    def as_batch(self, windows: ArrayLike, of_beats: dict[str, np.ndarray] | None = None) -> tuple[Tensor, Tensor]:
        """The signal and features that `score` and `embed` take, for raw windows as `probabilities` takes them."""
        signal = np.array(windows, dtype=np.float32)
        signal = signal[:, None] if signal.ndim == 2 else signal
        if signal.ndim != 3 or signal.shape[1] != self.spec.n_leads:
            raise ValueError(f"The windows must be (n, {self.spec.n_leads} leads, samples), not {np.shape(windows)}.")
        if not np.isfinite(signal).all():
            raise ValueError("The windows hold NaN or infinite samples. Fill the gaps, or use ecgtf.predict.")
        signal = self.frontend.clean(signal)
        return torch.from_numpy(signal), torch.from_numpy(self.frontend.describe(signal, of_beats or {}))

    def probabilities(self, windows: np.ndarray, of_beats: dict[str, np.ndarray] | None = None) -> np.ndarray:
        """(n, classes) for raw windows (n, leads, spec.length), or (n, spec.length) for one lead, at `spec.fs`.

        Beats come with their `beat_features`. No window is refused as unreadable here; `ecgtf.predict` does that.
        """
        parts = [np.empty((0, len(self.spec.outputs)), dtype=np.float32)]
        for first in range(0, len(windows), _WINDOWS_AT_ONCE):
            rows = slice(first, first + _WINDOWS_AT_ONCE)
            beats = {name: values[rows] for name, values in (of_beats or {}).items()}
            parts.append(self.score(*self.as_batch(windows[rows], beats)))
        return self.given_readable(np.concatenate(parts))

    def given_readable(self, scores: np.ndarray) -> np.ndarray:
        """The classes' probabilities (n, classes) from those of `score`, which may have "unreadable" last."""
        if not self.spec.judges_quality:
            return scores
        kept = scores[:, :-1] + np.finfo(scores.dtype).tiny
        return kept / kept.sum(axis=1, keepdims=True)

    def decide(self, scores: np.ndarray) -> np.ndarray:
        """The label of each row of `score`. With several labels, those that reach their thresholds, joined by ";"."""
        names = np.array(self.spec.outputs)
        if not self.spec.multilabel:
            return names[scores.argmax(axis=1)]
        thresholds = np.mean([member.spec.thresholds or [0.5] * len(names) for member in self.members], axis=0)
        return np.array([LABEL_SEPARATOR.join(sorted(names[row])) for row in scores >= thresholds], dtype=str)

    def __repr__(self) -> str:
        spec = self.spec
        return f"<Model {spec.transform.name} + {spec.model.name}: {', '.join(spec.classes)}; {spec.fs:g} Hz>"


def load_model(path: str | Path | None = None, device: str | torch.device = "cpu") -> Model:
    """Open a run's folder, a model file, or a bundled model by name. Opening one imports and runs nothing.

    Args:
        path: An existing path wins over a bundled name. None is the default model, "rhythm3". The folds of a
            cross-validation vote together.
        device: "cpu", "cuda", "cuda:N", "mps", or "auto" for CUDA if there is one.

    Example:
        >>> load_model("rhythm3").classes
        ['normal', 'af', 'vf']
    """
    return Model([open_member(file) for file in model_files(model_path(path))]).to(device)
