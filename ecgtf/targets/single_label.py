"""One class for each window."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ecgtf.targets.base import Classes, class_codes

if TYPE_CHECKING:
    from torch import Tensor, nn

# The label of a window that holds no ECG to classify.
UNREADABLE = "unreadable"


class SingleLabel(Classes):
    """Exactly one of the classes holds. Batches hold its index, and the probabilities sum to one."""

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

    def loss(self, name: str = "cross_entropy", **options: Any) -> "nn.Module":
        from ecgtf.targets.losses import class_loss

        return class_loss(name, exclusive=True, **options)

    def blendable(self, targets: "Tensor") -> "Tensor":
        if targets.ndim == 2:
            return targets
        return targets.new_zeros(len(targets), len(self.outputs)).scatter(1, targets[:, None], 1).float()

    def activate(self, raw: "Tensor") -> "Tensor":
        return raw.softmax(dim=1)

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
        return np.array(self.outputs)[scores.argmax(axis=1)]
