"""Writing predictions, metrics and the report, for `train` and `evaluate` alike."""

import platform
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from ecgtf import __version__
from ecgtf.datasets.windows import Windows
from ecgtf.evaluation.audit import audit
from ecgtf.evaluation.metrics import summarise
from ecgtf.evaluation.shortcut import spectrum_baseline
from ecgtf.evaluation.subgroups import Subgroups
from ecgtf.files import write_csv, write_json
from ecgtf.inference.storage import FORMAT_VERSION
from ecgtf.reports.methods import methods
from ecgtf.reports.plots.examples import Example
from ecgtf.reports.report import write_report
from ecgtf.targets import Target

LIBRARIES = ("torch", "torchvision", "timm", "pytorch-lightning", "numpy", "scipy", "scikit-learn", "wfdb")


def write_results(
    folder: Path,
    about: dict[str, Any],
    target: Target,
    windows: Windows,
    split: pd.DataFrame,
    options: dict[str, Any],
    predictions: pd.DataFrame,
    history: pd.DataFrame | None,
    examples: list[Example],
    subgroups: Subgroups = (),
    own_split: bool = True,
) -> dict[str, Any]:
    """`about` names the experiment, protocol, model and classes. metrics.json comes last and marks a finished run.

    `own_split` says that every row of `split` is one of `windows`, so that the audit can fit its baseline on them.
    `options` are the settings by dotted key, for the methods. With no `predictions` there are no figures.
    """
    about, predictions, figures = dict(about), predictions.reset_index(drop=True), {}
    warnings = about.pop("warnings", ())
    if len(predictions):
        fs, side = windows.task.fs, about.get("evaluated_on", "test")
        baseline = spectrum_baseline(split, windows.samples, fs, target, side=side) if own_split else None
        rows = split.reset_index(drop=True)
        checks = audit(
            rows, predictions, target, spectrum_baseline=baseline, extra_warnings=warnings, unit=about["unit"]
        )
        figures = summarise(predictions, target, subgroups=subgroups) | {"audit": checks}
    metrics = {
        "format_version": FORMAT_VERSION,
        **about,
        "task": windows.task.name,
        "synthetic": "synthetic" in windows.task.databases,
        "notes": [*about.get("notes", []), *windows.notes],
        **figures,
        "data": {name: asdict(used) for name, used in windows.inventory.items()},
        "versions": {"ecgtf": __version__, "python": platform.python_version()} | {n: version(n) for n in LIBRARIES},
    }
    if windows.detection:
        metrics["detection"] = windows.detection
    metrics["methods"] = methods(metrics, options)
    write_csv(predictions, folder / "predictions.csv")
    write_report(folder / "report.html", metrics, predictions, history, examples)
    write_json(folder / "metrics.json", metrics)
    return metrics
