"""The flow of recordings, as boxes."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ecgtf.evaluation.runs import Run
from ecgtf.reports import wording
from ecgtf.reports.figures.parts import LINE, WIDTH, NotInRunError
from ecgtf.reports.plots.style import INK
from ecgtf.reports.tables.study import flow_counts
from ecgtf.reports.views import view_of


def flow_diagram(run: Run) -> Figure:
    """How many recordings were found, left out for each cause and used, and their sets."""
    if "flow" not in run.metrics:
        raise NotInRunError(wording.NOT_COUNTED)
    view, flow = view_of(run.metrics), run.metrics["flow"]
    nouns = {key: title.lower().removesuffix("s") for key, title in flow_counts(view).items()}

    def sizes(counts: dict[str, Any]) -> list[str]:
        return [wording.count(counts[key], noun) for key, noun in nouns.items() if counts[key]]

    causes = ["Left out" if flow["left_out"] else "None was left out"]
    for cause, counts in flow["left_out"].items():
        causes += ["", f"{wording.cause(cause, view.unit)}:", ", ".join(sizes(counts))]
    sets = {name: counts for name, counts in run.metrics["participants"].items() if name != "all"}
    tall, aside = 0.3 + LINE * (len(nouns) + 1), 0.3 + LINE * len(causes)
    used_at = tall + aside + 0.5
    height = used_at + 2 * tall + 0.7
    figure = Figure(figsize=(WIDTH, height))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH), ylim=(height - 0.05, -0.05))
    axes.set_axis_off()

    def box(middle: float, top: float, width: float, depth: float, lines: list[str]) -> None:
        axes.add_patch(Rectangle((middle - width / 2, top), width, depth, facecolor="#f4f6f9", edgecolor=INK))
        axes.text(middle, top + depth / 2, "\n".join(lines), ha="center", va="center", fontsize=9.5, color=INK)

    def arrow(start: tuple[float, float], end: tuple[float, float]) -> None:
        axes.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": INK, "shrinkA": 0, "shrinkB": 0})

    centre = 3.6
    box(centre, 0, 2.1, tall, ["Found", *sizes(flow["found"])])
    box(7.3, tall + 0.25, 5.2, aside, causes)
    box(centre, used_at, 2.1, tall, ["Used", *sizes(flow["used"])])
    arrow((centre, tall), (centre, used_at))
    arrow((centre, tall + 0.25 + aside / 2), (4.7, tall + 0.25 + aside / 2))
    in_folds = ", in any fold" * ((run.metrics.get("folds") or 1) > 1)
    for place, (name, counts) in enumerate(sets.items()):
        middle = centre + 2.4 * (place - (len(sets) - 1) / 2)
        box(middle, used_at + tall + 0.55, 2.1, tall, [wording.SETS[name] + in_folds, *sizes(counts)])
        arrow((centre, used_at + tall), (middle, used_at + tall + 0.55))
    return figure
