"""The questions that every kind of target answers. torch is imported only by the methods that train."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd

from ecgtf.records.labels.several import SEPARATOR as LABEL_SEPARATOR
from ecgtf.targets.thresholds import DECIMALS, OperatingPoint

if TYPE_CHECKING:
    from torch import Tensor, nn

__all__ = ["LABEL_SEPARATOR", "Classes", "Target", "class_codes", "labels_in", "split_labels"]


@dataclass(frozen=True)
class Target(ABC):
    """What a model predicts. A model file stores its `kind` and its `options`.

    A table has a row for each window. `raw` is what the network gives, and `scores` are `activate(raw)`: probabilities,
    or values in their own units. Both are (rows, outputs).

    Attributes:
        outputs: A name for each of the network's outputs.
        kind: Its name in a model file and in metrics.json.
        scores_are: What its scores are called.
        tracked: The validation figures that a run's history keeps.
        wants_tuning: Whether `tuned` chooses anything even without an operating point.
    """

    outputs: list[str]

    kind: ClassVar[str]
    scores_are: ClassVar[str]
    tracked: ClassVar[tuple[str, ...]]
    wants_tuning: ClassVar[bool] = False

    @property
    @abstractmethod
    def monitor(self) -> str:
        """The validation figure that chooses an epoch, ranks a sweep and steers a search."""

    @property
    def mode(self) -> Literal["min", "max"]:
        """Whether a lower or a higher `monitor` is better."""
        return "max"

    @property
    def options(self) -> dict[str, Any]:
        """What it has learnt or been given beside its outputs, as plain types."""
        return {name: value for name, value in asdict(self).items() if name != "outputs" and value is not None}

    @property
    @abstractmethod
    def columns(self) -> list[str]:
        """The columns of a table that hold the truth."""

    def is_known(self, table: pd.DataFrame) -> np.ndarray:
        """Which rows have a truth to learn from; by default all."""
        return np.ones(len(table), dtype=bool)

    @abstractmethod
    def encode(self, table: pd.DataFrame) -> np.ndarray:
        """The truth of each row, as batches hold it."""

    @abstractmethod
    def strata(self, table: pd.DataFrame) -> np.ndarray:
        """What a split keeps the shares of: a code for each row, or flags (rows, strata)."""

    def check_learnable(self, unit: str) -> None:
        """Refuse outputs that leave nothing to learn. `unit` is what the message calls a row."""
        if not self.outputs:
            raise ValueError(f"No {unit} has anything to predict. Check the labels and data.min_patients.")

    def needed_in_every_set(self, targets: np.ndarray) -> dict[str, np.ndarray]:
        """The classes that training, validation and test must each hold, with the rows that are of each."""
        return {}

    @abstractmethod
    def summary(self, table: pd.DataFrame) -> str:
        """A few words on the truth of these rows, for the log."""

    def balanced_by(self, table: pd.DataFrame) -> pd.Series:
        """For each row, the classes that `balance.classes` evens out. By default all rows are alike."""
        return pd.Series("", index=table.index)

    def fitted(self, targets: np.ndarray) -> Self:
        """The target with whatever it learns from the training set's encoded truth."""
        return self

    def first_guess(self, targets: np.ndarray) -> np.ndarray:
        """The raw outputs (outputs,) to start a new last layer from, given the training set's encoded truth."""
        return np.zeros(len(self.outputs))

    def tuned(
        self, scores: np.ndarray, targets: np.ndarray, point: OperatingPoint | None = None, fewest: int = 1
    ) -> Self:
        """The target with whatever it chooses on the validation set, such as thresholds.

        They reach `point`, or else the one that it already has. A class with under `fewest` positives keeps its own.
        """
        return self

    def check_point(self, point: OperatingPoint) -> None:
        """Refuse an operating point that does not suit this target."""
        if point:
            raise ValueError(f"operating_point is for classes, and a {self.kind} has none. Leave it out.")

    def recalibrated(self, temperature: float, biases: np.ndarray) -> Self:
        """The target that still decides as before once `raw` has become `raw / temperature + biases`, if it can."""
        return self

    @property
    def thresholds_by_class(self) -> dict[str, float]:
        """The thresholds that have been chosen."""
        return {}

    def as_far_as(self, table: pd.DataFrame) -> Self:
        """The target without the outputs that these rows say nothing about, where it can do without them."""
        return self

    @classmethod
    def voting(cls, members: Sequence[Self]) -> Self:
        """The target that decodes the mean scores of several models."""
        return members[0]

    @abstractmethod
    def loss(self, name: str = "cross_entropy", **options: Any) -> "nn.Module":
        """The built-in loss of that name, as a module of (raw, `for_loss(raw, targets)`)."""

    def for_loss(self, raw: "Tensor", targets: "Tensor") -> "Tensor":
        """A batch's targets as a loss compares them with `raw`."""
        return targets

    def blendable(self, targets: "Tensor") -> "Tensor":
        """A batch's targets as floats (rows, outputs), whose weighted means are targets too."""
        return targets

    @abstractmethod
    def activate(self, raw: "Tensor") -> "Tensor":
        """The scores."""

    @abstractmethod
    def validation_figures(self, raw: "Tensor", targets: "Tensor") -> dict[str, float]:
        """`loss`, the `tracked` figures, and any others that are worth logging after an epoch."""

    @abstractmethod
    def decode(self, scores: np.ndarray) -> pd.DataFrame:
        """The columns that `ecgtf.predict` gives for these scores."""

    def caveats(self, decoded: Mapping[str, np.ndarray], titles: Mapping[str, str]) -> list[str]:
        """Sentences for whoever reads these columns of `decode`. `titles` has the outputs' full names."""
        return []

    @abstractmethod
    def prediction_columns(self, scores: np.ndarray) -> pd.DataFrame:
        """The columns that predictions.csv has beside the truth. They are rounded, so the file holds them exactly."""


