"""Finished runs side by side, each against the first by a paired bootstrap over patients."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ecgtf.evaluation.bootstrap import paired_intervals
from ecgtf.evaluation.phrases import count
from ecgtf.evaluation.tally import HEADLINE_TITLES, headline_figures, require_columns, tally_by
from ecgtf.files import read_csv

FORMAT_VERSION = 2
_WINDOW = ["database", "record", "start_s"]
_PAIRED_COLUMNS = ["difference", "difference_low", "difference_high"]


@dataclass(frozen=True, eq=False)
class Run:
    name: str
    metrics: dict[str, Any]
    predictions: pd.DataFrame

    @property
    def classes(self) -> list[str]:
        return sorted(self.metrics["per_class"])


def read_run(folder: str | Path) -> Run:
    """The metrics.json and predictions.csv of a run folder."""
    folder = Path(folder)
    metrics_path, predictions_path = folder / "metrics.json", folder / "predictions.csv"
    for path in (metrics_path, predictions_path):
        if not path.is_file():
            raise FileNotFoundError(f"{path} does not exist. Give the folder of a finished run.")
    try:
        metrics, predictions = json.loads(metrics_path.read_text(encoding="utf-8")), read_csv(predictions_path)
    except ValueError as error:
        raise ValueError(f"The results in {folder} cannot be read ({error}). Copy or run it again.") from error
    if isinstance(metrics, dict) and metrics.get("format_version", 1) not in (1, FORMAT_VERSION):
        raise ValueError(f"{metrics_path} has format {metrics['format_version']}, not {FORMAT_VERSION}. Upgrade ecgtf.")
    if not isinstance(metrics, dict) or {*HEADLINE_TITLES, "intervals", "per_class", "test_windows"} - set(metrics):
        raise ValueError(f"{metrics_path} does not hold an ecgtf run's metrics. Give the folder of a finished run.")
    require_columns(predictions, [*_WINDOW, "patient", "label", "predicted"], str(predictions_path))
    if len(predictions) != metrics["test_windows"]:
        raise ValueError(
            f"{predictions_path} has {len(predictions):,} rows, but {metrics_path.name} scores "
            f"{metrics['test_windows']:,}. Copy or run it again."
        )
    return Run(str(folder), metrics, predictions)


def compare(runs: Sequence[Run], figures: Sequence[str], seed: int = 0) -> tuple[pd.DataFrame, list[str]]:
    """A row for each run and figure, and notes on what limits the comparison.

    `value` is the run's own figure. `difference` is the run minus the first run on the `paired_windows` that both
    tested, and is missing where the two cannot be paired.
    """
    baseline, rows, notes = runs[0], [], list(_caveats(runs))
    for position, run in enumerate(runs):
        differences: dict[str, dict[str, Any]] = {}
        if position:
            first, second = _shared_windows(baseline, run)
            if obstacle := _obstacle(baseline, run, first, second):
                notes.append(f"{run.name} is not paired with {baseline.name}: {obstacle}.")
            else:
                differences = _differences(first, second, baseline.classes, seed)
                if len(first) < max(len(baseline.predictions), len(run.predictions)):
                    notes.append(
                        f"{run.name} and {baseline.name} were tested on different windows. Their difference uses "
                        f"only what they share: {count(len(first), 'window')} of "
                        f"{count(first['patient'].nunique(), 'patient')}."
                    )
        rows += [_own_row(run, figure) | differences.get(figure, {}) for figure in figures]
    table = pd.DataFrame(rows)
    return table.astype(dict.fromkeys(["value", "low", "high", *_PAIRED_COLUMNS], float)), notes


def _own_row(run: Run, figure: str) -> dict[str, Any]:
    low, high = run.metrics["intervals"][figure] or (None, None)
    return {
        "run": run.name,
        **{key: run.metrics.get(key) for key in ("experiment", "task", "protocol", "model")},
        "windows": len(run.predictions),
        "patients": run.predictions["patient"].nunique(),
        "figure": figure,
        "value": run.metrics[figure],
        "low": low,
        "high": high,
        "paired_windows": 0,
        "paired_patients": 0,
        **dict.fromkeys(_PAIRED_COLUMNS),
    }


def _shared_windows(baseline: Run, run: Run) -> tuple[pd.DataFrame, pd.DataFrame]:
    def keyed(predictions: pd.DataFrame) -> pd.DataFrame:
        rows = predictions.assign(start_s=predictions["start_s"].astype(float).round(4))
        # Two leads of a record give two windows with one start; they pair in order.
        return rows.assign(repeat=rows.groupby(_WINDOW).cumcount()).set_index([*_WINDOW, "repeat"])

    first, second = keyed(baseline.predictions), keyed(run.predictions)
    shared = first.index.intersection(second.index)
    return first.loc[shared].reset_index(), second.loc[shared].reset_index()


def _obstacle(baseline: Run, run: Run, first: pd.DataFrame, second: pd.DataFrame) -> str | None:
    if run.classes != baseline.classes:
        return f"its classes are {', '.join(run.classes)}, not {', '.join(baseline.classes)}"
    if first.empty:
        return "they share no test window. Train both with the same data, protocol and seed"
    if relabelled := int((first["label"] != second["label"]).sum()):
        return f"they disagree on the true label of {count(relabelled, 'shared window')}"
    return None


def _differences(first: pd.DataFrame, second: pd.DataFrame, classes: list[str], seed: int) -> dict[str, dict[str, Any]]:
    _, before = tally_by(first, "patient", classes)
    _, after = tally_by(second.assign(patient=first["patient"]), "patient", classes)
    old, new = headline_figures(before.sum(0)), headline_figures(after.sum(0))
    return {
        figure: {
            "paired_windows": len(first),
            "paired_patients": len(before),
            **dict(zip(_PAIRED_COLUMNS, [float(new[figure] - old[figure]), *(bounds or (None, None))], strict=True)),
        }
        for figure, bounds in paired_intervals(before, after, seed).items()
    }


def _caveats(runs: Sequence[Run]) -> Iterator[str]:
    for key, consequence in (("protocol", "the split"), ("task", "the data")):
        if len(values := sorted({str(run.metrics.get(key)) for run in runs})) > 1:
            yield f"The {key}s differ ({', '.join(values)}), so a gap may come from {consequence}, not the model."
    if synthetic := [run.name for run in runs if run.metrics.get("synthetic")]:
        yield f"The data is synthetic in {', '.join(synthetic)}."
    if leaky := [run.name for run in runs if (run.metrics.get("audit") or {}).get("shared_patients")]:
        yield f"Patients are on both sides of the split in {', '.join(leaky)}, which is likely to inflate the figures."
