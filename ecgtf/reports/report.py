"""report.html: one file that needs no network and runs no script."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from ecgtf.evaluation.tally import HEADLINE_TITLES
from ecgtf.files import write_text
from ecgtf.reports import wording
from ecgtf.reports.plots import scores as report_plots
from ecgtf.reports.plots.scores import Example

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
    """Render metrics.json's content. `history` has fold, epoch, train_loss, val_loss and val_macro_f1."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ecgtf.reports"), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(figure=wording.figure, interval=wording.interval, thousands="{:,}".format)
    classes = list(metrics["per_class"])
    worst_first = sorted(metrics["per_patient"].items(), key=lambda row: (-row[1]["errors"], row[1]["accuracy"]))
    page = environment.get_template("report.html").render(
        metrics=metrics,
        classes=classes,
        wording=wording,
        headline_titles=HEADLINE_TITLES,
        colours=report_plots.class_colours(classes),
        history_colours={"Training": report_plots.TRAINING, "Validation": report_plots.VALIDATION},
        roc_and_pr=report_plots.roc_and_pr(predictions, classes),
        learning_curves=None if history is None or history.empty else report_plots.learning_curves(history),
        examples=[(example, report_plots.example_picture(example)) for example in examples],
        has_cam=any(example.cam is not None for example in examples),
        worst_patients=worst_first[:_PATIENTS_UNFOLDED],
        other_patients=worst_first[_PATIENTS_UNFOLDED:_PATIENTS_LISTED],
        unlisted_patients=len(worst_first[_PATIENTS_LISTED:]),
    )
    write_text(Path(path), page)
