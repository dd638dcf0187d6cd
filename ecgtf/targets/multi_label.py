"""Any number of classes for each window."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from ecgtf.targets.base import LABEL_SEPARATOR, Classes, class_codes, labels_in, split_labels
from ecgtf.targets.thresholds import DEFAULT_THRESHOLD, OperatingPoint, best_f1_thresholds, common_point

if TYPE_CHECKING:
    from torch import Tensor, nn


@dataclass(frozen=True)
class MultiLabel(Classes):
    """Each class holds or not by itself. Batches hold a row of 0 and 1, and a label joins the classes by ";".

    Attributes:
        thresholds: The probability from which each class is reported; by default 0.5.
        withheld: The classes that are never reported, since too few cases stand behind their thresholds.
        operating_point: The sensitivity or specificity that thresholds were chosen for, and for which `classes`.
    """

    thresholds: list[float] | None = None
    withheld: list[str] | None = None
    operating_point: dict[str, Any] | None = None

    kind = "multi_label"
    tracked = ("macro_f1", "macro_auc")
    wants_tuning = True

    @property
    def monitor(self) -> str:
        return "macro_auc"

    def encode(self, table: pd.DataFrame) -> np.ndarray:
        return self.flags(table["label"]).astype(np.float32)

    def flags(self, cells: pd.Series) -> np.ndarray:
        if joined := [name for name in self.outputs if LABEL_SEPARATOR in name]:
            raise ValueError(f"the class {joined[0]!r} holds {LABEL_SEPARATOR!r}, which separates labels; rename it")
        combination, distinct = pd.factorize(cells, use_na_sentinel=False)
        names = pd.Series([split_labels(cell) for cell in distinct], name=cells.name, dtype=object).explode().dropna()
        matrix = np.zeros((len(distinct), len(self.outputs)), bool)
        matrix[names.index, class_codes(names, self.outputs)] = True
        return matrix[combination]

    def strata(self, table: pd.DataFrame) -> np.ndarray:
        """The classes, and last the rows that have none."""
        flags = self.flags(table["label"])
        return np.column_stack([flags, ~flags.any(axis=1)]).astype(np.float32)

    def first_guess(self, targets: np.ndarray) -> np.ndarray:
        """Most of the way to each class's log-odds, so that the first steps need not learn how rare it is."""
        positives = targets.sum(axis=0)
        return 0.7 * np.log((positives + 1) / (len(targets) - positives + 1))

    def tuned(
        self, scores: np.ndarray, targets: np.ndarray, point: OperatingPoint | None = None, fewest: int = 1
    ) -> Self:
        """The classes outside the operating point get the threshold with the best F1."""
        truth, own = targets > 0, OperatingPoint(**self.operating_point or {})
        point, enough = point or own, truth.sum(axis=0) >= fewest
        thresholds = np.where(enough, best_f1_thresholds(scores.astype(float), truth), self._thresholds())
        asked = np.isin(self.outputs, point.classes or self.outputs) & bool(point)
        reached = asked & enough & ~truth.all(axis=0)
        for k in np.flatnonzero(reached):
            thresholds[k] = point.threshold(scores[:, k], truth[:, k])
        if point and not reached.any():
            raise ValueError(
                f"No class of the operating point has a negative and {fewest} or more positives to choose its "
                "threshold on. Give more patients, or other operating_point.classes."
            )
        kept = ~enough & np.isin(self.outputs, own.classes or []) & (own.aim == point.aim)
        stored = point.aim | {"classes": np.array(self.outputs)[reached | kept].tolist()} if point else None
        return replace(self, thresholds=thresholds.tolist(), operating_point=stored)

    def recalibrated(self, temperature: float, biases: np.ndarray) -> Self:
        moved = expit(logit(self._thresholds().clip(0, 1)) / temperature + biases)
        return replace(self, thresholds=moved.tolist())

    @property
    def thresholds_by_class(self) -> dict[str, float]:
        return dict(zip(self.outputs, self.thresholds, strict=True)) if self.thresholds else {}

    def as_far_as(self, table: pd.DataFrame) -> Self:
        kept = np.isin(self.outputs, labels_in(table["label"]))
        thresholds = self._thresholds()[kept].tolist() if self.thresholds else None
        return replace(self, outputs=np.array(self.outputs)[kept].tolist(), thresholds=thresholds)

    @classmethod
    def voting(cls, members: Sequence[Self]) -> Self:
        withheld = sorted({name for member in members for name in member.withheld or ()})
        thresholds = np.mean([member._thresholds() for member in members], axis=0)
        point = common_point([member.operating_point for member in members])
        return replace(members[0], thresholds=thresholds.tolist(), withheld=withheld or None, operating_point=point)

    def loss(self, name: str = "cross_entropy", **options: Any) -> "nn.Module":
        from ecgtf.targets.losses import class_loss

        return class_loss(name, **options)

    def activate(self, raw: "Tensor") -> "Tensor":
        return raw.sigmoid()

    def absence(self, raw: "Tensor") -> "Tensor":
        return (-raw).sigmoid()

    def validation_figures(self, raw: "Tensor", targets: "Tensor") -> dict[str, float]:
        """The loss is binary cross-entropy. The others average over the classes that define them."""
        from torch.nn.functional import binary_cross_entropy_with_logits
        from torchmetrics.functional.classification import binary_auroc, binary_f1_score

        pairs = [(p, truth.long()) for p, truth in zip(raw.sigmoid().T, targets.T, strict=True) if truth.any()]
        return {
            "loss": float(binary_cross_entropy_with_logits(raw, targets.float())),
            "macro_f1": float(raw.new_tensor([binary_f1_score(*pair) for pair in pairs]).mean()),
            "macro_auc": float(raw.new_tensor([binary_auroc(*pair) for pair in pairs if not pair[1].all()]).mean()),
        }

    def decide(self, scores: np.ndarray) -> np.ndarray:
        names = np.array(self.outputs)
        reported = (scores >= self._thresholds()) & ~np.isin(names, self.withheld or [])
        return np.array([LABEL_SEPARATOR.join(sorted(names[row])) for row in reported], dtype=str)

    def caveats(self, decoded: Mapping[str, np.ndarray], titles: Mapping[str, str]) -> list[str]:
        """A withheld class is named once it is more likely than not, since the label alone would mislead."""
        highest = {name: np.nan_to_num(decoded[f"p_{name}"]).max(initial=0) for name in self.withheld or ()}
        return [
            f"The model gives {titles.get(name, name)} (p_{name}) a probability of {probability:.2f}. "
            "It is left out of the label, as too few cases stand behind it."
            for name, probability in highest.items()
            if probability >= DEFAULT_THRESHOLD
        ]

    def _thresholds(self) -> np.ndarray:
        return np.array(self.thresholds or [DEFAULT_THRESHOLD] * len(self.outputs))
