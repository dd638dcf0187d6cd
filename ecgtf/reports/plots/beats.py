"""A lead with its beats and waves, the heart rate over the whole record, and the Poincaré plot."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ecgtf.beats.checks import Indices, Signal
from ecgtf.beats.summary import BeatSummary
from ecgtf.reports.plots.hrv import plot_poincare

BLUE, RED, GREY = "#1f63b5", "#c8401e", "#39424e"
WAVES = {"p": ("P", "^", "#2a8c55"), "sample": ("R", "o", BLUE), "t": ("T", "s", "#b07d10")}


def beat_figure(
    x: Signal,
    fs: float,
    summary: BeatSummary,
    title: str,
    unit: str,
    start: float = 0.0,
    duration: float = 10.0,
    errors: tuple[Indices, Indices] | None = None,
) -> Figure:
    """Draw `duration` seconds of the lead from `start`. `errors` are the missed beats and the false ones."""
    length = len(x) / fs
    if not (0 <= start < length and duration > 0):
        raise ValueError(f"The plot must start within the record's {length:g} s, and last more than 0 s.")
    stop = min(start + duration, length)
    figure = Figure(figsize=(12, 6.5), layout="constrained")
    axes = figure.subplot_mosaic([["lead", "lead"], ["rate", "poincare"]], width_ratios=[2.8, 1])
    axes["lead"].set_title(title, parse_math=False)
    axes["lead"].set(xlabel="Time (s)", ylabel=unit, xlim=(start, stop))
    _draw_lead(axes["lead"], x, fs, summary, range(int(start * fs), min(int(stop * fs) + 1, len(x))), errors)

    rate = axes["rate"]
    rate.plot(summary.table["time_s"].iloc[1:], 60 / summary.rr, ".", color=BLUE, markersize=3, rasterized=True)
    if stop - start < length:
        rate.axvspan(start, stop, color="#8a94a3", alpha=0.3, linewidth=0)
    rate.set(title="Heart rate", xlabel="Time (s)", ylabel="Beats a minute", xlim=(0, length))
    plot_poincare(axes["poincare"], summary.rr)
    return figure


def _draw_lead(
    axes: Axes, x: Signal, fs: float, summary: BeatSummary, shown: range, errors: tuple[Indices, Indices] | None
) -> None:
    def mark(samples: np.ndarray, label: str, marker: str, colour: str, size: float) -> None:
        at = samples[(samples >= shown.start) & (samples < shown.stop)].astype(int)
        if len(at):
            axes.plot(at / fs, x[at], marker, color=colour, label=label, markersize=size, fillstyle="none")

    axes.plot(np.asarray(shown) / fs, x[shown.start : shown.stop], color=GREY, linewidth=0.8)
    for column, (label, marker, colour) in WAVES.items():
        mark(summary.table[column].dropna().to_numpy(dtype=float), label, marker, colour, 6)
    if errors is not None:
        mark(errors[0], "Missed", "D", RED, 11)
        mark(errors[1], "False", "x", RED, 11)
    if len(axes.lines) > 1:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
