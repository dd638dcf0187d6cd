"""Reading finished runs, and telling which of them are seeds of one setting. Nothing in a run's folder is executed."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from ecgtf.evaluation.scorers import SCORERS, target_of
from ecgtf.evaluation.tally import require_columns
from ecgtf.files import read_csv
from ecgtf.targets import Target

FORMAT_VERSIONS = (1, 2, 3)
WINDOW_COLUMNS = ["database", "record", "start_s"]
# Besides the seed, these options do not change what a run learns.
_NOT_THE_SETTING = (
    "seed",
    "name",
    "run_dir",
    "evaluate_on",
    "logger",
    "subgroups",
    "data.root",
    "data.download",
    "trainer.workers",
    "trainer.resume_interval_s",
)


@dataclass(frozen=True, eq=False)
class Run:
    """A finished run's results.

    Attributes:
        name: What tables and notes call it.
        metrics: The content of metrics.json.
        predictions: The rows of predictions.csv.
        config: The options of config.yaml by dotted key, such as `model.name`; empty if there is no readable one.
    """

    name: str
    metrics: dict[str, Any]
    predictions: pd.DataFrame
    config: dict[str, Any] = field(default_factory=dict)

    @property
    def target(self) -> Target:
        """What it predicts."""
        return target_of(self.metrics)

    @property
    def is_scored(self) -> bool:
        """Whether it has test figures, which a run of `protocol=final` does not."""
        return "intervals" in self.metrics

    @property
    def classes(self) -> list[str]:
        """The names of the classes, or of a regression's columns, sorted."""
        return sorted(self.target.outputs)

    @property
    def multilabel(self) -> bool:
        """Whether a window may have any number of labels."""
        return bool(self.metrics.get("multilabel"))

    @property
    def seed(self) -> int | None:
        """The training seed, if it is known."""
        seed = self.metrics.get("seed", self.config.get("seed"))
        return seed if isinstance(seed, int) else None

    @property
    def options(self) -> dict[str, str]:
        """The options of `config` that change what a run learns, other than the seed, as text."""
        return {
            key: str(value)
            for key, value in self.config.items()
            if key not in _NOT_THE_SETTING and key.partition(".")[0] not in _NOT_THE_SETTING
        }

    @property
    def setting(self) -> str | None:
        """A digest that the seeds of one setting share: that of metrics.json, else of `options`, else None."""
        if stored := self.metrics.get("setting"):
            return str(stored)
        options = sorted(self.options.items())
        return hashlib.sha256(repr(options).encode()).hexdigest()[:12] if options else None


def read_run(folder: str | Path) -> Run:
    """Read the metrics.json and predictions.csv of a run folder, and its config.yaml if it has one."""
    folder = Path(folder)
    metrics_path, predictions_path = folder / "metrics.json", folder / "predictions.csv"
    for path in (metrics_path, predictions_path):
        if not path.is_file():
            raise FileNotFoundError(f"{path} does not exist. Give the folder of a finished run.")
    try:
        metrics, predictions = json.loads(metrics_path.read_text(encoding="utf-8")), read_csv(predictions_path)
    except ValueError as error:
        raise ValueError(f"The results in {folder} cannot be read ({error}). Copy or run it again.") from error
    metrics = metrics if isinstance(metrics, dict) else {}
    if (version := metrics.get("format_version", 1)) not in FORMAT_VERSIONS:
        raise ValueError(f"{metrics_path} has format {version}, which this version cannot read. Upgrade ecgtf.")
    run = Run(str(folder), metrics, predictions, _read_config(folder / "config.yaml"))
    if metrics.get("protocol") == "final":
        return run
    scorer = SCORERS[run.target.kind]
    if {*scorer.always, "intervals", scorer.each, "test_windows"} - set(metrics):
        raise ValueError(f"{metrics_path} does not hold an ecgtf run's metrics. Give the folder of a finished run.")
    require_columns(predictions, [*WINDOW_COLUMNS, "patient"], str(predictions_path))
    scorer.check(predictions, run.target, str(predictions_path))
    if len(predictions) != metrics["test_windows"]:
        raise ValueError(
            f"{predictions_path} has {len(predictions):,} rows, but {metrics_path.name} scores "
            f"{metrics['test_windows']:,}. Copy or run it again."
        )
    return run


def read_history(folder: Path) -> pd.DataFrame:
    """A row for each epoch and fold of a run; empty for a classical model or an evaluation."""
    files = [*folder.glob("history.csv"), *sorted(folder.glob("fold*/history.csv"))]
    return pd.concat(map(read_csv, files), ignore_index=True) if files else pd.DataFrame()


def group_by_setting(runs: Sequence[Run]) -> list[list[Run]]:
    """The runs in groups of one setting and different seeds, in the order of each group's first run.

    A run stays alone if its setting or seed is unknown. One that repeats a seed of its setting starts another group,
    since it says nothing about the variation between seeds.
    """
    groups: list[list[Run]] = []
    for run in runs:
        for group in groups:
            seeds = [member.seed for member in group]
            if same_setting([group[0], run]) and None not in [*seeds, run.seed] and run.seed not in seeds:
                group.append(run)
                break
        else:
            groups.append([run])
    return groups


def same_setting(runs: Sequence[Run]) -> bool:
    """Whether the runs are known to have one setting, scored on one task and one side of its split."""
    kinds = {
        (run.setting, str(run.metrics.get("task")), str(run.metrics.get("evaluated_on", "test")), *run.classes)
        for run in runs
    }
    return len(kinds) == 1 and runs[0].setting is not None


def _read_config(path: Path) -> dict[str, Any]:
    """Without a readable file the setting is unknown, and the run is compared as a single seed."""
    try:
        config = yaml.safe_load(path.read_text(encoding="utf-8"))
    except (OSError, ValueError, yaml.YAMLError):
        return {}
    flat: dict[str, Any] = {}
    for key, value in config.items() if isinstance(config, dict) else ():
        flat |= {f"{key}.{name}": x for name, x in value.items()} if isinstance(value, dict) else {str(key): value}
    return flat
