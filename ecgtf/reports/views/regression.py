"""How the results of a regression read."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar

import pandas as pd

from ecgtf.evaluation.phrases import listing
from ecgtf.evaluation.runs import Run
from ecgtf.evaluation.usefulness import Estimate
from ecgtf.reports import wording
from ecgtf.reports.tables.table import Cell, Table
from ecgtf.reports.views.base import Drawings, View

# Where the examples lie among the errors, from the smallest to the largest.
_SHOWN_QUANTILES = (0.0, 0.5, 0.9, 1.0)


class RegressionView(View):
    """One or more numbers a window."""

    template = "regression.html"
    hints: ClassVar = {"outcomes": "What is predicted is counted over every row."}

    def notes(self) -> list[str]:
        mixed = "Each overall figure is a mean over the columns. Where their units differ, read each column's own."
        return super().notes() + [mixed] * (len(self.target.outputs) > 1)

    def table(self) -> tuple[list[str], list[list[str]]]:
        baseline = self.metrics.get("baseline", {}).get("per_output", {})
        rows = [
            [
                name,
                f"{scores['support']:,}",
                *(wording.figure(scores[key]) for key in self.titles),
                wording.figure(baseline.get(name, {}).get("mae")),
            ]
            for name, scores in self.metrics["per_output"].items()
        ]
        return ["Column", f"{self.unit.capitalize()}s", *self.titles.values(), "MAE of the training mean"], rows

    def own_tables(self) -> dict[str, Table]:
        answers = {"model": self.metrics, "training mean": self.metrics.get("baseline")}
        rows: list[list[Cell]] = [
            [name, answer, scores["support"], *(self.estimate(name, key, figures) for key in self.titles)]
            for name, scores in self.metrics["per_output"].items()
            for answer, figures in answers.items()
            if figures
        ]
        headers = ["Column", "Answer", f"{self.unit.capitalize()}s", *self.titles.values()]
        caption = f"Errors are predicted minus true, in the column's own unit. {wording.INTERVALS}"
        return {"errors": Table("Errors by column", caption, headers, rows)}

    def figures(self, run: Run, outputs: Sequence[str] = ()) -> Drawings:
        from ecgtf.reports.figures import agreement

        names = self.target.outputs
        return {
            f"agreement_{names.index(name) + 1}" if names[1:] else "agreement": (
                partial(agreement, run, name),
                f"Predicted against true {name}, and a Bland-Altman plot with the bias (solid) and the limits of "
                "agreement (dashed), which are 1.96 standard deviations from it.",
            )
            for name in self.chosen(outputs)
        }

    def forest_columns(self, figures: Sequence[str] = ()) -> dict[str, Callable[[dict[str, Any]], Estimate]]:
        """R² depends on a group's own spread, and units do not mix, so these are each column's errors."""
        if figures:
            return super().forest_columns(figures)
        names = self.target.outputs
        shown = [(name, key) for name in names for key in (["mae"] if names[1:] else ["mae", "bias"])]
        return {f"{self.titles[key]} of {name}": partial(self.estimate, name, key) for name, key in shown}

    @property
    def compared(self) -> Sequence[str | None]:
        return self.target.outputs

    @property
    def predicts(self) -> str:
        return listing(self.target.outputs)

    def loss_title(self, name: str) -> str:
        return {"cross_entropy": "squared error", "mse": "squared error", "mae": "absolute error"}.get(name, name)

    def page(self, run: Run) -> dict[str, Any]:
        from ecgtf.reports.figures import agreement

        scores = self.metrics["per_output"]
        patients = sorted(self.metrics["per_patient"].items(), key=lambda row: -(row[1]["mae"] or 0))
        return {
            "agreement": {name: agreement(run, name) for name in scores if scores[name]["support"]},
            "patients": patients,
        }

    def examples(self, predictions: pd.DataFrame) -> pd.DataFrame:
        """From the smallest error of the first column to its largest."""
        name = self.target.outputs[0]
        errors = (predictions[f"predicted_{name}"] - predictions[name].astype(float)).abs().dropna().sort_values()
        places = sorted({round(share * (len(errors) - 1)) for share in _SHOWN_QUANTILES if len(errors)})
        rows = predictions.loc[errors.index[places]]
        label = [f"{name} {float(value):.4g}" for value in rows[name]]
        return rows.assign(label=label, predicted=[f"{x:.4g}" for x in rows[f"predicted_{name}"]], output=name)

    def verdict(self, label: str, predicted: str) -> dict[str, str]:
        return {"label": label, "predicted": predicted}
