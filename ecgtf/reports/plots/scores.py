"""The report's pictures. Class names and captions stay in the HTML, out of reach of mathtext and missing fonts."""

import base64
import io
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from sklearn.metrics import precision_recall_curve, roc_curve

from ecgtf.evaluation.scorer import class_scores
from ecgtf.evaluation.tally import label_matrix

TRAINING, VALIDATION = "#8a94a3", "#1f63b5"
_INK = "#39424e"
_BAND = LinearSegmentedColormap.from_list("evidence", ["white", "#ffb25e"])
_LEAD_NAME_LENGTH = 6
_CURVE_POINTS = 2000
_VALIDATION_SCORES = {"val_macro_f1": "Validation macro-F1", "val_macro_auc": "Validation macro AUC"}


@dataclass(frozen=True, eq=False)
class Example:
    """A test window to show in the report.

    Attributes:
        signal: (samples,) or (leads, samples).
        fs: The sampling rate in hertz.
        label: The true class. In a multi-label run, any number of classes joined by ";".
        predicted: The predicted class or classes, likewise.
        caption: Where the window comes from.
        image: The time-frequency image (F, W), whose columns span `signal`.
        freqs: The frequency in hertz of each row of `image`, (F,).
        cam: Grad-CAM from 0 to 1, (F, W). Without an image it may have one row, which is drawn behind the signal.
        leads: The name of each row of `signal`.
    """

    signal: np.ndarray
    fs: float
    label: str
    predicted: str
    caption: str = ""
    image: np.ndarray | None = None
    freqs: np.ndarray | None = None
    cam: np.ndarray | None = None
    leads: list[str] | None = None


