"""Everything that a paper takes from a run or a comparison: figures with their legends, tables, and the methods."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from ecgtf.evaluation.bands import BAND_RESAMPLES
from ecgtf.evaluation.metrics import summarise
from ecgtf.evaluation.runs import Run
from ecgtf.files import csv_text
from ecgtf.reports import figures, wording
from ecgtf.reports.figures.parts import NotInRunError, as_vector
from ecgtf.reports.methods import methods
from ecgtf.reports.tables import Table, as_latex
from ecgtf.reports.tables.latex import escaped
from ecgtf.reports.tables.study import comparison_table
from ecgtf.reports.views import view_of


@dataclass
class Exhibits:
    """Figures with their legends, and tables, by the names of their files.

    Attributes:
        methods: A paragraph for the paper.
        notes: What a reader should be told, and what could not be drawn.
    """

    figures: dict[str, tuple[Figure, str]] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    methods: str = ""
    notes: list[str] = field(default_factory=list)

    def draw(self, name: str, figure: Callable[[], Figure], legend: str) -> None:
        """Add a figure, or a note on why there is none."""
        try:
            self.figures[name] = figure(), legend
        except NotInRunError as error:
            self.notes.append(f"There is no figure {name}. {error}")

    def files(self, suffix: str) -> dict[str, bytes]:
        """The content of each file, with the figures as "svg" or "pdf"."""
        legends = [f"{name}.{suffix}\n{legend}" for name, (_, legend) in self.figures.items()]
        legends += [f"{name}.csv\n{table.title}. {table.caption}" for name, table in self.tables.items()]
        texts = {"legends.txt": "\n\n".join(legends) + "\n", "notes.txt": "".join(f"{x}\n" for x in self.notes)}
        if self.methods:
            texts |= {"methods.txt": self.methods + "\n", "methods.tex": escaped(self.methods) + "\n"}
        for name, table in self.tables.items():
            texts |= {f"{name}.csv": csv_text(table.frame()), f"{name}.tex": as_latex(table, name)}
        drawn = {f"{name}.{suffix}": as_vector(figure, suffix) for name, (figure, _) in self.figures.items()}
        return drawn | {name: text.encode() for name, text in texts.items()}


def of_run(run: Run, outputs: Sequence[str] = (), history: pd.DataFrame | None = None) -> Exhibits:
    """The exhibits of one run. `outputs` are the classes or columns to draw, and `history` has a row an epoch."""
    run = with_every_figure(run)
    view, metrics = view_of(run.metrics), run.metrics
    view.chosen(outputs)
    remarks = [wording.SYNTHETIC] * bool(metrics.get("synthetic")) + (metrics.get("audit") or {}).get("warnings", [])
    written = metrics.get("methods") or methods(metrics, run.config)
    exhibits = Exhibits({}, view.tables(), written, [*remarks, *view.notes()])
    exhibits.draw("flow", partial(figures.flow_diagram, run), "Flow of recordings, from those found to those used.")
    if history is not None and len(history):
        legend = "Loss and validation scores by epoch, with a line for each fold."
        exhibits.draw("training", partial(figures.training_curves, history), legend)
    if run.is_scored:
        scope = f"On {wording.scope(metrics)}." + " The data is synthetic." * bool(metrics.get("synthetic"))
        for name, (figure, legend) in view.figures(run, outputs).items():
            exhibits.draw(name, figure, f"{legend} {scope}")
        exhibits.draw("subgroups", partial(figures.subgroup_forest, run), f"{wording.FOREST} {scope}")
    return exhibits


def of_comparison(
    groups: Mapping[str, Sequence[Run]], table: pd.DataFrame, notes: list[str], outputs: Sequence[str], seed: int = 0
) -> Exhibits:
    """The exhibits of a comparison, given the table and the notes that `compare_groups` returned for `groups`."""
    exhibits = Exhibits(tables={"comparison": comparison_table(table)}, notes=list(notes))
    legend = "Each model's figures with their 95% intervals. The dotted line is at the first model's."
    exhibits.draw("comparison", partial(figures.comparison_forest, table), legend)
    drawn = outputs or view_of(next(iter(groups.values()))[0].metrics).compared
    legend = (
        "Each model's curve on its own test set, as a mean over its seeds. Bands are pointwise 95% intervals from "
        f"{BAND_RESAMPLES} resamples of the patients, and leave out the variation between seeds."
    )
    for number, output in enumerate(drawn, 1):
        name = f"curves_{number}" if drawn[1:] else "curves"
        exhibits.draw(name, partial(figures.compared_curves, groups, output, seed), legend)
    return exhibits


def with_every_figure(run: Run) -> Run:
    """The run, with any figures that its release did not have computed from its predictions."""
    if not run.is_scored or "methods" in run.metrics:
        return run
    return replace(run, metrics=run.metrics | summarise(run.predictions, run.target))
