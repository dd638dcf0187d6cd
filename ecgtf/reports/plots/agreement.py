"""How a regression's answers agree with the truth."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ecgtf.reports.plots.style import INK, TRAINING, VALIDATION, side_by_side


def agreement(true: np.ndarray, predicted: np.ndarray, limits: list[float] | None) -> Figure:
    """Predicted against true, beside a Bland-Altman plot with the bias and the limits of agreement."""
    figure, (scatter, differences) = side_by_side()
    errors, size = predicted - true, float(np.clip(3000 / len(true), 3, 18))
    for axes, x, y in ((scatter, true, predicted), (differences, (true + predicted) / 2, errors)):
        axes.scatter(x, y, size, VALIDATION, alpha=float(np.clip(800 / len(true), 0.15, 0.8)), linewidths=0, zorder=2)
    ends = min(true.min(), predicted.min()), max(true.max(), predicted.max())
    scatter.plot(ends, ends, color=TRAINING, linestyle=":", linewidth=1)
    scatter.set(title="Predicted against true", xlabel="True", ylabel="Predicted")
    for level, line in [(errors.mean(), "-"), *((limit, "--") for limit in limits or ())]:
        differences.axhline(level, color=INK, linestyle=line, linewidth=0.9)
        place: dict[str, Any] = {
            "xycoords": ("axes fraction", "data"),
            "xytext": (-2, 2),
            "textcoords": "offset points",
        }
        differences.annotate(f"{level:+.3g}", (1, level), ha="right", fontsize=8.5, color=INK, **place)
    differences.set(title="Bland-Altman", xlabel="Mean of true and predicted", ylabel="Predicted minus true")
    return figure