def class_colours(classes: list[str]) -> dict[str, str]:
    """A colour for each class: ten strong ones, their ten pale partners, then forty more before any repeats."""
    palette = [colormaps["tab20"](2 * k % 20 + k // 10) for k in range(20)]
    palette += [colormaps[name](4 * k % 20 + k // 5) for name in ("tab20b", "tab20c") for k in range(20)]
    return {name: to_hex(palette[k % len(palette)]) for k, name in enumerate(classes)}


def roc_and_pr(predictions: pd.DataFrame, classes: list[str], multilabel: bool = False) -> str | None:
    """Each class against the rest; None when no class has scores, positives and negatives."""
    figure, (roc, pr) = _side_by_side()
    colours = class_colours(classes)
    truth = label_matrix(predictions["label"], classes, multilabel)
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
    return _data_url(figure)


def reliability_diagram(calibration: dict[str, Any], multilabel: bool = False) -> str:
    """Observed frequency against stated probability, beside the size of each bin, from metrics.json's `calibration`."""
    figure, (curve, sizes) = _side_by_side(height=3.8)
    bins = pd.DataFrame(calibration["bins"]).query("count > 0")
    stated = "Probability of a class" if multilabel else "Probability of the likeliest class"
    observed = "Share that have the class" if multilabel else "Share that are right"
    curve.plot([0, 1], [0, 1], color=TRAINING, linestyle=":", linewidth=1)
    curve.plot(bins["probability"], bins["frequency"], "o-", color=VALIDATION, markersize=4)
    curve.set(title="Reliability", xlabel=stated, ylabel=observed, xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    width = bins["high"] - bins["low"]
    bars = sizes.bar(bins["low"], bins["count"], width, align="edge", color=TRAINING, edgecolor="white", zorder=2)
    sizes.bar_label(bars, fmt="{:,.0f}", fontsize=8, color=_INK)
    sizes.set(title="Probabilities in each bin", xlabel=stated, xlim=(-0.02, 1.02), yticks=[], ymargin=0.1)
    return _data_url(figure)


def learning_curves(history: pd.DataFrame) -> str:
    """Loss, and validation macro-F1 and macro AUC where `history` has them, by epoch, a line a fold."""
    scores = [column for column in _VALIDATION_SCORES if column in history and history[column].notna().any()]
    figure, (loss, *panels) = _side_by_side(height=3.2, columns=1 + max(1, len(scores)))
    lines = [(loss, "train_loss", TRAINING), (loss, "val_loss", VALIDATION)]
    lines += [(axes, column, VALIDATION) for axes, column in zip(panels, scores, strict=False)]
    for _, fold in history.groupby("fold", dropna=False):
        for axes, column, colour in lines:
            values = fold[column].to_numpy(float, na_value=np.nan)
            if (known := np.isfinite(values)).any():
                axes.plot(fold["epoch"].to_numpy()[known], values[known], ".-", color=colour, linewidth=1.2)
    for axes, title in zip([loss, *panels], ["Loss", *map(_VALIDATION_SCORES.get, scores)], strict=False):
        axes.set(title=title, xlabel="Epoch")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if not scores:
        panels[0].set_axis_off()
        panels[0].text(0.5, 0.5, "No validation scores", ha="center", color=_INK)
    return _data_url(figure)


def example_picture(example: Example) -> str:
    """The signal's leads, over its image and its Grad-CAM where it has them."""
    signal = np.atleast_2d(np.asarray(example.signal, float))
    if signal.ndim != 2 or (example.leads is not None and len(example.leads) != len(signal)):
        raise ValueError(
            f"An example's signal must be (samples,) or (leads, samples), with a name for each lead or for none; "
            f"this one is {signal.shape}, with the leads {example.leads}."
        )
    duration = signal.shape[1] / example.fs
    cam = None if example.cam is None else np.atleast_2d(np.asarray(example.cam, float))
    is_band = cam is not None and example.image is None and len(cam) == 1
    heights = [max(1.05, 0.36 * len(signal))] + [1.05] * ((example.image is not None) + (cam is not None) - is_band)
    height = 0.55 + sum(heights)
    figure = Figure(figsize=(5.4, height))
    margins = {"left": 0.11, "right": 0.975, "bottom": 0.45 / height, "top": 1 - 0.08 / height}
    layout = margins | {"hspace": 0.1 / np.mean(heights), "height_ratios": heights}
    panels = list(figure.subplots(len(heights), sharex=True, squeeze=False, gridspec_kw=layout)[:, 0])
    _show_leads(panels[0], signal, example.fs, example.leads)
    if example.image is not None:
        _show(panels[1], example.image, example.freqs, duration, "viridis")
    if cam is not None and is_band:
        extent = (0, duration, *panels[0].get_ylim())
        panels[0].imshow(cam, _BAND, vmin=0, vmax=1, aspect="auto", extent=extent, interpolation="bilinear")
    elif cam is not None:
        _show_cam(panels[-1], cam, example, duration)
    panels[-1].set_xlabel("Time (s)", labelpad=1)
    for axes in panels:
        _style(axes)
    return _data_url(figure)


def _show_leads(axes: Axes, signal: np.ndarray, fs: float, names: list[str] | None) -> None:
    """Leads one under another, all on one scale, so that their voltages can be compared."""
    known = np.ma.masked_invalid(signal)
    centred = (known - np.ma.median(known, axis=1, keepdims=True)).filled(np.nan)
    # As on paper, the tallest leads may reach into their neighbours, so that the small ones stay legible.
    spacing = float(np.quantile(known.ptp(axis=1).filled(0), 0.75)) or 1.0
    offsets = -spacing * np.arange(len(signal))
    time = np.arange(signal.shape[1]) / fs
    axes.plot(time, centred.T + offsets, color=_INK, linewidth=0.7 if len(signal) == 1 else 0.55)
    axes.set(xlim=(0, signal.shape[1] / fs), ymargin=0.05 / len(signal))
    if names is None and len(signal) == 1:
        axes.set(ylabel="Signal", yticks=[])
    else:
        labels = [str(name)[:_LEAD_NAME_LENGTH] for name in names or range(1, len(signal) + 1)]
        axes.set_yticks(offsets, labels, parse_math=False)


def _thinned(curve: np.ndarray) -> np.ndarray:
    return curve[np.linspace(0, len(curve) - 1, min(len(curve), _CURVE_POINTS)).astype(int)]


def _show(axes: Axes, image: np.ndarray, freqs: np.ndarray | None, duration: float, colours: str) -> None:
    # Rows are drawn evenly and labelled, which suits any spacing of frequencies.
    axes.imshow(np.asarray(image, float), colours, aspect="auto", origin="lower", extent=(0, duration, 0, 1))
    axes.set_yticks([])
    if freqs is not None:
        hertz = np.asarray(freqs, float)
        rows = np.unique(np.round(np.linspace(0.04, 0.94, 4) * (len(hertz) - 1)).astype(int))
        axes.set_yticks((rows + 0.5) / len(hertz), [f"{value:.{int(value < 10)}f}" for value in hertz[rows]])
        axes.set_ylabel("Hz")
        if hertz[0] > hertz[-1]:
            axes.set_ylim(1, 0)


def _show_cam(axes: Axes, cam: np.ndarray, example: Example, duration: float) -> None:
    _show(axes, np.zeros_like(cam) if example.image is None else example.image, example.freqs, duration, "gray")
    limits = axes.get_ylim()
    axes.imshow(cam, "inferno", alpha=0.6, vmin=0, vmax=1, aspect="auto", origin="lower", extent=(0, duration, 0, 1))
    axes.set_ylim(limits)
    axes.text(0.01, 0.95, "Grad-CAM", transform=axes.transAxes, va="top", color="white", fontsize=8)


def _side_by_side(height: float = 4.2, columns: int = 2) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(10, height))
    margins = {"left": 0.07, "right": 0.985, "bottom": 0.55 / height, "top": 1 - 0.35 / height}
    panels = list(figure.subplots(1, columns, gridspec_kw=margins))
    for axes in panels:
        axes.grid(color="#e8ebef")
        _style(axes)
    return figure, panels


def _style(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color("#b9c0ca")
    axes.tick_params(color="#b9c0ca", labelcolor=_INK, labelsize=8.5)


def _data_url(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=150, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
