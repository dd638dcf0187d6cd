"""An ECG on its standard paper, at 25 mm a second and 10 mm a millivolt."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font
from matplotlib.typing import ColorType

from ecgtf.records import Record
from ecgtf.reports.plots.sheet_layout import (
    MM_A_MILLIVOLT,
    MM_A_SECOND,
    PAPER_MM,
    PULSE_MM,
    ROW_S,
    Layout,
    Row,
    Sheet,
    lay_out,
)

MM_AN_INCH = 25.4
#: At this resolution a millimetre is six pixels, so the grid is even.
DPI = 6 * MM_AN_INCH
MARGIN_MM, FOOTER_MM = 5.0, 7.0
TRACE, TEXT = "#14181d", "#39424e"
_TITLE_MM = 9.0
_GRID = ((1, "#f9e3e1", 0.35), (5, "#eeb4b0", 0.55))  # spacing, colour and width
_PULSE = np.array([[0.5, 2.5, 2.5, 7.5, 7.5, 9.5], [0, 0, 1, 1, 0, 0]])  # 1 mV for 0.2 s

#: A stretch to colour: its lead's row in the record (or None for all), its start and end in seconds, and the colour.
Shade = tuple[int | None, float, float, ColorType]


def sheet_figure(
    record: Record,
    start_s: float = 0.0,
    duration_s: float = ROW_S,
    *,
    layout: Layout = "standard",
    strips: Sequence[str] = (),
    title: str | None = None,
) -> Figure:
    """The sheet of an excerpt, unfiltered. It is to scale when saved without `bbox_inches` and printed at 100%.

    Args:
        record: Any leads. NaN stays blank. Counts are scaled to fit, and get no calibration pulse.
        start_s: Where the excerpt starts.
        duration_s: Its length. Each ten seconds go below those before.
        layout: "standard" gives three rows of four leads and a rhythm strip, if there are ten or more of the twelve.
            "rows" shows every lead in full, as the standard layout also does for fewer.
        strips: More leads to show in full under the standard layout.
        title: The heading; by default the record's name.

    Example:
        >>> from ecgtf import example_record
        >>> round(sheet_figure(example_record()).get_figwidth() * 25.4)
        270
    """
    sheet, title = lay_out(record, start_s, duration_s, layout, strips), record.name if title is None else title
    top = _TITLE_MM if title else MARGIN_MM / 2
    figure = blank_page(top + sheet.height + FOOTER_MM)
    write(figure, MARGIN_MM, top - 2.5, title, 100, size=11, weight="bold")
    draw_sheet(figure, sheet, top)
    return figure


def blank_page(height_mm: float) -> Figure:
    """A figure as wide as the paper and its margins. A user's settings must not move what is placed on it."""
    figure = Figure(((PAPER_MM + 2 * MARGIN_MM) / MM_AN_INCH, height_mm / MM_AN_INCH), DPI, facecolor="white")
    figure.set_layout_engine("none")
    return figure


def panel(figure: Figure, left: float, top: float, width: float, height: float) -> Axes:
    """Axes at a place in millimetres from the figure's top left corner."""
    across, down = figure.get_size_inches() * MM_AN_INCH
    return figure.add_axes((left / across, 1 - (top + height) / down, width / across, height / down))


def write(figure: Figure, left: float, baseline: float, text: str, limit: int = 200, **style: Any) -> None:
    """A line of text at a place in millimetres."""
    across, down = figure.get_size_inches() * MM_AN_INCH
    style = {"size": 8, "color": TEXT, **style}
    figure.text(left / across, 1 - baseline / down, drawable(text, limit), parse_math=False, **style)


def drawable(text: str, limit: int) -> str:
    """A user's text in at most `limit` letters, with "?" for those that the font lacks."""
    text = "".join(letter if ord(letter) in _letters() and letter.isprintable() else "?" for letter in str(text))
    return text if len(text) <= limit else f"{text[: limit - 1]}…"


def from_to(start_s: float, end_s: float) -> str:
    """As "2.5 to 12.5 s"."""
    return f"{round(start_s, 2):.10g} to {round(end_s, 2):.10g} s"


@cache
def _letters() -> frozenset[int]:
    return frozenset(get_font(findfont("DejaVu Sans")).get_charmap())


def draw_sheet(figure: Figure, sheet: Sheet, top: float, shades: Sequence[Shade] = ()) -> None:
    """Draw the paper `top` millimetres down a `blank_page`, and its scale in the FOOTER_MM below it."""
    axes = panel(figure, MARGIN_MM, top, PAPER_MM, sheet.height)
    axes.set(xlim=(0, PAPER_MM), ylim=(sheet.height, 0))
    axes.set_axis_off()
    for spacing, colour, width in _GRID:
        lines = [[(x, 0), (x, sheet.height)] for x in np.arange(0, PAPER_MM + 0.5, spacing)]
        lines += [[(0, y), (PAPER_MM, y)] for y in np.arange(0, sheet.height + 0.5, spacing)]
        grid = LineCollection(lines, colors=colour, linewidths=width, zorder=0, clip_on=False, gid=f"grid-{spacing}")
        axes.add_collection(grid, autolim=False)
    for number, row in enumerate(sheet.rows):
        _shade(axes, row, sheet.record.fs, shades)
        _draw_row(axes, sheet, row, number)
    baseline = top + sheet.height + 4.5
    write(figure, MARGIN_MM, baseline, "; ".join(sheet.remarks), 135)
    span = f"{from_to(sheet.start_s, sheet.end_s)}, {sheet.record.fs:.4g} Hz"
    write(figure, MARGIN_MM + PAPER_MM, baseline, span, ha="right")


def _draw_row(axes: Axes, sheet: Sheet, row: Row, number: int) -> None:
    pen: dict[str, Any] = {"color": TRACE, "linewidth": 0.65, "solid_joinstyle": "round", "snap": False}
    if sheet.record.unit == "mV":
        axes.plot(_PULSE[0], row.level - MM_A_MILLIVOLT * _PULSE[1], gid=f"pulse-{number}", **pen)
    for column, trace in enumerate(row.traces):
        x = trace.left + np.arange(len(trace.heights)) * MM_A_SECOND / sheet.record.fs
        axes.plot(x, row.level - trace.heights, gid=f"trace-{number}-{column}", **pen)
        name = drawable(trace.name, 24) + ("" if np.isfinite(trace.heights).any() else " (no signal)")
        if sheet.end_s - sheet.start_s > ROW_S and trace.left == PULSE_MM:
            name += f", from {round(trace.start_s, 2):.10g} s"
        axes.text(
            trace.left + 1,
            max(row.top + 3.5, row.level - 11),
            name,
            size=8.5,
            weight="bold",
            color=TEXT,
            parse_math=False,
        )
        if column:
            for side in (-1, 1):
                axes.plot([trace.left] * 2, row.level + side * np.array([2, 5]), **pen)


def _shade(axes: Axes, row: Row, fs: float, shades: Sequence[Shade]) -> None:
    boxes, colours, top, bottom = [], [], row.top + 1, row.bottom - 1
    for trace in row.traces:
        for _, start_s, end_s, colour in (shade for shade in shades if shade[0] in (None, trace.lead)):
            left = trace.left + MM_A_SECOND * max(start_s - trace.start_s, 0)
            right = trace.left + MM_A_SECOND * min(end_s - trace.start_s, len(trace.heights) / fs)
            if right > left:
                boxes.append([(left, top), (right, top), (right, bottom), (left, bottom)])
                colours.append(colour)
    axes.add_collection(PolyCollection(boxes, facecolors=colours, linewidths=0, zorder=1), autolim=False)
