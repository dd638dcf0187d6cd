"""How far a model's answers fall when a lead, a band or any other part is taken from its windows."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import cast

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from ecgtf.datasets.covariates import COVARIATES
from ecgtf.inference.members import CLASSICAL_NAMES, Member, NetworkModel
from ecgtf.inference.model import Model
from ecgtf.models.building import row_frequencies
from ecgtf.models.spec import ModelSpec
from ecgtf.targets.base import Classes

MAX_BANDS = 6
OCTAVE_EDGES_HZ = (2.0, 4.0, 8.0, 16.0, 32.0)
_CROSSOVER_OCTAVES = 0.5  # a sharper edge would ring
_WINDOWS_AT_ONCE = 64
_LEAST_VOTE = 1e-2  # a classical pipeline may count votes, so its probabilities reach 0


class Occlusion:
    """A model and some of its windows, from which parts can be removed.

    Args:
        model: Any model.
        signal: (n, leads, samples), as a [`Batch`][ecgtf.datasets.Batch] has it: after any denoiser of the front end.
        features: Likewise. Those that come from a window's samples are computed afresh after each removal.
        row: Likewise, for the crops of whole recordings.

    Attributes:
        answers: (rows, classes) for the windows as they are: log-odds, or a regression's values.
    """

    def __init__(self, model: Model, signal: Tensor, features: Tensor, row: Tensor | None = None) -> None:
        self.model, self.signal, self._features, self._row = model, signal.numpy(), features, row
        self.answers = self._ask([self.signal])[0]

    def evidence(self, changed: Iterable[np.ndarray]) -> np.ndarray:
        """(changes, rows, classes): how much lower the answers are for each changed copy of `signal`."""
        changed, parts = iter(changed), [np.empty((0, *self.answers.shape))]
        while copies := list(islice(changed, max(1, _WINDOWS_AT_ONCE // len(self.signal)))):
            parts.append(self.answers - self._ask(copies))
        return np.concatenate(parts)

    def by_lead(self, leads: Iterable[int]) -> np.ndarray:
        """The `evidence` of each of these leads, which becomes zeros, as an absent one is."""
        rows = np.arange(self.signal.shape[1])
        return self.evidence(self.signal * (rows != lead)[:, None] for lead in leads)

    def by_band(self) -> np.ndarray:
        """The `evidence` of each of the model's `bands`, which is filtered out of every lead."""
        return self.evidence(without_each_band(self.signal, self.model.spec.fs, bands(self.model.spec)))

    def _ask(self, copies: list[np.ndarray]) -> np.ndarray:
        model, signal, row = self.model, np.concatenate(copies, dtype=np.float32), self._row
        features = self._features.repeat(len(copies), 1)
        if model.frontend.features and model.spec.unit != "beat":
            covariates = features[:, features.shape[1] - len(model.frontend.covariates.inputs) :]
            features = torch.from_numpy(model.frontend.describe(signal, {COVARIATES: covariates.numpy()}))
        if row is not None:
            row = torch.cat([row + copy * (row[-1] + 1) for copy in range(len(copies))])
        batch = torch.from_numpy(signal), features, row
        if isinstance(model.spec.target, Classes):
            chances = np.mean([_for_and_against(member, *batch) for member in model.members], axis=0)
            answers = np.subtract(*np.log(chances.clip(min=np.finfo(float).tiny)))
        else:
            answers = model.score(*batch).astype(float)
        return answers.reshape(len(copies), -1, answers.shape[1])


def _for_and_against(member: Member, signal: Tensor, features: Tensor, row: Tensor | None) -> np.ndarray:
    """(2, rows, classes): the probability of each class, and that of its absence.

    The second is not one less the first, since a sure answer rounds to 1, where nothing would seem to matter.
    """
    spec, count = member.spec, len(member.spec.classes)
    if isinstance(member, NetworkModel):
        logits = member.logits(signal, features, row).double()
        logits = logits / spec.temperature + logits.new_tensor(spec.biases) if spec.biases else logits
        target, logits = cast(Classes, spec.target), logits[:, :count]
        return np.array([target.activate(logits).numpy(), target.absence(logits).numpy()])
    votes = member.score(signal, features, row).astype(float)[:, :count].clip(min=_LEAST_VOTE)
    return np.array([votes, votes @ (1 - np.eye(count))])


def has_image(spec: ModelSpec) -> bool:
    """Whether the model reads an image whose rows are frequencies."""
    return spec.transform.name not in ("none", "scattering") and spec.model.name not in CLASSICAL_NAMES


def bands(spec: ModelSpec) -> pd.IntervalIndex:
    """Bands in hertz from 0 to Nyquist: one about each row of the image or each group of its rows, or else octaves."""
    rows, edges = np.unique(row_frequencies(spec)) if has_image(spec) else np.empty(0), list(OCTAVE_EDGES_HZ)
    if len(rows) > 1:
        firsts = np.linspace(0, len(rows), min(MAX_BANDS, len(rows)) + 1)[1:-1].round().astype(int)
        edges = [float(f"{edge:.2g}") for edge in np.sqrt(rows[firsts - 1] * rows[firsts])]
    inner = sorted({edge for edge in edges if 0 < edge < spec.fs / 2})
    return pd.IntervalIndex.from_breaks([0.0, *inner, spec.fs / 2], closed="left", name="band_hz")


def band_name(band: pd.Interval) -> str:
    """As "3.2-8 Hz"."""
    return f"{band.left:g}-{band.right:g} Hz"


def without_each_band(signal: np.ndarray, fs: float, bands_hz: pd.IntervalIndex) -> Iterator[np.ndarray]:
    """`signal` (..., samples) less each band in turn. The filters shift nothing, and the bands sum to the signal."""
    length = signal.shape[-1]
    spectrum = np.fft.rfft(np.concatenate([signal, signal[..., ::-1]], axis=-1))  # mirrored, so that its ends meet
    hertz = np.fft.rfftfreq(2 * length, 1 / fs).clip(min=1e-9)
    octaves = np.log2(hertz / bands_hz.left.to_numpy()[1:, None])
    above = (1 + np.sin(np.pi * (octaves / _CROSSOVER_OCTAVES).clip(-0.5, 0.5))) / 2
    for gain in -np.diff(above, axis=0, prepend=1, append=0):
        yield np.fft.irfft(spectrum * (1 - gain))[..., :length].astype(np.float32)
