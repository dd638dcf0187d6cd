"""A model as users hold it: one model file, or the folds of a run or several runs voting together."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from ecgtf.datasets.covariates import COVARIATES
from ecgtf.datasets.task import UNREADABLE
from ecgtf.inference.devices import choose_device
from ecgtf.inference.ensembles import check_agreement, common_spec
from ecgtf.inference.locating import member_files, model_path
from ecgtf.inference.members import Member, NetworkModel, open_members
from ecgtf.inference.storage import write_models
from ecgtf.models import TimeFrequencyNet
from ecgtf.targets.base import Classes

_WINDOWS_AT_ONCE = 512


class Model:
    """What `load_model` returns: the mean scores of one or more members that take the same windows.

    Attributes:
        spec: Its classes, rate, leads and design, as a [`ModelSpec`][ecgtf.models.ModelSpec].
        members: One for each fold of each run that it came from.
    """

    def __init__(self, members: list[Member]) -> None:
        check_agreement([each.spec for each in members], [f"member {n + 1}" for n in range(len(members))])
        self.members, self.spec, self.frontend = (
            members,
            common_spec([each.spec for each in members]),
            members[0].frontend,
        )

    @property
    def classes(self) -> list[str]:
        """The class names, in the order of the probabilities; or a regression's columns."""
        return self.spec.classes

    @property
    def network(self) -> TimeFrequencyNet:
        """The torch module, to fine-tune or inspect. Of several members, it is the first's."""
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
        """Write it, with all its members, as one `.safetensors` or `.ckpt` file."""
        write_models([(member.spec.to_dict(), member.tensors()) for member in self.members], Path(path).expanduser())

    def score(self, signal: Tensor, features: Tensor, row: Tensor | None = None) -> np.ndarray:
        """Probabilities, or values, (rows, spec.outputs) for a [`Batch`][ecgtf.datasets.Batch]'s tensors."""
        return np.mean([member.score(signal, features, row) for member in self.members], axis=0)

    def embed(self, signal: Tensor, features: Tensor, row: Tensor | None = None) -> np.ndarray:
        """(rows, size) for a batch's tensors. Folds learn unrelated features, so theirs lie side by side."""
        return np.concatenate([member.embed(signal, features, row) for member in self.members], axis=1)

    def covariates(self, metadata: Mapping[str, Any] | None) -> tuple[np.ndarray, list[str]]:
        """The numbers (inputs,) that the network reads of a patient, and a warning for each value that is imputed.

        A name that `metadata` lacks is an error. One whose value is None, NaN or "" takes the training mean.
        """
        return self.frontend.covariates.of_patient(metadata)

    def as_batch(
        self, windows: ArrayLike, of_beats: dict[str, np.ndarray] | None = None, covariates: np.ndarray | None = None
    ) -> tuple[Tensor, Tensor]:
        """The signal and features that `score` and `embed` take, for raw windows as `probabilities` takes them.

        `covariates` holds those of each window (n, inputs), or of all (inputs,).
        """
        signal = np.array(windows, dtype=np.float32)
        signal = signal[:, None] if signal.ndim == 2 else signal
        if signal.ndim != 3 or signal.shape[1] != self.spec.n_leads:
            raise ValueError(f"The windows must be (n, {self.spec.n_leads} leads, samples), not {np.shape(windows)}.")
        if not np.isfinite(signal).all():
            raise ValueError("The windows hold NaN or infinite samples. Fill the gaps, or use ecgtf.predict.")
        signal = self.frontend.clean(signal)
        known = dict(of_beats or {})
        if covariates is not None:
            known[COVARIATES] = np.broadcast_to(covariates, (len(signal), np.shape(covariates)[-1]))
        return torch.from_numpy(signal), torch.from_numpy(self.frontend.describe(signal, known))

    def probabilities(self, windows: np.ndarray, of_beats: dict[str, np.ndarray] | None = None) -> np.ndarray:
        """(n, classes) for raw windows (n, leads, spec.length), or (n, spec.length) for one lead, at `spec.fs`.

        A regression gives its values. Beats come with their `beat_features`.
        No window is refused as unreadable here; `ecgtf.predict` does that.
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
        if not isinstance(target := self.spec.target, Classes):
            raise ValueError("A regression gives no labels. Use decode.")
        return target.decide(scores)

    def decode(self, scores: np.ndarray) -> pd.DataFrame:
        """The rows of `score` as `ecgtf.predict` gives them: `label` and `p_<class>`, or `predicted_<column>`.

        A row of NaN, or one that the model itself finds unreadable, has NaN for every number.
        """
        table = self.spec.target.decode(scores)
        if self.spec.judges_quality:
            table = table.drop(columns=f"p_{UNREADABLE}")
            table.iloc[:, 1:] = np.where(table[["label"]] == UNREADABLE, np.nan, self.given_readable(scores))
        if "label" in table:
            table.loc[np.isnan(scores).any(axis=1), "label"] = UNREADABLE
        return table

    def __repr__(self) -> str:
        spec = self.spec
        return f"<Model {spec.transform.name} + {spec.model.name}: {', '.join(spec.classes)}; {spec.fs:g} Hz>"


def load_model(path: str | Path | Sequence[str | Path] | None = None, device: str | torch.device = "cpu") -> Model:
    """Open a run's folder, a model file, or a bundled model by name. Opening one imports and runs nothing.

    Args:
        path: An existing path wins over a bundled name. None is the default model, "rhythm3". The folds of a
            cross-validation vote together. So do the members of a list, and the runs of a sweep's folder.
        device: "cpu", "cuda", "cuda:N", "mps", or "auto" for CUDA if there is one.

    Example:
        >>> load_model("rhythm3").classes
        ['normal', 'af', 'vf']
    """
    paths = [path] if path is None or isinstance(path, str | Path) else list(path)
    if not paths:
        raise ValueError("The list of models is empty. Give one or more runs, files or bundled names.")
    files = dict.fromkeys(file.resolve() for each in paths for file in member_files(model_path(each)))
    opened = [(member, str(file)) for file in files for member in open_members(file)]
    check_agreement([member.spec for member, _ in opened], [name for _, name in opened])
    return Model([member for member, _ in opened]).to(device)
