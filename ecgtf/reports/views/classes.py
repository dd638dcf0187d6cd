"""How the results for classes read."""

from typing import Any, ClassVar

import pandas as pd

from ecgtf.evaluation.figures import FIGURE_TITLES
from ecgtf.evaluation.phrases import subject
from ecgtf.reports import wording
from ecgtf.reports.views.base import MAX_EXAMPLES, View
from ecgtf.targets.base import Classes, split_labels

CLASS_TITLES = {
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "precision": "Precision",
    "f1": "F1",
    "roc_auc": "ROC area",
    "pr_auc": "PR area",
}
_SHORT_TITLES = {"sensitivity": "Sens.", "specificity": "Spec.", "precision": "Prec.", "f1": "F1"}


class _ClassView(View):
    """What one label and several labels share.

    Attributes:
        columns: Those of the terminal's table.
        averages: The figures that leave out a class without positives, beside macro AUC.
        reliability_axes: What is stated and what is observed in the reliability diagram.
    """

    template = "classes.html"
    target: Classes
    columns: ClassVar[dict[str, str]]
    averages: ClassVar[list[str]] = []
    reliability_axes: ClassVar[tuple[str, str]]

    def notes(self) -> list[str]:
        metrics, sentences = self.metrics, super().notes()
        has_auc = metrics.get("macro_auc") is not None
        averages = ["macro AUC"] * has_auc + self.averages
        if averages and (names := metrics.get("classes_without_positives")):
            sentences.append(f"{subject(names)} left out of {' and '.join(averages)}, for lack of positives.")
        if has_auc and (names := metrics.get("classes_without_negatives")):
            sentences.append(f"{subject(names)} left out of macro AUC, for lack of negatives.")
        if "challenge_score" in metrics:
            sentences.append("The challenge score is that of CinC 2017: the mean F1 of normal, af and other.")
        return sentences

    def table(self) -> tuple[list[str], list[list[str]]]:
        rows = [
            [
                name,
                f"{scores['support']:,}",
                *(wording.figure(scores[key]) for key in self.columns),
                wording.interval(self.metrics["intervals"]["per_class_f1"][name]),
            ]
            for name, scores in self.metrics["per_class"].items()
        ]
        return ["Class", f"{self.unit.capitalize()}s", *self.columns.values(), "F1 interval"], rows

    def page(self, predictions: pd.DataFrame) -> dict[str, Any]:
        from ecgtf.reports.plots import scores  # the terminal need not wait for Matplotlib

        calibration, patients = self.metrics.get("calibration"), self.metrics["per_patient"].items()
        return {
            "class_titles": CLASS_TITLES,
            "colours": scores.class_colours(self.target.outputs),
            "roc_and_pr": scores.roc_and_pr(predictions, self.target),
            "reliability": scores.reliability_diagram(calibration, *self.reliability_axes) if calibration else None,
            "patients": sorted(patients, key=lambda row: (-row[1]["errors"], row[1]["accuracy"])),
        }

    def examples(self, predictions: pd.DataFrame) -> pd.DataFrame:
        """A right and a wrong prediction for each label, drawn at random."""
        rows = predictions.assign(wrong=predictions["label"] != predictions["predicted"]).sample(frac=1, random_state=0)
        chosen = self._most_telling_first(rows).drop_duplicates(["label", "wrong"]).head(MAX_EXAMPLES)
        likeliest = chosen[[f"p_{name}" for name in self.target.outputs]].to_numpy().argmax(axis=1)
        return chosen.assign(output=[self.target.outputs[k] for k in likeliest]).sort_values(["label", "wrong"])

    def _most_telling_first(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows.sort_values("wrong", kind="stable")


class SingleLabelView(_ClassView):
    """One label a window."""

    columns = _SHORT_TITLES
    reliability_axes = "Probability of the likeliest class", "Share that are right"

    @property
    def titles(self) -> dict[str, str]:
        first = ["challenge_score"] if "challenge_score" in self.metrics else []
        last = [] if self.metrics.get("macro_auc") is None else ["macro_auc"]
        return {name: FIGURE_TITLES[name] for name in (*first, *self.scorer.always, *last)}

    def verdict(self, label: str, predicted: str) -> dict[str, str]:
        return {"label": label, "predicted": predicted, "verdict": "right" if label == predicted else "wrong"}


class MultiLabelView(_ClassView):
    """Several labels a window."""

    columns = {"roc_auc": "AUC"} | _SHORT_TITLES
    averages: ClassVar = ["macro-F1"]
    reliability_axes = "Probability of a class", "Share that have the class"
    hints: ClassVar = {
        "figures": "An exact match has every label right.",
        "calibration": "Every class of every row counts, so rare classes make the error small: read the curve too.",
        "patients": "A row with any label wrong is an error.",
    }

    @property
    def titles(self) -> dict[str, str]:
        return super().titles | {"accuracy": "Exact match"}

    def verdict(self, label: str, predicted: str) -> dict[str, str]:
        true, said = split_labels(label), split_labels(predicted)
        verdict = "right" if set(true) == set(said) else "partly" if set(true) & set(said) else "wrong"
        return {"label": ", ".join(true) or "no label", "predicted": ", ".join(said) or "no label", "verdict": verdict}

    def _most_telling_first(self, rows: pd.DataFrame) -> pd.DataFrame:
        """There are many combinations of labels, and the common ones come first."""
        rarity = -rows.groupby("label")["label"].transform("size")
        return rows.assign(rarity=rarity).sort_values(["rarity", "wrong"], kind="stable")
