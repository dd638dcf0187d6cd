"""One class for each window."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from ecgtf.targets.base import Classes, class_codes
from ecgtf.targets.thresholds import OperatingPoint, common_point

if TYPE_CHECKING:
    from torch import Tensor, nn

# The label of a window that holds no ECG to classify.
UNREADABLE = "unreadable"


@dataclass(frozen=True)
class SingleLabel(Classes):
    """Exactly one of the classes holds. Batches hold its index, and the probabilities sum to one.

    Attributes:
        threshold: The probability from which the class of `operating_point` is the answer; below it, the likeliest
            of the others is. Without one, the likeliest class is the answer.
        operating_point: The sensitivity or specificity that it was chosen for, and that class as `classes`.
    """

    threshold: float | None = None
    operating_point: dict[str, Any] | None = None

    kind = "single_label"
    tracked = ("macro_f1",)

    @property
    def monitor(self) -> str:
        return "macro_f1"

    def is_known(self, table: pd.DataFrame) -> np.ndarray:
        return table["label"].isin(self.outputs).to_numpy()

    def encode(self, table: pd.DataFrame) -> np.ndarray:
        return class_codes(table["label"], self.outputs)

    def flags(self, cells: pd.Series) -> np.ndarray:
        return class_codes(cells, self.outputs)[:, None] == np.arange(len(self.outputs))

    def needed_in_every_set(self, targets: np.ndarray) -> dict[str, np.ndarray]:
        return {name: targets == index for index, name in enumerate(self.outputs)}

    def check_point(self, point: OperatingPoint) -> None:
        super().check_point(point)
        if point and (len(point.classes or ()) != 1 or point.classes == [UNREADABLE]):
            names = ", ".join(name for name in self.outputs if name != UNREADABLE)
            raise ValueError(f"Say which class the threshold detects: set operating_point.classes to one of {names}.")

    def tuned(
        self, scores: np.ndarray, targets: np.ndarray, point: OperatingPoint | None = None, fewest: int = 1
    ) -> Self:
        if not (point := point or OperatingPoint(**self.operating_point or {})):
            return self
        position = self.outputs.index(name := point.classes[0])
        if (positive := targets == position).sum() < fewest or positive.all():
            raise ValueError(
                f"{positive.sum()} of the {len(positive)} rows to choose the threshold on are {name}. It needs "
                f"{fewest} or more, and one that is not. Give more patients."
            )
        threshold = point.threshold(self._evidence(scores, position), positive)
        return replace(self, threshold=threshold, operating_point=point.aim | {"classes": [name]})

    @property
    def thresholds_by_class(self) -> dict[str, float]:
        if self.threshold is None or not self.operating_point:
            return {}
        return {self.operating_point["classes"][0]: self.threshold}

    @classmethod
    def voting(cls, members: Sequence[Self]) -> Self:
        if common_point([member.operating_point for member in members]) is None:
            return members[0]
        return replace(members[0], threshold=float(np.mean([member.threshold or 0.0 for member in members])))

    def loss(self, name: str = "cross_entropy", **options: Any) -> "nn.Module":
        from ecgtf.targets.losses import class_loss

        return class_loss(name, exclusive=True, **options)

    def blendable(self, targets: "Tensor") -> "Tensor":
        if targets.ndim == 2:
            return targets
        return targets.new_zeros(len(targets), len(self.outputs)).scatter(1, targets[:, None], 1).float()

    def activate(self, raw: "Tensor") -> "Tensor":
        return raw.softmax(dim=1)

    def absence(self, raw: "Tensor") -> "Tensor":
        return self.activate(raw) @ raw.new_ones(raw.shape[1], raw.shape[1]).fill_diagonal_(0)

    def validation_figures(self, raw: "Tensor", targets: "Tensor") -> dict[str, float]:
        """The loss is cross-entropy with each class counting equally."""
        from torch.nn.functional import cross_entropy
        from torchmetrics.functional.classification import multiclass_f1_score

        n_classes, predicted = len(self.outputs), raw.argmax(dim=1)
        weights = 1 / targets.bincount(minlength=n_classes).clamp_min(1)
        return {
            "loss": float(cross_entropy(raw, targets, weights)),
            "macro_f1": float(multiclass_f1_score(predicted, targets, n_classes, average="macro")),
            "accuracy": float((predicted == targets).float().mean()),
        }

    def decide(self, scores: np.ndarray) -> np.ndarray:
        if self.threshold is None:
            return np.array(self.outputs)[scores.argmax(axis=1)]
        ((name, threshold),) = self.thresholds_by_class.items()
        position = self.outputs.index(name)
        others = np.where(np.arange(len(self.outputs)) == position, -np.inf, scores)
        if self.outputs[-1] == UNREADABLE:  # it must beat the thresholded class too
            others[scores.argmax(axis=1) != len(self.outputs) - 1, -1] = -np.inf
        is_reached = self._evidence(scores, position) >= threshold
        return np.array(self.outputs)[np.where(is_reached, position, others.argmax(axis=1))]

    def _evidence(self, scores: np.ndarray, position: int) -> np.ndarray:
        """The class's probability as `predict` shows it: given that the window is readable, and -1 if it is not."""
        if self.outputs[-1] != UNREADABLE:
            return scores[:, position]
        readable = scores[:, :-1].sum(axis=1).clip(1e-12)
        return np.where(scores.argmax(axis=1) == len(self.outputs) - 1, -1, scores[:, position] / readable)
