"""The timeline's pictures. Like the report's, they hold no user text."""

import base64
import io
from itertools import cycle

import numpy as np
import pandas as pd
import torch
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MultipleLocator

from ecgtf.datasets.task import UNREADABLE
from ecgtf.filters.resampling import resample
from ecgtf.models.network import standardise
from ecgtf.records import Record
from ecgtf.reports.episodes import VALUE_PREFIX, clock
from ecgtf.transforms import Image, Superlet

COLUMNS = 1200
_INK, _GREY = "#39424e", "#aab2bd"
_PALETTE = (0, 2, 6, 8, 4, 10, 12, 16, 18, 1, 3, 7, 9, 5, 11, 13, 17, 19)  # of tab20, less its greys
_TICKS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200, 86400)
_IMAGE_FS, _IMAGE_HZ = 128.0, np.geomspace(1, 40, 64)


def label_colours(classes: list[str]) -> dict[str, str]:
    colours = (to_hex(colormaps["tab20"](index)) for index in cycle(_PALETTE))
    ordered = sorted(classes, key=lambda name: name.casefold() not in ("normal", "n"))  # normal is always blue
    return dict(zip(ordered, colours, strict=False)) | {UNREADABLE: _GREY}


def overview(
    record: Record,
    rates: pd.Series,
    table: pd.DataFrame,
    runs: pd.DataFrame,
    curves: dict[str, str],
    colours: dict[str, str],
) -> str:
    """Labels, answers, heart rate and signal over the recording. `curves` are the columns to draw, with colours."""
    values = [column for column in curves if column.startswith(VALUE_PREFIX)]
    figure, (band, *scores, rate, signal) = _panels([0.4, *[1] * (len(values) or 1), 1.1, 1.2], 0, record.duration)
    extent = (0, record.duration, 0, 1)
    band.imshow(_band(runs, colours, record.duration), extent=extent, aspect="auto", interpolation="nearest")
    band.set(ylabel="Label", yticks=[])
    band.grid(visible=False)

    for axes, column in zip(scores, values, strict=False):
        axes.hlines(table[column], table["start_s"], table["end_s"], curves[column], linewidth=2, capstyle="round")
        low, high = table[column].min(), table[column].max()
        margin = 0.1 * max(high - low, abs(high) / 2) or 1  # a close view would make much of nothing
        axes.set(ylabel="Predicted", ylim=(low - margin, high + margin))
    if not values:
        _draw_probabilities(scores[0], table, curves, record.duration)

    size = np.clip(120 / np.sqrt(len(rates) + 1), 1, 6)
    rate.plot(rates.index, rates, ".", color=_INK, markersize=size, markeredgewidth=0)
    rate.set_ylabel("Beats a minute")
    if rates.notna().any():
        rate.set_ylim(max(0, rates.min() - 10), rates.max() + 10)

    x = record.signal[0]
    starts = np.unique(np.linspace(0, len(x), 2 * COLUMNS, endpoint=False).astype(int))
    low, high = np.fmin.reduceat(x, starts), np.fmax.reduceat(x, starts)
    signal.fill_between(starts / record.fs, low, high, color=_INK, linewidth=0.4)
    signal.set_ylabel(_signal_title(record))
    return encoded(figure, "png")


def strip(
    record: Record, peaks: np.ndarray, start_s: float, end_s: float, colours: dict[str, str], beats: pd.DataFrame | None
) -> str:
    """Some seconds of signal with their R peaks, above their superlet image. `beats` colours the peaks by label."""
    figure, (signal, image) = _panels([1.25, 1.25], start_s, end_s)
    first, last = round(start_s * record.fs), round(end_s * record.fs)
    lead = record.signal[0]
    x, marks = lead[first:last], peaks[(peaks >= first) & (peaks < last)]
    signal.plot((first + np.arange(len(x))) / record.fs, x, color=_INK, linewidth=0.8)
    by_sample = {}
    if beats is not None:
        named = beats.dropna(subset="r_peak_s")
        by_sample = dict(zip((named["r_peak_s"] * record.fs).round(), named["label"].map(colours), strict=True))
    fills = [by_sample.get(mark, "white") for mark in marks]
    signal.scatter(marks / record.fs, lead[marks], 24, fills, edgecolors="#1d2530", linewidths=0.8, zorder=3)
    signal.margins(y=0.1)
    signal.set_ylabel(_signal_title(record))

    window = standardise(torch.from_numpy(resample(x, record.fs, _IMAGE_FS))[None], _IMAGE_FS)
    level = Image(dynamic_range_db=35)(Superlet(_IMAGE_FS, _IMAGE_HZ, cycles=3, order=(1, 4))(window))[0, 0]
    extent = (start_s, end_s, np.log10(_IMAGE_HZ[0]), np.log10(_IMAGE_HZ[-1]))
    image.imshow(level.numpy(), "magma", vmin=0, vmax=1, extent=extent, aspect="auto", origin="lower")
    image.set_yticks(np.log10([2, 5, 10, 30]), ["2", "5", "10", "30"])
    image.set_ylabel("Superlet (Hz)")
    image.grid(visible=False)
    return encoded(figure, "webp")


