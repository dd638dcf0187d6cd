"""Curves of a run's scores."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter
from sklearn.metrics import precision_recall_curve, roc_curve

from ecgtf.evaluation.figures import FIGURE_TITLES, in_a_sentence
from ecgtf.evaluation.scorers.classes import class_scores
from ecgtf.reports.plots.style import INK, TRAINING, VALIDATION, side_by_side
from ecgtf.targets.base import Classes

_CURVE_POINTS = 2000


def class_colours(classes: list[str]) -> dict[str, str]:
    """A colour for each class: ten strong ones, their ten pale partners, then forty more before any repeats."""
    palette = [colormaps["tab20"](2 * k % 20 + k // 10) for k in range(20)]
    palette += [colormaps[name](4 * k % 20 + k // 5) for name in ("tab20b", "tab20c") for k in range(20)]
    return {name: to_hex(palette[k % len(palette)]) for k, name in enumerate(classes)}


def roc_and_pr(predictions: pd.DataFrame, target: Classes) -> Figure | None:
    """Each class against the rest; None when no class has scores, positives and negatives."""
    figure, (roc, pr) = side_by_side()
    classes, truth = target.outputs, target.flags(predictions["label"])
    colours = class_colours(classes)
    for k, scores in class_scores(predictions, classes).items():
        if truth[:, k].any() and not truth[:, k].all():
            false_rate, true_rate, _ = roc_curve(truth[:, k], scores)
            precision, recall, _ = precision_recall_curve(truth[:, k], scores)
            style: dict[str, Any] = {"color": colours[classes[k]], "linewidth": 1.5 if len(classes) <= 10 else 0.8}
            roc.plot(_thinned(false_rate), _thinned(true_rate), **style)
            pr.plot(_thinned(recall), _thinned(precision), drawstyle="steps-post", **style)
    if not roc.lines:
        return None
    roc.plot([0, 1], [0, 1], color=TRAINING, linestyle=":", linewidth=1)
    limits = (-0.02, 1.02)
    roc.set(title="ROC", xlabel="False positive rate", ylabel="Sensitivity", xlim=limits, ylim=limits)
    pr.set(title="Precision and recall", xlabel="Sensitivity (recall)", ylabel="Precision", xlim=limits, ylim=limits)
    return figure


def reliability_diagram(calibration: dict[str, Any], stated: str, observed: str) -> Figure:
    """Observed frequency against stated probability, beside the size of each bin, from metrics.json's `calibration`.

    `stated` and `observed` are the titles of the axes.
    """
    figure, (curve, sizes) = side_by_side(height=3.8)
    bins = pd.DataFrame(calibration["bins"]).query("count > 0")
    curve.plot([0, 1], [0, 1], color=TRAINING, linestyle=":", linewidth=1)
    curve.plot(bins["probability"], bins["frequency"], "o-", color=VALIDATION, markersize=4)
    curve.set(title="Reliability", xlabel=stated, ylabel=observed, xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    width = bins["high"] - bins["low"]
    bars = sizes.bar(bins["low"], bins["count"], width, align="edge", color=TRAINING, edgecolor="white", zorder=2)
    sizes.bar_label(bars, fmt="{:,.0f}", fontsize=8, color=INK)
    sizes.set(title="Probabilities in each bin", xlabel=stated, xlim=(-0.02, 1.02), yticks=[], ymargin=0.1)
    return figure


def training_curves(history: pd.DataFrame) -> Figure:
    """Loss, and the validation figures that `history` has, by epoch, a line a fold."""
    scores = [
        f"val_{name}" for name in FIGURE_TITLES if f"val_{name}" in history and history[f"val_{name}"].notna().any()
    ]
    figure, (loss, *panels) = side_by_side(height=3.2, columns=1 + max(1, len(scores)))
    lines = [(loss, "train_loss", TRAINING), (loss, "val_loss", VALIDATION)]
    lines += [(axes, column, VALIDATION) for axes, column in zip(panels, scores, strict=False)]
    for _, fold in history.groupby("fold", dropna=False):
        for axes, column, colour in lines:
            values = fold[column].to_numpy(float, na_value=np.nan)
            if (known := np.isfinite(values)).any():
                axes.plot(fold["epoch"].to_numpy()[known] + 1, values[known], ".-", color=colour, linewidth=1.2)
    for axes, title in zip(
        [loss, *panels], ["Loss", *(f"Validation {in_a_sentence(name[4:])}" for name in scores)], strict=False
    ):
        axes.set(title=title, xlabel="Epoch")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if not scores:
        panels[0].set_axis_off()
        panels[0].text(0.5, 0.5, "No validation scores", ha="center", color=INK)
    return figure


def learning_curve(points: pd.DataFrame, figure_name: str) -> Figure:
    """A score against the number of training patients, with a line for each `setting`.

    `points` has `setting`, `training_patients`, `mean` and `std`, the last two over seeds.
    """
    figure, (axes,) = side_by_side(columns=1)
    for setting, rows in points.sort_values("training_patients").groupby("setting"):
        spread = rows["std"].fillna(0)
        axes.errorbar(rows["training_patients"], rows["mean"], spread, marker="o", capsize=3, label=f" {setting}")
    sizes = sorted(set(points["training_patients"].round().astype(int)))
    axes.set(xscale="log", xlabel="Training patients", ylabel=in_a_sentence(figure_name), title="Learning curve")
    axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
    axes.xaxis.set_minor_formatter(NullFormatter())
    if points["setting"].nunique() > 1:
        for text in axes.legend(frameon=False).get_texts():
            text.set_parse_math(False)
    return figure


def _thinned(curve: np.ndarray) -> np.ndarray:
    return curve[np.linspace(0, len(curve) - 1, min(len(curve), _CURVE_POINTS)).astype(int)]
