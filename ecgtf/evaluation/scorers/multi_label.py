"""The figures of several labels a window."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ecgtf.evaluation.scorers.base import Figures
from ecgtf.evaluation.scorers.classes import ClassScorer, classifier
from ecgtf.evaluation.tally import Floats, multilabel_figures, require_columns
from ecgtf.targets import MultiLabel, Target
from ecgtf.targets.base import labels_in


class MultiLabelScorer(ClassScorer):
    """`label` and `predicted` join any number of classes by ";", and may be empty."""

    always = by_database = ("macro_auc", "macro_f1", "micro_f1", "accuracy")
    by_spectrum = ("macro_auc", "macro_f1", "accuracy")

    @classmethod
    def check(cls, predictions: pd.DataFrame, target: Target, name: str) -> None:
        require_columns(predictions, ["label", "predicted"], name, may_be_empty=["label", "predicted"])

    def weighted(self, weights: Floats, is_resample: bool = False) -> Figures:
        tally, (areas, per_class) = self.by_class(weights, is_resample)
        return Figures(areas | multilabel_figures(tally, weights @ self.correct, weights @ self.windows), per_class)

    def details(self, seed: int) -> dict[str, Any]:
        return {"multilabel": True, **self.calibration(self.truth), **super().details(seed)}

    def source_warnings(self, split: pd.DataFrame) -> Iterator[str]:
        used = {str(name): set(labels_in(rows["label"])) for name, rows in split.groupby("database")}
        for database, labels in used.items():
            if absent := [
                name for name in self.outputs if name not in labels and any(name in o for o in used.values())
            ]:
                yield (
                    f"{database} never uses {', '.join(absent)}. Its rows count as negatives, though it may only not "
                    "record those. data.classes can leave them out."
                )

    def database_baseline(self, folds: list[tuple[pd.DataFrame, pd.DataFrame]]) -> dict[str, Any]:
        """For accuracy the rule answers the database's commonest set of labels. For balanced accuracy it answers each
        class that is commoner in the database than overall, and the figure is the mean over classes.
        """
        truths, guesses, exact = [], [], []
        for seen, test in folds:
            known, truth = self.target.flags(seen["label"]), self.target.flags(test["label"])
            likelier, commonest = np.zeros_like(truth), np.zeros_like(truth)
            for database, rows in seen.groupby("database", observed=True).indices.items():
                tested = (test["database"] == database).to_numpy()
                likelier[tested] = known[rows].mean(0) > known.mean(0)
                label_sets = pd.factorize(seen["label"].iloc[rows], use_na_sentinel=False)[0]
                commonest[tested] = known[rows[np.argmax(label_sets == np.bincount(label_sets).argmax())]]
            truths.append(truth)
            guesses.append(likelier)
            exact.append((commonest == truth).all(1))
        result: dict[str, Any] = dict.fromkeys(["accuracy", "balanced_accuracy", "chance"])
        if not truths:
            return result
        pairs = zip(np.concatenate(truths).T, np.concatenate(guesses).T, strict=True)
        scores = [(guess[true].mean() + 1 - guess[~true].mean()) / 2 for true, guess in pairs if 0 < true.mean() < 1]
        balanced = {"balanced_accuracy": float(np.mean(scores)), "chance": 0.5} if scores else {}
        return result | {"accuracy": float(np.concatenate(exact).mean()), **balanced}

    @classmethod
    def kernel_answers(cls, target: Target, train: pd.DataFrame, seen: Floats, unseen: Floats) -> pd.DataFrame:
        """Each class has its own SVM, whose margins stand in for probabilities."""
        svm, truth = classifier(), target.encode(train) > 0
        margins = np.tile(np.where(truth.all(0), 1.0, -1.0), (len(unseen), 1))
        for k in np.flatnonzero(truth.any(0) & ~truth.all(0)):
            svm.fit(seen, truth[:, k])
            weights = np.zeros(len(seen))
            weights[svm.support_] = svm.dual_coef_[0]
            margins[:, k] = unseen @ weights + svm.intercept_[0]
        return MultiLabel(target.outputs, [0.0] * len(target.outputs)).prediction_columns(margins)

    @property
    def chance(self) -> float:
        return 0.5
