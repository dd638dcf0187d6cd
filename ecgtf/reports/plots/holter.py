"""The pictures of a Holter report. They hold no user text."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from ecgtf.beats.spans import join, lengths
from ecgtf.inference.episodes.finding import spans_of
from ecgtf.reports.episodes import clock
from ecgtf.reports.plots.style import INK, restyle

if TYPE_CHECKING:
    from ecgtf.inference.episodes.analysis import Analysis

COLOURS = {
    "vf": "#c1121f",
    "vt": "#d6479b",
    "pause": "#1f63b5",
    "unreadable": "#aab2bd",
    "af": "#f08c1a",
    "svt": "#2a9d6a",
}
BEAT_COLOURS = {"S": COLOURS["svt"], "V": COLOURS["vt"]}
_STEPS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200, 86400, 172800, 604800)


def trend_figure(analysis: "Analysis") -> Figure:
    """The episodes, the heart rate, and the S and V beats over the whole recording."""
    duration, beats = analysis.lead.duration, analysis.beats
    figure, (lanes, rate, ectopy) = _panels([1.3, 1.6, 0.9], 0, duration)
    for row, (label, colour) in enumerate(COLOURS.items()):
        spans = spans_of(analysis.episodes, label)
        spans = join(spans + np.array([0, duration / 800]))  # never thinner than can be seen
        lanes.broken_barh(list(zip(spans[:, 0], lengths(spans), strict=True)), (row - 0.4, 0.8), color=colour, lw=0)
    lanes.set(yticks=range(len(COLOURS)), yticklabels=list(COLOURS), ylim=(len(COLOURS) - 0.5, -0.5))

    step = _step(duration, 400)
    if step < 5:
        rate.plot(beats["time_s"], beats["heart_rate_bpm"], color=INK, linewidth=1)
    else:
        bins = beats["heart_rate_bpm"].groupby(beats["time_s"] // step).agg(["min", "mean", "max"])
        bins = bins.reindex(np.arange(duration // step + 1))
        rate.fill_between((bins.index + 0.5) * step, bins["min"], bins["max"], color="#c9d6e8", linewidth=0)
        rate.plot((bins.index + 0.5) * step, bins["mean"], color=INK, linewidth=1)
    rate.set_ylabel("Beats a minute")
    if (rates := beats["heart_rate_bpm"]).notna().any():
        rate.set_ylim(max(0, rates.min() - 10), rates.max() + 10)

    step = _step(duration, 48)
    edges, below = np.arange(0, duration + step, step), np.zeros(1, dtype=int)
    for label, colour in BEAT_COLOURS.items():
        above = below + np.histogram(beats["time_s"][beats["label"] == label], edges)[0]
        ectopy.stairs(above, edges, baseline=below + 0 * above, fill=True, color=colour)
        below = above
    period = f"{step} s" if step < 60 else f"{step // 60} min" if step < 3600 else f"{step // 3600} h"
    ectopy.set(ylabel=f"S and V beats\nin {period}", ylim=(0, 1.1 * max(below.max(), 1)))
    ectopy.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    return figure


def strip_figure(analysis: "Analysis", start_s: float, end_s: float) -> Figure:
    """Some seconds of the lead, with its episodes shaded and its beats' labels above."""
    lead, beats, episodes = analysis.lead, analysis.beats, analysis.episodes
    figure, (axes,) = _panels([1.2], start_s, end_s)
    first = round(start_s * lead.fs)
    x = lead.signal[0, first : round(end_s * lead.fs)]
    axes.plot((first + np.arange(len(x))) / lead.fs, x, color=INK, linewidth=0.8)
    for row in episodes[(episodes["end_s"] > start_s) & (episodes["start_s"] < end_s)].to_dict("records"):
        axes.axvspan(row["start_s"], row["end_s"], color=COLOURS[row["label"]], alpha=0.16, linewidth=0)
    for time_s, label in beats.loc[beats["time_s"].between(start_s, end_s), ["time_s", "label"]].to_numpy():
        colour = BEAT_COLOURS.get(label, "#8a94a3")
        axes.text(time_s, 1.02, label, transform=axes.get_xaxis_transform(), color=colour, size=7.5, ha="center")
    axes.set_ylabel(lead.unit)
    return figure


def _step(duration: float, most: int) -> int:
    return next((step for step in _STEPS_S if duration / step <= most), _STEPS_S[-1])


def _panels(inches: list[float], start_s: float, end_s: float) -> tuple[Figure, list[Axes]]:
    height = sum(inches) + 0.45
    figure = Figure(figsize=(10, height))
    frame = {"left": 0.085, "right": 0.97, "bottom": 0.27 / height, "top": 1 - 0.16 / height, "hspace": 0.12}
    panels = list(
        figure.subplots(len(inches), sharex=True, squeeze=False, height_ratios=inches, gridspec_kw=frame).flat
    )
    for axes in panels:
        restyle(axes)
        axes.grid(color="#e8ebef")
        axes.set_axisbelow(True)
        axes.yaxis.label.set(color=INK, size=8.5)
    panels[-1].xaxis.set_major_locator(MultipleLocator(_step(end_s - start_s, 12)))
    panels[-1].xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: clock(seconds)))
    panels[-1].set_xlim(start_s, end_s)
    return figure, panels
