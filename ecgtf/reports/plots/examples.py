"""A test window with its image and its Grad-CAM."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from ecgtf.records import Record
from ecgtf.reports.plots import sheet
from ecgtf.reports.plots.sheet_layout import MM_A_SECOND, PULSE_MM, ROW_S, lay_out
from ecgtf.reports.plots.style import INK, restyle

_BAND = LinearSegmentedColormap.from_list("evidence", ["white", "#ffb25e"])
_LEAD_NAME_LENGTH = 6
_CROP_COLOUR = (0.18, 0.47, 0.82, 0.1)
_IMAGE_MM, _AXIS_MM = 20.0, 9.0


@dataclass(frozen=True, eq=False)
class Example:
    """A test window to show in the report.

    Attributes:
        signal: (samples,) or (leads, samples).
        fs: The sampling rate in hertz.
        label: The true class. In a multi-label run, any number of classes joined by ";"; in a regression, the
            values in words.
        predicted: The predicted class or classes, likewise.
        caption: Where the window comes from.
        image: The time-frequency image (F, W), whose columns span `signal`.
        freqs: The frequency in hertz of each row of `image`, (F,).
        cam: Grad-CAM from 0 to 1, (F, W). Without an image it may have one row, which is drawn behind the signal.
        leads: The name of each row of `signal`.
        recording: What `signal` was cut from, to be drawn on ECG paper in its place.
        start_s: Where `signal` starts in `recording`.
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
    recording: Record | None = None
    start_s: float = 0.0


def example_picture(example: Example) -> Figure:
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
    if example.recording:
        return _on_paper(example, example.recording, cam, duration)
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
        restyle(axes)
    return figure


def _on_paper(example: Example, record: Record, cam: np.ndarray | None, duration: float) -> Figure:
    """The sheet of up to a minute, or less of many leads, with the crop shaded; and below it the crop's image."""
    start_s, end_s = example.start_s, example.start_s + duration
    length = min(record.duration, max(duration, ROW_S * max(1, 6 // len(record.leads))))
    paper = lay_out(record, float(np.clip((start_s + end_s - length) / 2, 0, record.duration - length)), length)
    count, top = (example.image is not None) + (cam is not None), 1 + paper.height + sheet.FOOTER_MM
    figure = sheet.blank_page(top + count * _IMAGE_MM + _AXIS_MM * bool(count))
    is_crop = duration < record.duration
    sheet.draw_sheet(figure, paper, 1, [(None, start_s, end_s, _CROP_COLOUR)] * (is_crop and count > 0))
    # A crop that is the whole row lies under its own beats.
    left, width = sheet.MARGIN_MM + PULSE_MM, MM_A_SECOND * min(length, ROW_S)
    panels = [sheet.panel(figure, left, top + row * _IMAGE_MM, width, _IMAGE_MM - 2) for row in range(count)]
    if example.image is not None:
        _show(panels[0], example.image, example.freqs, duration, "viridis")
    if cam is not None:
        _show_cam(panels[-1], cam, example, duration)
    for axes in panels:
        restyle(axes)
        axes.tick_params(labelbottom=axes is panels[-1])
    if panels:
        panels[-1].set_xlabel("Time in the shaded crop (s)" if is_crop else "Time (s)", labelpad=1, size=8.5)
    return figure


def _show_leads(axes: Axes, signal: np.ndarray, fs: float, names: list[str] | None) -> None:
    """Leads one under another, all on one scale, so that their voltages can be compared."""
    known = np.ma.masked_invalid(signal)
    centred = (known - np.ma.median(known, axis=1, keepdims=True)).filled(np.nan)
    # As on paper, the tallest leads may reach into their neighbours, so that the small ones stay legible.
    spacing = float(np.quantile(known.ptp(axis=1).filled(0), 0.75)) or 1.0
    offsets = -spacing * np.arange(len(signal))
    time = np.arange(signal.shape[1]) / fs
    axes.plot(time, centred.T + offsets, color=INK, linewidth=0.7 if len(signal) == 1 else 0.55)
    axes.set(xlim=(0, signal.shape[1] / fs), ymargin=0.05 / len(signal))
    if names is None and len(signal) == 1:
        axes.set(ylabel="Signal", yticks=[])
    else:
        labels = [str(name)[:_LEAD_NAME_LENGTH] for name in names or range(1, len(signal) + 1)]
        axes.set_yticks(offsets, labels, parse_math=False)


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
