"""A table of predictions, arranged so that every figure can be computed for any weighting of its patients."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from ecgtf.evaluation.bootstrap import patient_weights, percentile_interval
from ecgtf.evaluation.tally import Floats, group_codes, plain
from ecgtf.evaluation.usefulness import Estimate
from ecgtf.targets import Target

CURVE_POINTS = 201


class Figures(NamedTuple):
    """Figures by name, NaN where undefined: `overall` are (...), and `per_output` are (..., outputs)."""

    overall: dict[str, Floats]
    per_output: dict[str, Floats]


class Scorer(ABC):
    """The figures of a table that has `patient`, and the target's own columns and prediction columns.

    Attributes:
        patients: The patients' names, sorted.
        patient: Each row's position among them, (rows,).
        windows: Each patient's number of rows, (patients,).
        truth: (rows, outputs).
        each: The key of metrics.json that holds each output's own figures.
        always: The figures that every run of this kind has.
        by_database: Those that are given for each database.
        by_spectrum: Those that the spectrum baseline gives; the first is set against the model's.
    """

    truth: np.ndarray
    each: ClassVar[str]
    always: ClassVar[tuple[str, ...]]
    by_database: ClassVar[tuple[str, ...]]
    by_spectrum: ClassVar[tuple[str, ...]]

    def __init__(self, predictions: pd.DataFrame, target: Target) -> None:
        self.check(predictions, target, "the predictions table")
        if predictions.empty:
            raise ValueError("the predictions table has no rows; the test split needs at least one window")
        self.target, self.outputs = target, target.outputs
        self.patients, self.patient = group_codes(predictions, "patient")
        self.windows = np.bincount(self.patient).astype(float)

    @classmethod
    @abstractmethod
    def check(cls, predictions: pd.DataFrame, target: Target, name: str) -> None:
        """Refuse a table that lacks the truth or the answers. `name` is what the message calls it."""

    @classmethod
    def known(cls, target: Target) -> list[str]:
        """Every figure that can be computed for this target."""
        return list(cls.always)

    @classmethod
    def main(cls, target: Target) -> list[str]:
        """The two figures that a comparison shows unless it is asked for others."""
        return list(cls.always[:2])

    @abstractmethod
    def weighted(self, weights: Floats, is_resample: bool = False) -> Figures:
        """The figures with each patient counted as often as `weights` (resamples, patients) says."""

    @abstractmethod
    def patients_of_outputs(self) -> np.ndarray:
        """How many patients each output's figures rest on, (outputs,)."""

    @abstractmethod
    def about_output(self, position: int) -> dict[str, Any]:
        """An output's counts, and those of its figures that are not resampled."""

    def estimates(self, position: int) -> dict[str, Estimate]:
        """Those of an output's figures whose intervals come from a formula."""
        return {}

    @abstractmethod
    def curve_grid(self, position: int) -> Floats:
        """Where an output's curves are read, (points,)."""

    @abstractmethod
    def curves(self, position: int, grid: Floats, weights: Floats) -> dict[str, Floats]:
        """An output's curves by name, (resamples, points), for weights (resamples, patients); none if it has none."""

    @classmethod
    @abstractmethod
    def outcomes(cls, target: Target, rows: pd.DataFrame) -> dict[str, Any]:
        """The truth of any rows of split.csv, for the table of patients: each output's counts or quartiles."""

    @classmethod
    @abstractmethod
    def recalibration(cls, target: Target, raw: Floats, truth: np.ndarray) -> tuple[float, Floats]:
        """The temperature and biases with which `raw / temperature + biases` best fits the encoded truth."""

    @abstractmethod
    def details(self, seed: int) -> dict[str, Any]:
        """What metrics.json holds for this kind alone."""

    def about_database(self) -> dict[str, Any]:
        """What a database's entry holds beside its figures, if this table is that database's."""
        return {}

    @abstractmethod
    def warnings(self, unit: str) -> Iterator[str]:
        """The audit's sentences on thin or misleading figures. `unit` is what they call a row."""

    def source_warnings(self, split: pd.DataFrame) -> Iterator[str]:
        """The audit's sentences on how the databases of split.csv were labelled."""
        yield from ()

    @abstractmethod
    def database_baseline(self, folds: list[tuple[pd.DataFrame, pd.DataFrame]]) -> dict[str, Any]:
        """How a rule scores that sees only a row's database, given each fold's seen rows and test rows.

        `figure` names the entry that is set against `chance`; by default it is `balanced_accuracy`.
        """

    @classmethod
    @abstractmethod
    def kernel_answers(cls, target: Target, train: pd.DataFrame, seen: Floats, unseen: Floats) -> pd.DataFrame:
        """A support vector machine's prediction columns, from the kernels of the rows `train` and of other rows."""

    @property
    @abstractmethod
    def chance(self) -> float:
        """The first figure of `by_spectrum` for a guess."""

    def figures(self) -> Figures:
        """The figures with every patient counted once."""
        weighted = self.weighted(np.ones((1, len(self.patients))))
        return Figures(*({name: values[0] for name, values in part.items()} for part in weighted))

    def resampled(self, seed: int = 0, among: Sequence[str] | None = None) -> Figures:
        """The figures of 2,000 resamples of the patients, or of a list `among` that includes them.

        The same seed and list give the same resamples, which pairs one table's figures with another's.
        """
        among = among or self.patients
        own = pd.Index(among).get_indexer(pd.Index(self.patients))
        batches = [self.weighted(weights[:, own], True) for weights in patient_weights(len(among), seed)]
        parts = zip(*batches, strict=True)
        return Figures(*({name: np.concatenate([batch[name] for batch in part]) for name in part[0]} for part in parts))

    def summary(self, seed: int = 0) -> dict[str, Any]:
        """Every figure, overall and for each output, with its interval."""
        figures, draws, patients = self.figures(), self.resampled(seed), self.patients_of_outputs()
        bounds: dict[str, Any] = {name: percentile_interval(v, len(self.patients)) for name, v in draws.overall.items()}
        for figure, values in draws.per_output.items():
            bounds[f"{self.each}_{figure}"] = {
                name: percentile_interval(values[:, k], patients[k]) for k, name in enumerate(self.outputs)
            }
        each = {
            name: {"patients": int(patients[k])}
            | self.about_output(k)
            | {figure: plain(values[k]) for figure, values in figures.per_output.items()}
            for k, name in enumerate(self.outputs)
        }
        for k, name in enumerate(self.outputs):
            for figure, estimate in self.estimates(k).items():
                each[name][figure], bounds.setdefault(f"{self.each}_{figure}", {})[name] = estimate
        return {name: plain(value) for name, value in figures.overall.items()} | {self.each: each, "intervals": bounds}
