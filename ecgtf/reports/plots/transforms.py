"""A signal, its modes and its time-frequency images on one page."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

DYNAMIC_RANGE_DB = 35
COLOURS = ScalarMappable(Normalize(-DYNAMIC_RANGE_DB, 0), "magma")
INK, FAINT = "#1f2937", "#9ca3af"


@dataclass(frozen=True)
class Excerpt:
    """Samples (T,) in `unit`, at `fs` hertz, that begin `start` seconds into a recording. `title` heads the page."""

    signal: np.ndarray
    fs: float
    start: float
    unit: str
    title: str

    @property
    def times(self) -> np.ndarray:
        """(T,) seconds since the recording began."""
        return self.start + np.arange(len(self.signal)) / self.fs

    @property
    def span(self) -> tuple[float, float]:
        """The ends of the time axis in seconds, half a sample beyond the first and the last."""
        return self.start - 0.5 / self.fs, self.start + (len(self.signal) - 0.5) / self.fs


def transform_figure(
    excerpt: Excerpt, parts: np.ndarray | None, shown_modes: int, freqs: np.ndarray, images: Mapping[str, np.ndarray]
) -> Figure:
    """Draw the signal, the strongest of `parts` (modes, then the residual), and images (freqs, frames) by title.

    The frequency axis is logarithmic unless `freqs` are evenly spaced.
    """
    with_modes = parts is not None and shown_modes > 0
    columns = 2 if with_modes or len(images) > 1 else 1
    heights = [3.2 if with_modes else 1.3] + [2.9] * math.ceil(len(images) / columns)
    figure = Figure(figsize=(7 * columns if columns > 1 else 12, sum(heights) + 0.5), layout="constrained")
    grid = figure.subplots(len(heights), columns, height_ratios=heights, squeeze=False)
    figure.suptitle(excerpt.title, parse_math=False)
    draw_signal(grid[0, 0], excerpt)
    if parts is not None and with_modes:
        _draw_modes(grid[0, 1], excerpt, parts, shown_modes)
    for axes, (title, power) in zip(grid[1:].flat, images.items(), strict=False):
        _draw_image(axes, excerpt, freqs, power)
        axes.set_title(title, loc="left", fontsize="medium")
    for axes in grid.flat:
        axes.set_xlim(excerpt.span)
        axes.ticklabel_format(axis="x", useOffset=False)
        axes.set_visible(axes.has_data())
    for column in grid.T:
        [axes for axes in column if axes.has_data()][-1].set_xlabel("Time (s)")
    figure.colorbar(COLOURS, ax=grid[1:], label="Power (dB from the peak)", pad=0.01, aspect=12 * len(grid[1:]))
    return figure


def draw_signal(axes: Axes, excerpt: Excerpt) -> None:
    """Draw the excerpt against time in seconds."""
    axes.plot(excerpt.times, excerpt.signal, color=INK, linewidth=0.8)
    axes.set_ylabel(f"Signal ({excerpt.unit})")
    axes.spines[["top", "right"]].set_visible(False)


def _draw_modes(axes: Axes, excerpt: Excerpt, parts: np.ndarray, most: int) -> None:
    modes = parts[:-1]
    strongest = np.sort(np.argsort(-modes.std(-1))[:most])
    traces = [*modes[strongest], parts[-1]]
    for height, trace in enumerate(traces):
        scaled = (trace - (trace.max() + trace.min()) / 2) / (np.ptp(trace) or 1)
        axes.plot(excerpt.times, height + 0.9 * scaled, color=INK if height < len(strongest) else FAINT, linewidth=0.6)
    names = [*(_band(mode, excerpt.fs) for mode in modes[strongest]), "residual"]
    labels = [f"{name}\nRMS {trace.std():.2g} {excerpt.unit}" for name, trace in zip(names, traces, strict=True)]
    axes.set_yticks(range(len(traces)), labels, fontsize="small")
    which = f"strongest {len(strongest)} of {len(modes)}" if len(strongest) < len(modes) else f"{len(modes)} found"
    axes.set_title(f"GSMD modes ({which}), each to its own scale", loc="left", fontsize="medium")
    axes.spines[["top", "right"]].set_visible(False)


def _band(mode: np.ndarray, fs: float) -> str:
    spectrum = np.abs(np.fft.rfft(np.concatenate([mode, mode[::-1]])))
    occupied = np.flatnonzero(spectrum >= 1e-4 * spectrum.max()) * fs / (2 * len(mode))
    low, high = f"{occupied[0]:.1f}", f"{occupied[-1]:.1f}"
    return f"{low} Hz" if low == high else f"{low}–{high} Hz"


def _draw_image(axes: Axes, excerpt: Excerpt, freqs: np.ndarray, power: np.ndarray) -> None:
    decibels = 10 * np.log10(np.maximum(power / (power.max() or 1), 1e-12))
    edges = np.linspace(*excerpt.span, power.shape[1] + 1)
    centres = (edges[:-1] + edges[1:]) / 2
    axes.pcolormesh(centres, freqs, decibels, cmap=COLOURS.cmap, vmin=-DYNAMIC_RANGE_DB, vmax=0, rasterized=True)
    if not np.allclose(np.diff(freqs, 2), 0):
        axes.set_yscale("log")
        if freqs[-1] > 5 * freqs[0]:
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter(ScalarFormatter())
        axes.yaxis.set_minor_formatter(NullFormatter() if freqs[-1] > 5 * freqs[0] else ScalarFormatter())
    axes.set_ylim(freqs[0], freqs[-1])
    axes.set_ylabel("Frequency (Hz)")
