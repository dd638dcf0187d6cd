"""The figures of one label a window."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecgtf.evaluation.scorers.base import Figures
from ecgtf.evaluation.scorers.classes import ClassScorer, classifier
from ecgtf.evaluation.tally import Floats, headline_figures, require_columns
from ecgtf.targets import Target

CHALLENGE_CLASSES = ("normal", "af", "other", "noisy")
"""The classes of CinC 2017. Its score is the mean F1 of the first three."""

IMBALANCE_GAP = 0.1


class SingleLabelScorer(ClassScorer):
    """Adds the figures of a confusion matrix."""

    always = ("macro_f1", "accuracy", "balanced_accuracy", "g_mean", "mcc", "kappa", "mean_one_vs_rest_accuracy")
    by_database = ("accuracy", "balanced_accuracy", "macro_f1")
    by_spectrum = ("balanced_accuracy", "macro_f1", "accuracy")

    @classmethod
    def check(cls, predictions: pd.DataFrame, target: Target, name: str) -> None:
        require_columns(predictions, ["label", "predicted"], name)

    @classmethod
    def known(cls, target: Target) -> list[str]:
        return [*super().known(target), "macro_auc", "micro_f1", *["challenge_score"] * _is_challenge(target)]

    @classmethod
    def main(cls, target: Target) -> list[str]:
        return ["challenge_score", "macro_f1"] if _is_challenge(target) else super().main(target)

    def weighted(self, weights: Floats, is_resample: bool = False) -> Figures:
        tally, (areas, per_class) = self.by_class(weights, is_resample)
        overall = headline_figures(tally) | areas
        overall["micro_f1"] = overall["accuracy"]
        if _is_challenge(self.target):
            counted = [self.outputs.index(name) for name in CHALLENGE_CLASSES[:3]]
            overall["challenge_score"] = per_class["f1"][:, counted].mean(-1)
        return Figures(overall, per_class)

    def details(self, seed: int) -> dict[str, Any]:
        size, true = len(self.outputs), self.truth.argmax(1)
        confusion = np.bincount(true * size + self.guess.argmax(1), minlength=size * size).reshape(size, size)
        return {"confusion": confusion.tolist(), **self.calibration(true), **super().details(seed)}

    def warnings(self, unit: str) -> Iterator[str]:
        yield from super().warnings(unit)
        yield from _accuracy_warnings(self.tallies.sum(0), self.outputs)

    def database_baseline(self, folds: list[tuple[pd.DataFrame, pd.DataFrame]]) -> dict[str, Any]:
        """For accuracy the rule answers the database's commonest label. For balanced accuracy it answers the label
        that draws the largest share of its windows from that database. Each is the best such rule for its figure.
        """
        answers = []
        for seen, test in folds:
            counts = seen.groupby(["database", "label"], observed=True).size().unstack(fill_value=0)
            rules = {"commonest": counts.idxmax(axis=1), "likeliest": (counts / counts.sum()).idxmax(axis=1)}
            hits = {name: test["database"].map(rule).astype(object) == test["label"] for name, rule in rules.items()}
            answers.append(pd.DataFrame({"label": test["label"], **hits}))
        if not answers:
            return dict.fromkeys(["accuracy", "balanced_accuracy", "chance"])
        pooled = pd.concat(answers)
        sensitivity = pooled.groupby("label", observed=True)["likeliest"].mean()
        balanced = {"balanced_accuracy": float(sensitivity.mean()), "chance": 1 / len(sensitivity)}
        return {"accuracy": float(pooled["commonest"].mean()), **balanced}

    @classmethod
    def kernel_answers(cls, target: Target, train: pd.DataFrame, seen: Floats, unseen: Floats) -> pd.DataFrame:
        codes = target.encode(train)
        guess = classifier().fit(seen, codes).predict(unseen) if np.ptp(codes) else np.full(len(unseen), codes[0])
        return pd.DataFrame({"predicted": np.array(target.outputs)[guess]})

    @property
    def chance(self) -> float:
        return 1 / int(self.truth.any(0).sum())


def _is_challenge(target: Target) -> bool:
    return set(target.outputs) == set(CHALLENGE_CLASSES)


def _accuracy_warnings(tally: Floats, classes: Sequence[str]) -> Iterator[str]:
    support = tally[1]
    figures = headline_figures(tally)
    accuracy, balanced = float(figures["accuracy"]), float(figures["balanced_accuracy"])
    majority = support.max() / support.sum()
    if accuracy <= majority < 1:
        yield (
            f"Accuracy ({accuracy:.1%}) is no better than always answering {classes[support.argmax()]} "
            f"({majority:.1%})."
        )
    elif accuracy - balanced > IMBALANCE_GAP:
        yield (
            f"Accuracy ({accuracy:.1%}) is inflated by the large classes: balanced accuracy is {balanced:.1%}. "
            "Quote macro-F1 or the figures per class."
        )
