"""The report's pictures. They hold no user text: legends and captions are HTML, out of reach of mathtext and fonts."""

import base64
import io
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from torchmetrics.functional import classification

from ecgtf.evaluation.metrics import one_vs_rest

TRAINING, VALIDATION = "#8a94a3", "#1f63b5"
_INK = "#39424e"
_CURVE_POINTS = 2000


@dataclass(frozen=True, eq=False)
class Example:
    """A test window to show. Row i of `image` and `cam`, both (F, W), belongs to `freqs[i]`; columns span `signal`."""

    signal: np.ndarray
    fs: float
    label: str
    predicted: str
    caption: str = ""
    image: np.ndarray | None = None
    freqs: np.ndarray | None = None
    cam: np.ndarray | None = None


def class_colours(classes: list[str]) -> dict[str, str]:
    """Ten strong colours, then their ten pale partners."""
    return {name: to_hex(colormaps["tab20"](2 * k % 20 + k // 10 % 2)) for k, name in enumerate(classes)}


def roc_and_pr(predictions: pd.DataFrame, classes: list[str]) -> str | None:
    """Each class against the rest; None when no class has scores, positives and negatives."""
    figure, (roc, pr) = _side_by_side()
    colours = class_colours(classes)
    for name, scores, positive in one_vs_rest(predictions, classes):
        false_rate, true_rate, _ = classification.binary_roc(scores, positive)
        precision, recall, _ = classification.binary_precision_recall_curve(scores, positive)
        shown = np.linspace(0, len(true_rate) - 1, min(len(true_rate), _CURVE_POINTS)).astype(int)
        roc.plot(false_rate.numpy()[shown], true_rate.numpy()[shown], color=colours[name])
        pr.plot(recall.numpy()[shown], precision.numpy()[shown], color=colours[name], drawstyle="steps-post")
    if not roc.lines:
        return None
    roc.plot([0, 1], [0, 1], color=TRAINING, linestyle=":", linewidth=1)
    limits = (-0.02, 1.02)
    roc.set(title="ROC", xlabel="False positive rate", ylabel="Sensitivity", xlim=limits, ylim=limits)
    pr.set(title="Precision and recall", xlabel="Sensitivity (recall)", ylabel="Precision", xlim=limits, ylim=limits)
    return _data_url(figure)


def learning_curves(history: pd.DataFrame) -> str:
    """Loss and validation macro-F1 by epoch, a line a fold."""
    figure, (loss, score) = _side_by_side(height=3.2)
    lines = [(loss, "train_loss", TRAINING), (loss, "val_loss", VALIDATION), (score, "val_macro_f1", VALIDATION)]
    for _, fold in history.groupby("fold", dropna=False):
        for axes, column, colour in lines:
            values = fold[column].to_numpy(float, na_value=np.nan)
            if (known := np.isfinite(values)).any():
                axes.plot(fold["epoch"].to_numpy()[known], values[known], ".-", color=colour, linewidth=1.2)
    for axes, title in ((loss, "Loss"), (score, "Validation macro-F1")):
        axes.set(title=title, xlabel="Epoch")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if not score.lines:
        score.set_axis_off()
        score.text(0.5, 0.5, "No validation scores", ha="center", color=_INK)
    return _data_url(figure)


def example_picture(example: Example) -> str:
    """The signal, over its image and its Grad-CAM where it has them."""
    signal = np.ravel(np.asarray(example.signal, float))
    duration = len(signal) / example.fs
    rows = 1 + (example.image is not None) + (example.cam is not None)
    height = 0.55 + 1.05 * rows
    figure = Figure(figsize=(5.4, height))
    margins = {"left": 0.11, "right": 0.975, "bottom": 0.45 / height, "top": 1 - 0.08 / height, "hspace": 0.1}
    panels = list(figure.subplots(rows, sharex=True, squeeze=False, gridspec_kw=margins)[:, 0])
    panels[0].plot(np.arange(len(signal)) / example.fs, signal, color=_INK, linewidth=0.7)
    panels[0].set(ylabel="Signal", xlim=(0, duration), yticks=[])
    if example.image is not None:
        _show(panels[1], example.image, example.freqs, duration, "viridis")
    if example.cam is not None:
        _show_cam(panels[-1], example, duration)
    panels[-1].set_xlabel("Time (s)", labelpad=1)
    for axes in panels:
        _style(axes)
    return _data_url(figure)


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


def _show_cam(axes: Axes, example: Example, duration: float) -> None:
    cam = np.asarray(example.cam, float)
    _show(axes, np.zeros_like(cam) if example.image is None else example.image, example.freqs, duration, "gray")
    limits = axes.get_ylim()
    axes.imshow(cam, "inferno", alpha=0.6, vmin=0, vmax=1, aspect="auto", origin="lower", extent=(0, duration, 0, 1))
    axes.set_ylim(limits)
    axes.text(0.01, 0.95, "Grad-CAM", transform=axes.transAxes, va="top", color="white", fontsize=8)


def _side_by_side(height: float = 4.2) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(10, height))
    margins = {"left": 0.07, "right": 0.985, "bottom": 0.55 / height, "top": 1 - 0.35 / height}
    panels = list(figure.subplots(1, 2, gridspec_kw=margins))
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
