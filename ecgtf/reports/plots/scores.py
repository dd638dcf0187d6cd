"""Curves of training, and the colours of classes."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter

from ecgtf.evaluation.figures import FIGURE_TITLES, in_a_sentence
from ecgtf.reports.plots.style import INK, TRAINING, VALIDATION, side_by_side


def class_colours(classes: list[str]) -> dict[str, str]:
    """A colour for each class: ten strong ones, their ten pale partners, then forty more before any repeats."""
    palette = [colormaps["tab20"](2 * k % 20 + k // 10) for k in range(20)]
    palette += [colormaps[name](4 * k % 20 + k // 5) for name in ("tab20b", "tab20c") for k in range(20)]
    return {name: to_hex(palette[k % len(palette)]) for k, name in enumerate(classes)}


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
    handles = [Line2D([], [], color=colour) for colour in (TRAINING, VALIDATION)]
    loss.legend(handles, ["Training", "Validation"], frameon=False, fontsize=9, loc="upper right")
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
