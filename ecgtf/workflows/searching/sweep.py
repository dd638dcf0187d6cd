"""Grids through Hydra's --multirun. Jobs may run in other processes, so each leaves its outcome in a file."""

import json
import logging
import math
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from ecgtf.evaluation.scorers import SCORERS
from ecgtf.files import write_json
from ecgtf.reports.ranking import less_is_better, publish_learning_curve, publish_ranking, publish_seed_summary
from ecgtf.training import Settings
from ecgtf.training.experiment import Experiment
from ecgtf.training.runs.folder import run_folder
from ecgtf.training.runs.isolation import run_isolated
from ecgtf.workflows.settings import settings_to_train

OUTCOME_FILE = "outcome.json"
_ALSO_SHOWN = ("macro_f1", "accuracy", "rmse")
_NOT_SCORES = ("overrides", "run", "error", "train_fraction", "training_patients")

log = logging.getLogger(__name__)
started: list[Path] = []


class RememberFolder(Callback):
    """Tells the launching process where the outcomes will be; Hydra returns nothing from a sweep."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        started.append(Path(config.hydra.sweep.dir))
        for earlier in started[-1].glob(f"*/{OUTCOME_FILE}"):
            earlier.unlink()


def refuse_ddp(settings: Settings, what: str) -> None:
    if settings.trainer.distributed:
        raise ValueError(
            f"{what} cannot be combined with trainer.devices or trainer.num_nodes above 1: DDP repeats the command "
            "line, so each process would start the whole search. Give each job one device."
        )


def run_job(config: DictConfig, overrides: list[str], command: str, job_folder: str) -> None:
    """Run one point of the grid. A failure is recorded, so that the other points still run."""
    path = Path(job_folder, OUTCOME_FILE)
    write_json(path, {"overrides": overrides, "error": "It has not finished. Run the same command again."})
    if code := run_isolated(partial(_train, config, overrides, command, path)):
        cause = f"was killed by signal {-code}; it may have run out of memory" if code < 0 else f"exited with {code}"
        write_json(path, {"overrides": overrides, "error": f"Its process {cause}."})


def _train(config: DictConfig, overrides: list[str], command: str, path: Path) -> None:
    try:
        settings = settings_to_train(config, overrides)
        refuse_ddp(settings, "--multirun")
        experiment = Experiment(settings, run_folder(settings, in_sweep=True))
        metrics = experiment.run(command) or {}
        outcome = _outcome(experiment, metrics)
    except Exception as error:
        outcome = {"error": str(error) or type(error).__name__}
        log.error("This job failed: %s", outcome["error"], exc_info=not isinstance(error, ValueError | OSError))
    write_json(path, {"overrides": overrides, **outcome})


def _outcome(experiment: Experiment, metrics: dict[str, Any]) -> dict[str, Any]:
    """A job's scores come in the order to show them, and the first ranks it."""
    target = experiment.windows.target
    scorer, tracked = SCORERS[target.kind], dict.fromkeys([target.monitor, *target.tracked])
    tested = dict.fromkeys([*scorer.main(target), *(name for name in _ALSO_SHOWN if name in scorer.always)])
    scores = {f"val_{name}": None for name in tracked} | {name: metrics.get(name) for name in tested}
    scores |= {name: None if math.isnan(score) else score for name, score in experiment.validation_scores().items()}
    size = {
        "train_fraction": experiment.settings.data.train_fraction,
        "training_patients": metrics["training_patients"],
    }
    return scores | size | {"run": str(experiment.folder)}


def finish(folder: Path) -> int:
    """Print and save the jobs, ranked by validation score and never by test score. Returns 1 if any failed."""
    paths = sorted(folder.glob(f"*/{OUTCOME_FILE}"), key=lambda path: (len(path.parent.name), path.parent.name))
    outcomes = [json.loads(path.read_text(encoding="utf-8")) for path in paths]
    if not outcomes:
        return 1
    scores = list(dict.fromkeys(name for outcome in outcomes for name in outcome if name not in _NOT_SCORES))
    common = set.intersection(*(set(outcome["overrides"]) for outcome in outcomes)) if outcomes[1:] else set()
    for outcome in outcomes:
        outcome["job"] = " ".join(word for word in outcome["overrides"] if word not in common)
        words = [word for word in outcome["overrides"] if word not in common]
        outcome["seed"] = next((word.partition("=")[2] for word in words if word.startswith("seed=")), None)
        outcome["setting"] = " ".join(word for word in words if not word.startswith("seed="))
    if scores:
        sign = 1 if less_is_better(scores[0]) else -1
        outcomes.sort(key=lambda job: ("error" in job, job.get(scores[0]) is None, sign * (job.get(scores[0]) or 0)))
    table = pd.DataFrame(outcomes).reindex(columns=["job", *scores, "run", "error", "setting", "seed"])
    ranked = table.drop(columns=["setting", "seed"])
    publish_ranking(ranked, ["job", *scores, "run"], folder)
    if table["seed"].nunique() > 1:
        publish_seed_summary(table, folder)
    _draw_learning_curve(pd.DataFrame([job for job in outcomes if "error" not in job]), scores, folder)
    return int(ranked["error"].notna().any())


def _draw_learning_curve(jobs: pd.DataFrame, scores: list[str], folder: Path) -> None:
    """If the sweep went over `data.train_fraction`."""
    tested = [name for name in scores if not name.startswith("val_") and jobs[name].notna().any()]
    if tested and "train_fraction" in jobs and jobs["train_fraction"].nunique() > 1:
        others = jobs["setting"].str.replace(r"\+*data\.train_fraction=\S+ ?", "", regex=True).str.strip()
        publish_learning_curve(jobs.assign(setting=others), tested[0], folder)


def finish_after_launcher_error(folder: Path, error: Exception) -> None:
    """A lost node or a time limit stops the launcher, but not the table of the jobs that it did start."""
    if not any(folder.glob(f"*/{OUTCOME_FILE}")):
        return
    finish(folder)
    reason = (str(error).strip() or type(error).__name__).splitlines()[0]
    raise OSError(
        f"The launcher stopped, so the table may lack jobs ({reason}). "
        "Run the same command again once no job is running: it trains only what is left."
    ) from error
