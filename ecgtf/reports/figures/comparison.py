"""Several models' curves in one plot."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

from matplotlib.figure import Figure

from ecgtf.evaluation.bands import curve_bands
from ecgtf.evaluation.runs import Run
from ecgtf.reports.figures.parts import UNIT_RANGE, NotInRunError, panels, scored_view
from ecgtf.reports.plots.scores import class_colours

# For each kind of curve: its title, and those of its axes.
_CURVES = {
    "roc": ("ROC", "False positive rate", "Sensitivity"),
    "pr": ("Precision and recall", "Sensitivity (recall)", "Precision"),
    "within": ("Errors", "Absolute error", "Share within that error"),
}


def compared_curves(groups: Mapping[str, Sequence[Run]], output: str | None = None, seed: int = 0) -> Figure:
    """Each model's ROC and precision-recall curves, or a regression's errors, with pointwise 95% bands.

    Args:
        groups: The runs of each model, a run a seed, by the model's name. Its curve is their mean.
        output: The class or the column. By default it is the mean over the classes; of two exclusive classes the one
            with a threshold, or else the rarer; and of a regression its first column.
        seed: The seed of the resampling of patients.
    """
    if not groups or not all(groups.values()):
        raise ValueError("Give each model at least one run.")
    views = [(name, scored_view(run)) for name, runs in groups.items() for run in runs]
    view = views[0][1]
    output = output or view.compared[0]
    outputs = view.chosen([output] if output else [])
    for name, other in views:
        has_same = output in other.target.outputs if output else set(other.target.outputs) == set(outputs)
        if not has_same or other.target.scores_are != view.target.scores_are:
            raise NotInRunError(
                f"{name} does not predict what {views[0][0]} does, so their curves cannot share a plot. Name a class "
                "that all have with --class."
            )
    bands = {name: curve_bands(runs, outputs, seed) for name, runs in groups.items()}
    if lacking := [name for name, own in bands.items() if not own]:
        raise NotInRunError(f"{lacking[0]} has no such curve: it needs probabilities, positives and negatives.")
    dashes = cycle(["-", "--", "-.", ":"])  # so that they can be told apart in grey
    styles: dict[str, dict[str, Any]] = {
        name: {"color": colour, "linestyle": next(dashes)} for name, colour in class_colours(list(groups)).items()
    }
    kinds, subject = list(bands[views[0][0]]), view.title(output) if output else "mean over the classes"
    figure, axes_of = panels([f"{_CURVES[kind][0]}: {subject}" for kind in kinds], list(styles.items()))
    for axes, kind in zip(axes_of, kinds, strict=True):
        for name, own in bands.items():
            grid, curve, low, high = own[kind]
            axes.fill_between(grid, low, high, color=styles[name]["color"], alpha=0.16, linewidth=0, zorder=2)
            axes.plot(grid, curve, zorder=3, **styles[name])
        axes.set(xlabel=_CURVES[kind][1], ylabel=_CURVES[kind][2], ylim=UNIT_RANGE, xmargin=0.02)
    return figure
