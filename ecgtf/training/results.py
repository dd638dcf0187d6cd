"""Writing predictions, metrics and the report, for `train` and `evaluate` alike."""

import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgtf import __version__
from ecgtf.datasets.windows import Windows
from ecgtf.evaluation.audit import audit
from ecgtf.evaluation.metrics import summarise
from ecgtf.files import write_csv, write_json
from ecgtf.inference.storage import FORMAT_VERSION
from ecgtf.reports.plots.scores import Example
from ecgtf.reports.report import write_report

LIBRARIES = ("torch", "torchvision", "timm", "pytorch-lightning", "numpy", "scipy", "scikit-learn", "wfdb")


def prediction_table(rows: pd.DataFrame, probabilities: np.ndarray, classes: list[str]) -> pd.DataFrame:
    # Rounded first, so that the metrics are exactly those of the file.
    probabilities = probabilities.astype(float).round(6)
    columns = {f"p_{name}": probabilities[:, index] for index, name in enumerate(classes)}
    return rows.assign(predicted=np.array(classes)[probabilities.argmax(axis=1)], **columns)


def write_results(
    folder: Path,
    about: dict[str, Any],
    windows: Windows,
    split: pd.DataFrame,
    predictions: pd.DataFrame,
    history: pd.DataFrame | None,
    examples: list[Example],
) -> dict[str, Any]:
    """`about` names the experiment, protocol, model and classes. metrics.json comes last and marks a finished run."""
    classes, predictions = about["classes"], predictions.reset_index(drop=True)
    metrics = {
        "format_version": FORMAT_VERSION,
        **about,
        "task": windows.task.name,
        "synthetic": "synthetic" in windows.task.databases,
        "notes": [*about.get("notes", []), *windows.notes],
        **summarise(predictions, classes),
        "audit": audit(split.reset_index(drop=True), predictions, classes),
        "data": windows.inventory,
        "versions": {"ecgtf": __version__, "python": platform.python_version()} | {n: version(n) for n in LIBRARIES},
    }
    if windows.detection:
        metrics["detection"] = windows.detection
    write_csv(predictions, folder / "predictions.csv")
    write_report(folder / "report.html", metrics, predictions, history, examples)
    write_json(folder / "metrics.json", metrics)
    return metrics
