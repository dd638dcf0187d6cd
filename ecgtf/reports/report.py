"""report.html: one file that needs no network and runs no script."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from ecgtf.evaluation.figures import FIGURE_TITLES
from ecgtf.evaluation.subgroups import SMALL_GROUP
from ecgtf.files import write_text
from ecgtf.reports import wording
from ecgtf.reports.plots.examples import Example, example_picture
from ecgtf.reports.plots.scores import training_curves
from ecgtf.reports.plots.style import TRAINING, VALIDATION, data_url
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
    view = view_of(metrics)
    own = view.page(predictions) if "intervals" in metrics else {}
    patients = own.pop("patients", [])
    page = environment.get_template("report.html").render(
        metrics=metrics,
        view=view,
        wording=wording,
        unit=view.unit,
        figure_titles=FIGURE_TITLES,
        small_group=SMALL_GROUP,
        history_colours={"Training": TRAINING, "Validation": VALIDATION},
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