def _draw_probabilities(axes: Axes, table: pd.DataFrame, curves: dict[str, str], duration: float) -> None:
    """Stacked where they sum to one, and otherwise a line each."""
    edges = np.linspace(0, duration, COLUMNS + 1)
    means = _column_means(table, list(curves), edges)
    levels = np.vstack([means, means[-1:]]).T
    if curves and np.allclose(table[list(curves)].dropna().sum(axis=1), 1, atol=1e-3):
        axes.stackplot(edges, levels, colors=list(curves.values()), step="post", lw=0)
    else:
        for colour, level in zip(curves.values(), levels, strict=True):
            axes.step(edges, level, where="post", color=colour, clip_on=False)
    axes.set(ylabel="Probability", ylim=(0, 1), yticks=[0, 0.5, 1])


def _band(runs: pd.DataFrame, colours: dict[str, str], duration: float) -> np.ndarray:
    """The rarer a label, the later it is painted, and never thinner than can be seen."""
    pixels = np.ones((1, COLUMNS, 3))
    for label in runs.groupby("label")["rows"].sum().sort_values(ascending=False).index:
        bounds = runs.loc[runs["label"] == label, ["start_s", "end_s"]].to_numpy() * COLUMNS / duration
        colour = to_rgb(colours[label])
        for first, last in np.unique(bounds.round().astype(int), axis=0):
            pixels[0, min(first, COLUMNS - 2) : max(last, first + 2)] = colour
    return pixels


def _column_means(table: pd.DataFrame, columns: list[str], edges: np.ndarray) -> np.ndarray:
    """The mean of the rows that end in each column of pixels; a column with none shows the row that covers it."""
    if table.empty:
        return np.zeros((len(edges) - 1, len(columns)))
    middles = (edges[:-1] + edges[1:]) / 2
    covering = table.iloc[np.searchsorted(table["end_s"], middles).clip(max=len(table) - 1)]
    values = np.where((covering["start_s"].to_numpy() <= middles)[:, None], covering[columns].fillna(0), 0)
    ending = table[columns].fillna(0).groupby(np.searchsorted(edges[1:-1], table["end_s"]))
    crowded = ending.mean()[ending.size() > 1]
    values[crowded.index] = crowded
    return values


def _signal_title(record: Record) -> str:
    return "Signal (mV)" if record.unit == "mV" else "Signal (counts)"


def _panels(inches: list[float], start_s: float, end_s: float) -> tuple[Figure, list[Axes]]:
    height = sum(inches) + 0.6
    figure = Figure(figsize=(10, height))
    frame = {"left": 0.065, "right": 0.965, "bottom": 0.27 / height, "top": 1 - 0.06 / height, "hspace": 0.16}
    panels = list(figure.subplots(len(inches), sharex=True, height_ratios=inches, gridspec_kw=frame))
    for axes in panels:
        axes.set_axisbelow(True)
        axes.grid(color="#e8ebef")
        axes.spines[:].set_color("#b9c0ca")
        axes.tick_params(length=0, labelcolor=_INK, labelsize=8.5)
        axes.yaxis.label.set(color=_INK, size=8.5)
        axes.yaxis.set_label_coords(-0.048, 0.5)
    step = next((step for step in _TICKS_S if (end_s - start_s) / step <= 12), _TICKS_S[-1])
    panels[-1].xaxis.set(
        major_locator=MultipleLocator(step), major_formatter=FuncFormatter(lambda seconds, _: clock(seconds))
    )
    panels[-1].set_xlim(start_s, end_s)
    return figure, panels


def encoded(figure: Figure, kind: str, dpi: float = 140) -> str:
    """The figure as a "png" or "webp" that a page holds within itself."""
    picture = io.BytesIO()
    figure.savefig(picture, format=kind, dpi=dpi, pil_kwargs={"quality": 85, "method": 2} if kind == "webp" else None)
    return f"data:image/{kind};base64,{base64.b64encode(picture.getvalue()).decode()}"
