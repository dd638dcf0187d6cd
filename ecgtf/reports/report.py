"""report.html: one file that needs no network and runs no script."""

import base64
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from ecgtf.evaluation.figures import FIGURE_TITLES
from ecgtf.evaluation.runs import Run
from ecgtf.files import write_text
from ecgtf.reports import wording
from ecgtf.reports.figures import subgroup_forest, training_curves
from ecgtf.reports.figures.parts import as_vector
from ecgtf.reports.plots.examples import Example, example_picture
from ecgtf.reports.plots.style import data_url
from ecgtf.reports.views import view_of

__all__ = ["Example", "write_report"]

_PATIENTS_UNFOLDED = 12
_PATIENTS_LISTED = 1000


def write_report(
    path: str | Path,
    metrics: dict[str, Any],
    predictions: pd.DataFrame,
    history: pd.DataFrame | None = None,
    examples: Sequence[Example] = (),
) -> None:
    """Write a run's report as one HTML file.

    Args:
        path: The file to write.
        metrics: The content of metrics.json, or what `summarise` returned.
        predictions: The table that was scored.
        history: A row a fold and epoch, with `fold`, `epoch`, `train_loss`, `val_loss`, and any validation figures,
            such as `val_macro_f1`.
        examples: The test windows to show.
    """
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ecgtf.reports"), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(figure=wording.figure, interval=wording.interval, thousands="{:,}".format, png=data_url)
    environment.filters["svg"] = _svg_url
    view, run = view_of(metrics), Run("", metrics, predictions)
    own = view.page(run) if "intervals" in metrics else {}
    patients = own.pop("patients", [])
    page = environment.get_template("report.html").render(
        metrics=metrics,
        view=view,
        wording=wording,
        unit=view.unit,
        figure_titles=FIGURE_TITLES,
        tables=view.tables(),
        forest=subgroup_forest(run) if metrics.get("subgroups") else None,
        training_curves=None if history is None or history.empty else training_curves(history),
        examples=[
            view.verdict(each.label, each.predicted) | {"caption": each.caption, "picture": example_picture(each)}
            for each in examples
        ],
        has_cam=any(example.cam is not None for example in examples),
        worst_patients=patients[:_PATIENTS_UNFOLDED],
        other_patients=patients[_PATIENTS_UNFOLDED:_PATIENTS_LISTED],
        unlisted_patients=len(patients[_PATIENTS_LISTED:]),
        **own,
    )
    write_text(Path(path), page)


def _svg_url(figure: Figure) -> str:
    """For a figure with users' names in it, whose letters the browser's fonts may have and Matplotlib's lack."""
    return "data:image/svg+xml;base64," + base64.b64encode(as_vector(figure, "svg")).decode()
