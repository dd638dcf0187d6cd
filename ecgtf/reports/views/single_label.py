"""How the results of one label a window read."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from ecgtf.evaluation.figures import FIGURE_TITLES
from ecgtf.evaluation.phrases import listing
from ecgtf.evaluation.runs import Run
from ecgtf.evaluation.usefulness import Estimate
from ecgtf.reports.tables.table import Cell, Table
from ecgtf.reports.views.base import Drawings
from ecgtf.reports.views.classes import NAMES_IN_A_SENTENCE, SHORT_TITLES, ClassView


class SingleLabelView(ClassView):
    """One label a window."""

    columns = SHORT_TITLES
    reliability_axes = "Probability of the likeliest class", "Share that are right"

    @property
    def titles(self) -> dict[str, str]:
        first = ["challenge_score"] if "challenge_score" in self.metrics else []
        last = [] if self.metrics.get("macro_auc") is None else ["macro_auc"]
        return {name: FIGURE_TITLES[name] for name in (*first, *self.scorer.always, *last)}

    def own_tables(self) -> dict[str, Table]:
        names = self.target.outputs
        rows: list[list[Cell]] = [
            [self.title(x), *row] for x, row in zip(names, self.metrics["confusion"], strict=True)
        ]
        caption = f"Rows are true classes, columns are predicted ones, and cells count {self.unit}s."
        return super().own_tables() | {"confusion": Table("Confusion matrix", caption, ["True class", *names], rows)}

    def figures(self, run: Run, outputs: Sequence[str] = ()) -> Drawings:
        from ecgtf.reports.figures import confusion_matrix

        legend = f"Confusion matrix. Cells count {self.unit}s, and are shaded by their share of the row."
        return super().figures(run, outputs) | {"confusion": (partial(confusion_matrix, run), legend)}

    def forest_columns(self, figures: Sequence[str] = ()) -> dict[str, Callable[[dict[str, Any]], Estimate]]:
        """With an operating point, they are the figures of its class."""
        if figures or not self.aimed:
            return super().forest_columns(figures)
        titles = {
            "roc_auc": "ROC area",
            "sensitivity": f"Sensitivity for {self.aimed[0]}",
            "specificity": "Specificity",
        }
        return {title: partial(self.estimate, self.aimed[0], key) for key, title in titles.items()}

    @property
    def featured(self) -> list[str]:
        """Of two classes, one tells all."""
        return self.aimed if self.aimed and len(self.target.outputs) == 2 else super().featured

    @property
    def compared(self) -> Sequence[str | None]:
        return self.featured[-1:] if len(self.target.outputs) == 2 else super().compared

    @property
    def predicts(self) -> str:
        names = self.target.outputs
        answers = listing(names, "or") if len(names) <= NAMES_IN_A_SENTENCE else f"one of {len(names)} classes"
        return f"{answers} for each {self.unit}"

    def decision_methods(self) -> Iterator[str]:
        if not self.aimed:
            yield "The answer was the likeliest class."
            return
        name, otherwise = self.aimed[0], "the likeliest of the others" if self.target.outputs[2:] else "the other class"
        yield (
            f"The answer was {name} from a probability of {self.metrics['thresholds'][name]:.4g}, a threshold "
            f"{self.how_chosen()}, and otherwise {otherwise}."
        )

    def verdict(self, label: str, predicted: str) -> dict[str, str]:
        return {"label": label, "predicted": predicted, "verdict": "right" if label == predicted else "wrong"}
