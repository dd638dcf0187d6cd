"""Forest plots: a row for each subgroup, class or model, with a figure and its interval."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ecgtf.evaluation.figures import FIGURE_TITLES
from ecgtf.evaluation.runs import Run
from ecgtf.evaluation.usefulness import Estimate
from ecgtf.reports import wording
from ecgtf.reports.figures.classes import class_view
from ecgtf.reports.figures.parts import AS_TEXT, LINE, WIDTH, NotInRunError, lines_in, scored_view, wrapped
from ecgtf.reports.plots.style import INK, TRAINING, VALIDATION, restyle

_NAME_LETTERS = 36
_TEXT: dict[str, Any] = {"fontsize": 9, "color": INK, "va": "center", **AS_TEXT}


class _Row(NamedTuple):
    """A row without estimates is a heading."""

    name: str
    patients: int | None = None
    estimates: Sequence[Estimate] = ()
    is_small: bool = False


def subgroup_forest(run: Run, figures: Sequence[str] = ()) -> Figure:
    """The run's main figures, or those named, in each subgroup. A small group's dot is hollow."""
    view, metrics = scored_view(run), run.metrics
    if not metrics.get("subgroups"):
        raise NotInRunError("The run has no subgroups. Add subgroups=[sex,age] to its command to score it by them.")
    columns = view.forest_columns(figures)
    rows = [_Row("All", metrics["test_patients"], [read(metrics) for read in columns.values()])]
    for column, groups in metrics["subgroups"].items():
        rows.append(_Row(column))
        for name, group in groups.items():
            rows.append(_Row(name, group["patients"], [read(group) for read in columns.values()], group["small"]))
    return _forest(rows, dict(zip(columns, (each.value for each in rows[0].estimates), strict=True)))


def class_forest(run: Run, classes: Sequence[str] = ()) -> Figure:
    """The ROC and precision-recall areas of each class, beside the number of patients who have it."""
    view = class_view(run)
    rows = [
        _Row(view.title(name), scores["patients"], [view.estimate(name, key) for key in ("roc_auc", "pr_auc")])
        for name in view.chosen(classes)
        if (scores := run.metrics["per_class"][name])["roc_auc"] is not None
    ]
    if not rows:
        raise NotInRunError("None of those classes has an ROC area.")
    return _forest(rows, {"ROC area": run.metrics.get("macro_auc"), "PR area": None})


def comparison_forest(compared: pd.DataFrame) -> Figure:
    """Each model's figures, from the table that `compare` or `compare_groups` returns. The line is the first's."""
    rows = []
    for name, own in compared.groupby("run", sort=False):
        each = [Estimate(value, [low, high]) for value, low, high in own[["value", "low", "high"]].to_numpy(float)]
        rows.append(_Row(str(name), int(own["patients"].iloc[0]), each))
    titles = [FIGURE_TITLES[name] for name in compared["figure"].unique()]
    return _forest(rows, {title: first.value for title, first in zip(titles, rows[0].estimates, strict=False)})


def _forest(rows: list[_Row], references: Mapping[str, float | None]) -> Figure:
    """A panel for each title of `references`, with a dotted line at its value. Places are in inches."""
    names = [wrapped(row.name, _NAME_LETTERS) for row in rows]
    heights = np.array([0.09 + LINE * lines_in(name) for name in names])
    middles, tall = heights.cumsum() - heights / 2, heights.sum()
    left = 1.0 + 0.075 * max(len(line) for name in names for line in name.split("\n"))
    titles = [wrapped(title, 34) for title in references]
    above = 0.2 + LINE * max(map(lines_in, titles))
    width, height = max(WIDTH, left + 3.3 * len(references)), tall + above + 0.4
    figure, share = Figure(figsize=(width, height)), (width - left) / len(references)

    def write(x: float, y: float, text: str, **style: Any) -> None:
        figure.text(x / width, 1 - (above + y) / height, text, **_TEXT | style)

    write(left - 0.2, -0.14, "Patients", ha="right", weight="bold")
    for row, name, y in zip(rows, names, middles, strict=True):
        write(0.15 if row.estimates else 0.05, y, name, weight="normal" if row.estimates else "bold")
        if row.estimates:
            write(left - 0.2, y, f"{row.patients:,}", ha="right")
    drawn = [(row, y) for row, y in zip(rows, middles, strict=True) if row.estimates]
    places, faces = [y for _, y in drawn], ["white" if row.is_small else VALIDATION for row, _ in drawn]
    for k, (title, reference) in enumerate(zip(titles, references.values(), strict=True)):
        start, estimates = left + k * share, [row.estimates[k] for row, _ in drawn]
        axes = figure.add_axes((start / width, 0.4 / height, (share - 1.85) / width, tall / height))
        values, low, high = np.array([(e.value, *(e.interval or (None, None))) for e in estimates], float).T
        axes.hlines(places, low, high, VALIDATION, linewidth=1.3)
        axes.scatter(values, places, 24, faces, edgecolors=VALIDATION, zorder=3)
        if reference is not None and np.isfinite(reference):
            axes.axvline(reference, color=TRAINING, linestyle=":", linewidth=1.2)
        axes.set(ylim=(tall, 0), yticks=[])
        axes.xaxis.set_major_locator(MaxNLocator(3))
        axes.grid(color="#e8ebef")
        restyle(axes)
        axes.spines["left"].set_visible(False)
        write(start, -0.07, title, weight="bold", va="bottom")
        for y, value, *bounds in zip(places, values, low, high, strict=True):
            text = wording.figure(value) + f" ({wording.interval(bounds)})" * bool(np.isfinite(bounds[0]))
            write(start + share - 1.8, y, text, fontsize=8)
    return figure
