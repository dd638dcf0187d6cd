"""What the figures share: names that stay text, keys below the panels, and vector files."""

import io
import logging
import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ecgtf.evaluation.runs import Run
from ecgtf.reports.plots.style import INK, restyle
from ecgtf.reports.views import View, view_of

WIDTH = 10.0
LINE = 0.16  # the height of a line of names, in inches
UNIT_RANGE = (-0.02, 1.02)
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}

log = logging.getLogger(__name__)


class NotInRunError(ValueError):
    """The run does not hold what a figure shows."""


def scored_view(run: Run) -> View:
    """The view of a run that has test figures."""
    if not run.is_scored:
        raise NotInRunError("The run has no test set. Score it on other data with ecgtf evaluate.")
    return view_of(run.metrics)


def wrapped(name: str, width: int) -> str:
    """A name in lines of at most `width` letters, without the control characters that SVG cannot hold."""
    return textwrap.fill("".join(letter if letter.isprintable() else " " for letter in name), width)


def lines_in(text: str) -> int:
    """How many lines a wrapped name takes."""
    return text.count("\n") + 1


def panels(titles: Sequence[str], key: Sequence[tuple[str, dict[str, Any]]] = ()) -> tuple[Figure, list[Axes]]:
    """A panel for each title, in rows of up to three, over a key of names with the styles of their lines."""
    columns = 2 if len(titles) == 4 else min(len(titles), 3)
    rows, width, side = math.ceil(len(titles) / columns), WIDTH if columns > 1 else 6.0, 3.3 if columns < 3 else 2.4
    names = [wrapped(title, int(9.5 * width / columns) - 4) for title in titles]
    above = 0.2 + 0.19 * max(map(lines_in, names))
    key_columns = max(1, min(len(key), 5, int(13 * width) // (8 + min(35, max((len(x) for x, _ in key), default=0)))))
    labels = [wrapped(name, int(13 * width) // key_columns - 8) for name, _ in key]
    in_column = sorted((lines_in(label) * 0.145 + 0.06 for label in labels), reverse=True)
    below = 0.6 + sum(in_column[: math.ceil(len(key) / key_columns)]) + 0.1 * bool(key)
    height = rows * (side + above) + (rows - 1) * 0.6 + below
    figure = Figure(figsize=(width, height))
    margins = {"left": 0.75 / width, "right": 1 - 0.18 / width, "top": 1 - above / height, "bottom": below / height}
    grid = figure.add_gridspec(rows, columns, hspace=(above + 0.6) / side, wspace=0.1 * columns, **margins)
    for place, name in enumerate(names):
        axes = figure.add_subplot(grid[place])
        axes.grid(color="#e8ebef")
        axes.set_title(name, fontsize=11, **AS_TEXT)
        restyle(axes)
    if key:
        handles = [Line2D([], [], **style) for _, style in key]
        place_below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, (below - 0.52) / height)}
        legend = figure.legend(handles, ["-"] * len(key), ncols=key_columns, frameon=False, fontsize=9, **place_below)
        for text, label in zip(legend.get_texts(), labels, strict=True):  # a legend drops names that begin with _
            text.set(text=label, color=INK, **AS_TEXT)
    return figure, figure.axes


@contextmanager
def text_as_text(suffix: str) -> Iterator[None]:
    """While saving a figure as "svg", "pdf" or "png": keep its text editable, and say if letters are lost."""
    options: Any = {"svg.fonttype": "none", "svg.hashsalt": "ecgtf", "pdf.fonttype": 42}
    with rc_context(options), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        yield
    if suffix != "svg" and any("Glyph" in str(each.message) for each in caught):  # an SVG uses its reader's fonts
        log.warning("Matplotlib's font lacks letters of some names, so a figure shows boxes. An SVG keeps them.")


def as_vector(figure: Figure, suffix: str) -> bytes:
    """The figure as "svg" or "pdf". The same figure gives the same bytes."""
    buffer, undated = io.BytesIO(), {"Date" if suffix == "svg" else "CreationDate": None}
    with text_as_text(suffix):
        figure.savefig(buffer, format=suffix, dpi=300, metadata=undated)
    return buffer.getvalue()