class Classes(Target):
    """What the targets share whose outputs are classes, which a table names in its column `label`."""

    scores_are = "probabilities"

    @property
    def columns(self) -> list[str]:
        return ["label"]

    @abstractmethod
    def flags(self, cells: pd.Series) -> np.ndarray:
        """Which classes each cell names, (rows, classes)."""

    @abstractmethod
    def decide(self, scores: np.ndarray) -> np.ndarray:
        """The label of each row."""

    @abstractmethod
    def absence(self, raw: "Tensor") -> "Tensor":
        """The probability that each class does not hold. It stays exact where `activate` rounds to 1."""

    def strata(self, table: pd.DataFrame) -> np.ndarray:
        return self.encode(table)

    def check_learnable(self, unit: str) -> None:
        super().check_learnable(unit)
        if len(self.outputs) < 2:
            raise ValueError(f"Every {unit} is labelled {self.outputs[0]}; training needs two classes.")

    def check_point(self, point: OperatingPoint) -> None:
        if unknown := [name for name in point.classes or () if name not in self.outputs]:
            raise ValueError(f"operating_point.classes names {unknown[0]}. Choose from {', '.join(self.outputs)}.")

    def summary(self, table: pd.DataFrame) -> str:
        sizes = self.flags(table["label"]).sum(axis=0)
        return ", ".join(f"{size} {name}" for size, name in zip(sizes, self.outputs, strict=True) if size)

    def balanced_by(self, table: pd.DataFrame) -> pd.Series:
        return table["label"]

    def decode(self, scores: np.ndarray) -> pd.DataFrame:
        probabilities = {f"p_{name}": scores[:, index] for index, name in enumerate(self.outputs)}
        return pd.DataFrame({"label": self.decide(scores), **probabilities})

    def prediction_columns(self, scores: np.ndarray) -> pd.DataFrame:
        return self.decode(scores.astype(float).round(DECIMALS)).rename(columns={"label": "predicted"})


def class_codes(names: pd.Series, classes: Sequence[str]) -> np.ndarray:
    """Each name's position in `classes`, (rows,)."""
    if len(set(classes)) != len(classes):
        raise ValueError(f"the classes {list(classes)} repeat a name; list each once")
    codes = pd.Index(classes).get_indexer(pd.Index(names.astype(str)))
    if (codes < 0).any():
        unknown = sorted(set(names[codes < 0].astype(str)))
        raise ValueError(f"the column {names.name} holds {unknown[:5]}, which the classes {list(classes)} do not list")
    return codes.astype(np.int64)


def split_labels(cell: object) -> list[str]:
    """The class names in a cell. An empty cell, which pandas reads as NaN, has none.

    >>> split_labels("af;rbbb"), split_labels(float("nan"))
    (['af', 'rbbb'], [])
    """
    return [] if pd.isna(cell) else [name for name in str(cell).split(LABEL_SEPARATOR) if name]


def labels_in(cells: pd.Series) -> list[str]:
    """Every label that the cells hold, sorted."""
    return sorted({label for cell in cells.unique() for label in split_labels(cell)})
