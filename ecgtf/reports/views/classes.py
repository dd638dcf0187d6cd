"""How the results for classes read."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, ClassVar

import pandas as pd

from ecgtf.evaluation.phrases import listing, subject
from ecgtf.evaluation.runs import Run
from ecgtf.reports import wording
from ecgtf.reports.tables.table import Cell, Table
from ecgtf.reports.views.base import MAX_EXAMPLES, Drawings, View
from ecgtf.targets import OperatingPoint
from ecgtf.targets.base import Classes

_OF_PROBABILITIES = {
    "roc_auc": "ROC area",
    "pr_auc": "PR area",
    "brier": "Brier score",
    "calibration_slope": "Calibration slope",
    "calibration_intercept": "Calibration intercept",
}
_OF_DECISIONS = {
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "precision": "PPV",
    "npv": "NPV",
    "f1": "F1",
}
_LEGENDS = {
    "roc_and_pr": "ROC and precision-recall curves of each class against the rest. A dot is the operating point.",
    "areas": "The areas under each class's curves, with 95% intervals. The dotted line is at macro AUC.",
    "calibration": "How often each class held, against its probability, in ten bins. A dot's area grows with its bin.",
    "decision_curves": (
        "Decision curves. The net benefit of acting from a probability p is TP/n - FP/n * p/(1 - p). The model is of "
        "use where its curve is above both others."
    ),
}
_FEW_TO_CHOOSE_ON = 10
NAMES_IN_A_SENTENCE = 8
SHORT_TITLES = {"sensitivity": "Sens.", "specificity": "Spec.", "precision": "Prec.", "f1": "F1"}


class ClassView(View):
    """What one label and several labels share.

    Attributes:
        columns: Those of the terminal's table.
        averages: The figures that leave out a class without positives, beside macro AUC.
        reliability_axes: What is stated and what is observed in the reliability diagram.
    """

    template = "classes.html"
    hints: ClassVar = {"outcomes": "A patient has a class if any of their rows does."}
    other_intervals = "; those of the calibration slope and intercept use the sandwich variance, clustered by patient"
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
        return [*sentences, *self._threshold_notes()]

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

    def own_tables(self) -> dict[str, Table]:
        scores, thresholds = self.metrics["per_class"], self.metrics.get("thresholds") or {}
        counted: list[list[Cell]] = [
            [
                self.title(name),
                each["support"],
                each["patients"],
                *(self.estimate(name, key) for key in _OF_PROBABILITIES),
            ]
            for name, each in scores.items()
        ]
        caption = (
            "Each class against the rest, with 95% intervals. The Brier score is the mean squared error of the "
            "probability. Ideally the slope is 1 and the intercept 0: a lower slope means probabilities that are too "
            "extreme, and a lower intercept ones that are too high."
        )
        headers = ["Class", f"{self.unit.capitalize()}s", "Patients", *_OF_PROBABILITIES.values()]
        decided: list[list[Cell]] = [
            [
                self.title(name),
                *[thresholds.get(name)] * bool(thresholds),
                *(self.estimate(name, key) for key in _OF_DECISIONS),
            ]
            for name in scores
        ]
        values = "PPV (precision) and NPV are the predictive values, and hold only where a class is as common as here."
        return {
            "classes": Table("Discrimination and calibration", caption, headers, counted),
            "operating_points": Table(
                "Operating points",
                " ".join([*self.decision_methods(), values, wording.INTERVALS]),
                ["Class", *["Threshold"] * bool(thresholds), *_OF_DECISIONS.values()],
                decided,
            ),
        }

    def figures(self, run: Run, outputs: Sequence[str] = ()) -> Drawings:
        from ecgtf.reports import figures

        drawn = (figures.roc_and_pr, figures.class_forest, figures.calibration_curves, figures.decision_curves)
        return {name: (partial(draw, run, outputs), _LEGENDS[name]) for name, draw in zip(_LEGENDS, drawn, strict=True)}

    @property
    def featured(self) -> list[str]:
        """The classes in the order in which they get a panel: those of the operating point, then the commonest."""
        scores = self.metrics["per_class"]
        return sorted(scores, key=lambda name: (name not in self.aimed, -scores[name]["support"]))

    @property
    def compared(self) -> Sequence[str | None]:
        return [None]

    @property
    def aimed(self) -> list[str]:
        """The scored classes whose thresholds were chosen for a sensitivity or a specificity."""
        classes = (self.metrics.get("operating_point") or {}).get("classes", ())
        return [name for name in self.target.outputs if name in classes]

    def how_chosen(self, aim: str | None = None) -> str:
        """Where thresholds were chosen and for what, by default the operating point, as the end of a sentence."""
        if aim is None:
            ((figure, share),) = OperatingPoint(**self.metrics["operating_point"]).aim.items()
            aim = f"a {figure} of at least {share:g}"
        place = f"on the {wording.SETS[self.chosen_on].lower()} set" if self.chosen_on else "beforehand"
        return f"chosen {place} for {aim}" + " (in each fold; their mean is shown)" * (self.metrics.get("folds", 1) > 1)

    @property
    def chosen_on(self) -> str | None:
        """The set that chose the thresholds; None if they came with the model."""
        return next((name for name in ("refit", "val") if name in self.metrics.get("participants", ["val"])), None)

    def loss_title(self, name: str) -> str:
        return name.replace("_", "-")

    def training_methods(self, options: Mapping[str, Any]) -> Iterator[str]:
        ways = ["by sampling"] * bool(options.get("balance.classes"))
        ways += ["by weights in the loss"] * bool(options.get("loss.class_weights") or options.get("loss.emphasis"))
        balanced = f"The classes were rebalanced {listing(ways)}" if ways else "The classes were not rebalanced"
        if not options.get("calibrate"):
            yield f"{balanced}, and the probabilities were not recalibrated."
        else:
            mix = f", for classes in the ratio {options['calibration_mix']}" if options.get("calibration_mix") else ""
            yield f"{balanced}. Probabilities were recalibrated on the validation set (temperature and biases{mix})."

    def _threshold_notes(self) -> Iterator[str]:
        metrics = self.metrics
        if metrics.get("thresholds") and metrics.get("evaluated_on") == "val":
            yield "The thresholds were chosen on these same patients, so figures that depend on them are optimistic."
        if chosen_on := metrics.get("participants", {}).get(self.chosen_on):
            least = _FEW_TO_CHOOSE_ON * (metrics.get("folds", 1) if self.chosen_on == "val" else 1)
            if few := [name for name in self.aimed if chosen_on["outcomes"][name]["patients"] < least]:
                yield (
                    f"Fewer than {_FEW_TO_CHOOSE_ON} of the patients who chose the thresholds have {', '.join(few)}, "
                    "so other patients may be far from the operating point."
                )
        if withheld := [name for name in metrics.get("withheld", ()) if name in self.target.outputs]:
            yield f"{subject(withheld)} never reported by this model, whatever the probability."

    def page(self, run: Run) -> dict[str, Any]:
        from ecgtf.reports import figures
        from ecgtf.reports.figures.parts import NotInRunError
        from ecgtf.reports.plots.scores import class_colours

        patients = sorted(self.metrics["per_patient"].items(), key=lambda row: (-row[1]["errors"], row[1]["accuracy"]))
        page = {"colours": class_colours(self.target.outputs), "patients": patients, "legends": _LEGENDS}
        drawn: dict[str, Callable[[Run], Any]] = {
            "roc_and_pr": partial(figures.roc_and_pr, key=False),
            "reliability": figures.reliability_diagram,
            "decision_curves": figures.decision_curves,
        }
        for name, draw in drawn.items():
            with suppress(NotInRunError):  # a table of labels alone has no curves
                page[name] = draw(run)
        return page

    def examples(self, predictions: pd.DataFrame) -> pd.DataFrame:
        """A right and a wrong prediction for each label, drawn at random."""
        rows = predictions.assign(wrong=predictions["label"] != predictions["predicted"]).sample(frac=1, random_state=0)
        chosen = self._most_telling_first(rows).drop_duplicates(["label", "wrong"]).head(MAX_EXAMPLES)
        likeliest = chosen[[f"p_{name}" for name in self.target.outputs]].to_numpy().argmax(axis=1)
        return chosen.assign(output=[self.target.outputs[k] for k in likeliest]).sort_values(["label", "wrong"])

    def _most_telling_first(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows.sort_values("wrong", kind="stable")
