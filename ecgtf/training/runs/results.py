"""Writing predictions, metrics and the report, for `train` and `evaluate` alike."""

import platform
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgtf import __version__
from ecgtf.datasets.windows import Windows
from ecgtf.evaluation.audit import audit
from ecgtf.evaluation.metrics import summarise
from ecgtf.evaluation.shortcut import spectrum_baseline
from ecgtf.files import write_csv, write_json
from ecgtf.inference.storage import FORMAT_VERSION
from ecgtf.models import ModelSpec
from ecgtf.reports.plots.scores import Example
from ecgtf.reports.report import write_report

LIBRARIES = ("torch", "torchvision", "timm", "pytorch-lightning", "numpy", "scipy", "scikit-learn", "wfdb")


def about_model(specs: list[ModelSpec]) -> dict[str, Any]:
    """What metrics.json says of the folds' models."""
    spec = specs[0]
    about = {"model": spec.model.name, "classes": spec.outputs, "unit": spec.unit}
    optional: dict[str, Any] = {"leads": spec.leads, "device": spec.device, "precision": spec.precision}
    if spec.thresholds:
        means = np.mean([each.thresholds or spec.thresholds for each in specs], axis=0)
        optional["thresholds"] = dict(zip(spec.outputs, means.tolist(), strict=True))
    return about | {key: value for key, value in optional.items() if value}


def write_results(
    folder: Path,
    about: dict[str, Any],
    windows: Windows,
    split: pd.DataFrame,
    predictions: pd.DataFrame,
    history: pd.DataFrame | None,
    examples: list[Example],
    own_split: bool = True,
) -> dict[str, Any]:
    """`about` names the experiment, protocol, model and classes. metrics.json comes last and marks a finished run.

    `own_split` says that every row of `split` is one of `windows`, so that the audit can fit its baseline on them.
    """
    classes, predictions = about["classes"], predictions.reset_index(drop=True)
    about, multilabel, baseline = dict(about), windows.multilabel, None
    warnings = about.pop("warnings", ())
    if own_split:
        scored = about["evaluated_on"]
        baseline = spectrum_baseline(
            split, windows.samples, windows.task.fs, classes, multilabel=multilabel, side=scored
        )
    checks = audit(
        split.reset_index(drop=True),
        predictions,
        classes,
        multilabel=multilabel,
        spectrum_baseline=baseline,
        extra_warnings=warnings,
        unit=about["unit"],
    )
    metrics = {
        "format_version": FORMAT_VERSION,
        **about,
        "task": windows.task.name,
        "synthetic": "synthetic" in windows.task.databases,
        "notes": [*about.get("notes", []), *windows.notes],
        **summarise(predictions, classes, multilabel=multilabel),
        "audit": checks,
        "data": {name: asdict(used) for name, used in windows.inventory.items()},
        "versions": {"ecgtf": __version__, "python": platform.python_version()} | {n: version(n) for n in LIBRARIES},
    }
    if windows.detection:
        metrics["detection"] = windows.detection
    write_csv(predictions, folder / "predictions.csv")
    write_report(folder / "report.html", metrics, predictions, history, examples)
    write_json(folder / "metrics.json", metrics)
    return metrics
