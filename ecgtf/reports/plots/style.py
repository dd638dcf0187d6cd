"""What the report's pictures share."""

import base64
import io

from matplotlib.axes import Axes
from matplotlib.figure import Figure

TRAINING, VALIDATION = "#8a94a3", "#1f63b5"
INK = "#39424e"


def side_by_side(height: float = 4.2, columns: int = 2) -> tuple[Figure, list[Axes]]:
    """A figure as wide as the page, and its panels."""
    figure = Figure(figsize=(10, height))
    margins = {"left": 0.07, "right": 0.985, "bottom": 0.55 / height, "top": 1 - 0.35 / height}
    panels = list(figure.subplots(1, columns, gridspec_kw=margins, squeeze=False)[0])
    for axes in panels:
        axes.grid(color="#e8ebef")
        restyle(axes)
    return figure, panels


def restyle(axes: Axes) -> None:
    """Quiet axes."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color("#b9c0ca")
    axes.tick_params(color="#b9c0ca", labelcolor=INK, labelsize=8.5)


def data_url(figure: Figure) -> str:
    """The figure as a PNG that a page holds within itself."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=150, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
