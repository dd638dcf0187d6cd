"""Grids through Hydra's --multirun. Jobs may run in other processes, so each leaves its outcome in a file."""

import json
import logging
from pathlib import Path
from typing import Any

import pandas as pd
from hydra.experimental.callback import Callback
from omegaconf import DictConfig
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ecgtf.files import write_csv, write_json
from ecgtf.workflows.experiment import Experiment
from ecgtf.workflows.run_folder import run_folder
from ecgtf.workflows.settings import parse_settings

log = logging.getLogger(__name__)
started: list[Path] = []


class RememberFolder(Callback):
    """Tells the launching process where the outcomes will be; Hydra returns nothing from a sweep."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        started.append(Path(config.hydra.sweep.dir))


def run_job(config: DictConfig, overrides: list[str], command: str, job_folder: str) -> None:
    """Run one point of the grid. A failure is recorded, so that the other points still run."""
    outcome: dict[str, Any] = {"overrides": overrides, "error": "The job was stopped before it finished."}
    write_json(Path(job_folder, "outcome.json"), outcome)
    try:
        settings = parse_settings(config)
        if settings.trainer.distributed:
            raise ValueError(
                "--multirun cannot be combined with trainer.devices or trainer.num_nodes above 1: DDP repeats the "
                "command line, so each process would start the whole grid. Give each job one device."
            )
        experiment = Experiment(settings, run_folder(settings, in_sweep=True))
        metrics = experiment.run(command) or {}
        scores = {name: metrics[name] for name in ("macro_f1", "accuracy")}
        outcome |= {"error": None, "val_macro_f1": experiment.validation_score(), **scores}
        outcome["run"] = str(experiment.folder)
    except Exception as error:
        outcome["error"] = str(error) or type(error).__name__
        log.error("This job failed: %s", outcome["error"], exc_info=not isinstance(error, ValueError | OSError))
    write_json(Path(job_folder, "outcome.json"), outcome)


def finish(folder: Path) -> int:
    """Print and save the jobs, ranked by validation score so that test patients choose nothing."""
    outcomes = [json.loads(path.read_text(encoding="utf-8")) for path in sorted(folder.glob("*/outcome.json"))]
    if not outcomes:
        return 1
    common = set.intersection(*(set(outcome["overrides"]) for outcome in outcomes))
    for outcome in outcomes:
        outcome["job"] = " ".join(word for word in outcome["overrides"] if word not in common)
    scores = ["val_macro_f1", "macro_f1", "accuracy"]
    ranked = pd.DataFrame(outcomes).reindex(columns=["job", *scores, "run", "error"])
    ranked = ranked.sort_values(["val_macro_f1", "error"], ascending=False, kind="stable")
    write_csv(ranked, folder / "ranking.csv")
    table = Table("Job", "Val macro-F1", "Macro-F1", "Accuracy", title="Jobs, best on validation first")
    table.add_column("Run or error", overflow="fold")
    for _, row in ranked.iterrows():
        figures = ["" if pd.isna(row[name]) else f"{row[name]:.3f}" for name in scores]
        table.add_row(Text(row["job"]), *figures, Text(row["run"] if pd.isna(row["error"]) else row["error"]))
    Console().print(table)
    print(f"Table: {folder / 'ranking.csv'}")
    return int(ranked["error"].notna().any())
