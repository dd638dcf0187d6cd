"""report.html: one file that needs no network and runs no script."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from ecgtf.evaluation.tally import FIGURE_TITLES, split_labels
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
    """Write a run's report as one HTML file.

    Args:
        path: The file to write.
        metrics: The content of metrics.json, or what `summarise` returned.
        predictions: The table that was scored.
        history: A row a fold and epoch, with `fold`, `epoch`, `train_loss`, `val_loss`, and `val_macro_f1` or
            `val_macro_auc` or both.
        examples: The test windows to show.
    """
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ecgtf.reports"), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(figure=wording.figure, interval=wording.interval, thousands="{:,}".format)
    classes, multilabel = list(metrics["per_class"]), bool(metrics.get("multilabel"))
    calibration = metrics.get("calibration")
    worst_first = sorted(metrics["per_patient"].items(), key=lambda row: (-row[1]["errors"], row[1]["accuracy"]))
    page = environment.get_template("report.html").render(
        metrics=metrics,
        classes=classes,
        wording=wording,
        unit=wording.unit(metrics),
        figure_titles=FIGURE_TITLES,
        headline_titles=wording.headline_titles(metrics),
        colours=report_plots.class_colours(classes),
        history_colours={"Training": report_plots.TRAINING, "Validation": report_plots.VALIDATION},
        roc_and_pr=report_plots.roc_and_pr(predictions, classes, multilabel),
        reliability=report_plots.reliability_diagram(calibration, multilabel) if calibration else None,
        learning_curves=None if history is None or history.empty else report_plots.learning_curves(history),
        examples=[_shown(example, multilabel) for example in examples],
        has_cam=any(example.cam is not None for example in examples),
        worst_patients=worst_first[:_PATIENTS_UNFOLDED],
        other_patients=worst_first[_PATIENTS_UNFOLDED:_PATIENTS_LISTED],
        unlisted_patients=len(worst_first[_PATIENTS_LISTED:]),
    )
    write_text(Path(path), page)


def _shown(example: Example, multilabel: bool) -> dict[str, Any]:
    true, predicted = (split_labels(cell) if multilabel else [cell] for cell in (example.label, example.predicted))
    verdict = "right" if set(true) == set(predicted) else "partly" if set(true) & set(predicted) else "wrong"
    return {
        "verdict": verdict,
        "label": ", ".join(true) or "no label",
        "predicted": ", ".join(predicted) or "no label",
        "caption": example.caption,
        "picture": report_plots.example_picture(example),
    }
