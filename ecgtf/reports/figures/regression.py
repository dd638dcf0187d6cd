"""How a regression's answers agree with the truth."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ecgtf.evaluation.runs import Run
from ecgtf.reports.figures.parts import NotInRunError, panels, scored_view
from ecgtf.reports.plots.style import INK, TRAINING, VALIDATION

# Beyond this, a vector file holds the dots as one picture.
_MOST_DOTS = 2000


def agreement(run: Run, column: str | None = None) -> Figure:
    """A column's predicted against its true values, beside a Bland-Altman plot. By default it is the first column."""
    view = scored_view(run)
    if "per_output" not in run.metrics:
        raise NotInRunError("That figure is of a regression, and this run predicts classes.")
    name = view.chosen([column] if column else [])[0]
    true, predicted = run.predictions[[name, f"predicted_{name}"]].astype(float).dropna().to_numpy().T
    if not len(true):
        raise NotInRunError(f"No test {view.unit} has a value of {name}.")
    limits = run.metrics["per_output"][name]["limits_of_agreement"]
    figure, (scatter, differences) = panels([f"Predicted against true {name}", "Bland-Altman"])
    errors, size = predicted - true, float(np.clip(3000 / len(true), 3, 18))
    for axes, x, y in ((scatter, true, predicted), (differences, (true + predicted) / 2, errors)):
        alpha = float(np.clip(800 / len(true), 0.15, 0.8))
        axes.scatter(x, y, size, VALIDATION, alpha=alpha, linewidths=0, zorder=2, rasterized=len(x) > _MOST_DOTS)
    ends = min(true.min(), predicted.min()), max(true.max(), predicted.max())
    scatter.plot(ends, ends, color=TRAINING, linestyle=":", linewidth=1)
    scatter.set(xlabel="True", ylabel="Predicted")
    for level, line in [(errors.mean(), "-"), *((limit, "--") for limit in limits or ())]:
        differences.axhline(level, color=INK, linestyle=line, linewidth=0.9)
        place: dict[str, Any] = {
            "xycoords": ("axes fraction", "data"),
            "xytext": (-2, 2),
            "textcoords": "offset points",
        }
        differences.annotate(f"{level:+.3g}", (1, level), ha="right", fontsize=8.5, color=INK, **place)
    differences.set(xlabel="Mean of true and predicted", ylabel="Predicted minus true")
    return figure
