"""How the results of several labels a window read."""

from collections.abc import Iterator
from typing import ClassVar

import pandas as pd

from ecgtf.evaluation.phrases import listing
from ecgtf.reports.views.classes import NAMES_IN_A_SENTENCE, SHORT_TITLES, ClassView
from ecgtf.targets.base import split_labels


class MultiLabelView(ClassView):
    """Several labels a window."""

    columns = {"roc_auc": "AUC"} | SHORT_TITLES
    averages: ClassVar = ["macro-F1"]
    reliability_axes = "Probability of a class", "Share that have the class"
    hints: ClassVar = ClassView.hints | {
        "figures": "An exact match has every label right.",
        "calibration": "Every class of every row counts, so rare classes make the error small: read the curve too.",
        "patients": "A row with any label wrong is an error.",
    }

    @property
    def titles(self) -> dict[str, str]:
        return super().titles | {"accuracy": "Exact match"}

    @property
    def predicts(self) -> str:
        names = self.target.outputs
        answers = listing(names) if len(names) <= NAMES_IN_A_SENTENCE else f"{len(names)} classes"
        return f"any of {answers} for each {self.unit}"

    def loss_title(self, name: str) -> str:
        return f"binary {super().loss_title(name)}"

    def decision_methods(self) -> Iterator[str]:
        if not self.metrics.get("thresholds"):
            yield "No thresholds were chosen, so a model of ecgtf reports a class from a probability of 0.5."
            return
        others = [name for name in self.target.outputs if name not in self.aimed]
        how = self.how_chosen(None if self.aimed else "the best F1")
        if self.aimed and others:
            few = self.aimed if len(self.aimed) < len(others) else others
            which = f"for {listing(few)}" if few is self.aimed else f"for every class but {listing(few)}"
            yield f"Each class had its own threshold, which {which} was {how}, and otherwise for the best F1."
        else:
            yield f"Each class had its own threshold, {how}."
        if others and self.chosen_on == "refit":
            yield "A class with fewer than five positives there kept the operating point that it had."
        elif self.chosen_on and 0.5 in self.metrics["thresholds"].values():
            yield "A class without positives there has 0.5."

    def verdict(self, label: str, predicted: str) -> dict[str, str]:
        true, said = split_labels(label), split_labels(predicted)
        verdict = "right" if set(true) == set(said) else "partly" if set(true) & set(said) else "wrong"
        return {"label": ", ".join(true) or "no label", "predicted": ", ".join(said) or "no label", "verdict": verdict}

    def _most_telling_first(self, rows: pd.DataFrame) -> pd.DataFrame:
        """There are many combinations of labels, and the common ones come first."""
        rarity = -rows.groupby("label")["label"].transform("size")
        return rows.assign(rarity=rarity).sort_values(["rarity", "wrong"], kind="stable")
