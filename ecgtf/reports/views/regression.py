"""How the results of a regression read."""

from typing import Any

import pandas as pd

from ecgtf.reports import wording
from ecgtf.reports.views.base import View

# Where the examples lie among the errors, from the smallest to the largest.
_SHOWN_QUANTILES = (0.0, 0.5, 0.9, 1.0)


class RegressionView(View):
    """One or more numbers a window."""

    template = "regression.html"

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

    def page(self, predictions: pd.DataFrame) -> dict[str, Any]:
        from ecgtf.reports.plots.agreement import agreement  # the terminal need not wait for Matplotlib

        pictures = {}
        for name, scores in self.metrics["per_output"].items():
            if len(pairs := predictions[[name, f"predicted_{name}"]].astype(float).dropna()):
                true, predicted = pairs.to_numpy().T
                pictures[name] = agreement(true, predicted, scores["limits_of_agreement"])
        patients = sorted(self.metrics["per_patient"].items(), key=lambda row: -(row[1]["mae"] or 0))
        return {"agreement": pictures, "patients": patients}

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
