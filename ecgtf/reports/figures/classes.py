"""The figures of a run that predicts classes. `classes` chooses among them, by their short names."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.metrics import precision_recall_curve, roc_curve

from ecgtf.evaluation.calibration import reliability
from ecgtf.evaluation.runs import Run
from ecgtf.evaluation.scorers.classes import class_scores
from ecgtf.evaluation.usefulness import net_benefit
from ecgtf.reports import wording
from ecgtf.reports.figures.parts import AS_TEXT, UNIT_RANGE, NotInRunError, panels, scored_view, wrapped
from ecgtf.reports.plots.scores import class_colours
from ecgtf.reports.plots.style import INK, TRAINING, VALIDATION, side_by_side
from ecgtf.reports.views.classes import ClassView

_CURVE_POINTS = 2000
_MOST_PANELS = 6
_MOST_WITH_ROOM = 20  # more classes go by their short names
_GUIDE: dict[str, Any] = {"color": TRAINING, "linestyle": ":", "linewidth": 1}


def roc_and_pr(run: Run, classes: Sequence[str] = (), key: bool = True) -> Figure:
    """The ROC and precision-recall curves of each class against the rest, with a dot at its operating point."""
    view = class_view(run)
    chosen, colours, scores = _scored(run, classes), class_colours(view.target.outputs), run.metrics["per_class"]
    styles: dict[str, dict[str, Any]] = {
        name: {"color": colours[name], "linewidth": 1.5 if len(chosen) <= 10 else 0.8} for name in chosen
    }
    title = view.title if len(chosen) <= _MOST_WITH_ROOM else str
    names = [(f"{title(name)}, AUC {wording.figure(scores[name]['roc_auc'])}", styles[name]) for name in chosen]
    figure, (roc, pr) = panels(["ROC", "Precision and recall"], names if key else ())
    for name, (probabilities, truth) in chosen.items():
        false_rate, true_rate, _ = roc_curve(truth, probabilities)
        precision, recall, _ = precision_recall_curve(truth, probabilities)
        roc.plot(_thinned(false_rate), _thinned(true_rate), **styles[name])
        pr.plot(_thinned(recall), _thinned(precision), drawstyle="steps-post", **styles[name])
    points = pd.DataFrame([scores[name] for name in chosen], columns=["sensitivity", "specificity", "precision"])
    found, cleared, precise = points.to_numpy(float).T
    dots: dict[str, Any] = {"s": 28 if len(chosen) <= 10 else 9, "c": [colours[name] for name in chosen], "zorder": 3}
    roc.scatter(1 - cleared, found, **dots)
    pr.scatter(found, precise, **dots)
    roc.plot([0, 1], [0, 1], **_GUIDE)
    roc.set(xlabel="False positive rate", ylabel="Sensitivity", xlim=UNIT_RANGE, ylim=UNIT_RANGE)
    pr.set(xlabel="Sensitivity (recall)", ylabel="Precision", xlim=UNIT_RANGE, ylim=UNIT_RANGE)
    return figure


def calibration_curves(run: Run, classes: Sequence[str] = ()) -> Figure:
    """A panel for each class: how often it held, against its probability. By default of up to six classes."""
    view, chosen = class_view(run), _featured(run, classes)
    figure, axes_of = panels([view.title(name) for name in chosen])
    for axes, (probabilities, truth) in zip(axes_of, chosen.values(), strict=True):
        bins = pd.DataFrame(reliability(probabilities[:, None], truth[:, None])["bins"]).query("count > 0")
        axes.plot([0, 1], [0, 1], **_GUIDE)
        axes.plot(bins["probability"], bins["frequency"], color=VALIDATION, linewidth=1.2)
        sizes = 8 + 160 * bins["count"] / len(truth)
        axes.scatter(bins["probability"], bins["frequency"], sizes, VALIDATION, zorder=3, clip_on=False)
        axes.set(xlabel="Stated probability", ylabel="Observed share", xlim=UNIT_RANGE, ylim=UNIT_RANGE)
    return figure


def decision_curves(run: Run, classes: Sequence[str] = ()) -> Figure:
    """A panel for each class: the net benefit of acting on the model, on all and on none. By default of up to six."""
    view, chosen, thresholds = class_view(run), _featured(run, classes), np.linspace(0, 0.99, 100)
    key: dict[str, dict[str, Any]] = {
        "Act on the model": {"color": VALIDATION, "linewidth": 1.6},
        "Act on all": {"color": TRAINING, "linewidth": 1.2, "linestyle": "--"},
        "Act on none": {"color": INK, "linewidth": 0.8},
    }
    figure, axes_of = panels([view.title(name) for name in chosen], list(key.items()))
    for axes, (probabilities, truth) in zip(axes_of, chosen.values(), strict=True):
        for stated, style in zip((probabilities, np.ones(len(truth)), -np.ones(len(truth))), key.values(), strict=True):
            axes.plot(thresholds, net_benefit(stated, truth, thresholds), **style)
        limits = (-0.25 * truth.mean(), 1.05 * truth.mean())
        axes.set(xlabel="Threshold probability", xlim=(0, 1), ylim=limits)
        if (place := axes.get_subplotspec()) and place.is_first_col():
            axes.set_ylabel("Net benefit")
    return figure


def reliability_diagram(run: Run) -> Figure:
    """Observed frequency against stated probability over all classes, beside the size of each bin."""
    stated, observed = class_view(run).reliability_axes
    if "calibration" not in run.metrics:
        raise NotInRunError("The run has no probabilities of every class.")
    figure, (curve, sizes) = side_by_side(height=3.8)
    bins = pd.DataFrame(run.metrics["calibration"]["bins"]).query("count > 0")
    curve.plot([0, 1], [0, 1], **_GUIDE)
    curve.plot(bins["probability"], bins["frequency"], "o-", color=VALIDATION, markersize=4)
    curve.set(title="Reliability", xlabel=stated, ylabel=observed, xlim=UNIT_RANGE, ylim=UNIT_RANGE)
    width = bins["high"] - bins["low"]
    bars = sizes.bar(bins["low"], bins["count"], width, align="edge", color=TRAINING, edgecolor="white", zorder=2)
    sizes.bar_label(bars, fmt="{:,.0f}", fontsize=8, color=INK)
    sizes.set(title="Probabilities in each bin", xlabel=stated, xlim=UNIT_RANGE, yticks=[], ymargin=0.1)
    return figure


def confusion_matrix(run: Run) -> Figure:
    """True classes in rows and predicted ones in columns, shaded by the share of the row."""
    view = class_view(run)
    if "confusion" not in run.metrics:
        raise NotInRunError("A run with several labels a row has no confusion matrix.")
    counts = np.array(run.metrics["confusion"])
    shares, is_small = counts / counts.sum(1, keepdims=True).clip(1), len(counts) <= _MOST_WITH_ROOM
    names = [wrapped(view.title(name), 28) if is_small else wrapped(name, 200) for name in view.target.outputs]
    margin = 0.7 + 0.075 * max(len(line) for name in names for line in name.split("\n"))
    side = margin + max(2.6, len(counts) * (0.6 if is_small else 0.16))
    figure = Figure(figsize=(side, side))
    axes = figure.add_axes((margin / side, margin / side, 0.98 - margin / side, 0.98 - margin / side))
    axes.pcolormesh(shares, cmap="Blues", vmin=0, vmax=1, edgecolors="white", linewidth=0.5)
    for (row, column), size in np.ndenumerate(counts) if is_small else ():
        colour = "white" if shares[row, column] > 0.6 else INK
        axes.text(column + 0.5, row + 0.5, f"{size:,}", ha="center", va="center", color=colour, fontsize=9)
    middles = np.arange(len(counts)) + 0.5
    axes.set_xticks(middles, names, rotation=90, fontsize=9, ma="right", **AS_TEXT)
    axes.set_yticks(middles, names, fontsize=9, **AS_TEXT)
    axes.set(xlabel="Predicted", ylabel="True", ylim=(len(counts), 0), frame_on=False)
    axes.tick_params(length=0)
    return figure


def class_view(run: Run) -> ClassView:
    """The view of a scored run of classes."""
    if not isinstance(view := scored_view(run), ClassView):
        raise NotInRunError(f"That figure is of classes, and a {view.target.kind} has none.")
    return view


def _scored(run: Run, classes: Sequence[str]) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The scores and the truth of those of the classes, by default all, that have positives and negatives."""
    view = class_view(run)
    names, truth = view.target.outputs, view.target.flags(run.predictions["label"])
    pairs = {names[k]: (scores, truth[:, k]) for k, scores in class_scores(run.predictions, names).items()}
    usable = [name for name in view.chosen(classes) if name in pairs and 0 < pairs[name][1].mean() < 1]
    if not usable:
        raise NotInRunError("None of those classes has probabilities, positives and negatives in the test set.")
    return {name: pairs[name] for name in usable}


def _featured(run: Run, classes: Sequence[str]) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    chosen = _scored(run, classes or class_view(run).featured)
    if any(scores.min() < 0 or scores.max() > 1 for scores, _ in chosen.values()):
        raise NotInRunError("The run's scores are not probabilities.")
    return chosen if classes else dict(list(chosen.items())[:_MOST_PANELS])


def _thinned(curve: np.ndarray) -> np.ndarray:
    return curve[np.linspace(0, len(curve) - 1, min(len(curve), _CURVE_POINTS)).astype(int)]
