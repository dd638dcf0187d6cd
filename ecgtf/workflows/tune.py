"""`ecgtf tune`: Bayesian search over an experiment's options, scored on validation patients."""

import argparse
import hashlib
import logging
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

from ecgtf.reports.ranking import publish_ranking
from ecgtf.training import Settings
from ecgtf.training.experiment import Experiment
from ecgtf.training.fitting import RESUME_FILE
from ecgtf.training.runs.folder import for_this_code, settings_folder
from ecgtf.workflows.common.terminal import show_log
from ecgtf.workflows.searching.search_space import EXAMPLE_SPACE, Space, as_overrides, read_space
from ecgtf.workflows.searching.study import SharedStudy, Trial, TrialState, optuna, plain_storage_errors
from ecgtf.workflows.searching.sweep import refuse_ddp
from ecgtf.workflows.settings import compose_settings
from ecgtf.workflows.train import train_command

log = logging.getLogger(__name__)


def run(args: argparse.Namespace) -> int:
    show_log()
    if args.trials < 1:
        raise ValueError(f"--trials must be at least 1, not {args.trials}.")
    # In a cross-validation every patient is tested in some fold, so only a hold-out leaves a test side untouched.
    fixed = [*args.overrides, *["protocol.folds=1"] * (not _sets(args.overrides, "protocol.folds"))]
    compose = partial(_compose, fixed, args.config_dir)
    settings = compose([])
    refuse_ddp(settings, "ecgtf tune")
    space = read_space(args.space or EXAMPLE_SPACE, compose)
    if clash := [key for key in space if _sets(args.overrides, key)]:
        raise ValueError(f"{clash[0]} is both given and searched. Leave it out, or give a --space without it.")
    base = Experiment(settings)
    if base.is_classical and not args.space:
        raise ValueError(f"model={settings.model.name} has no optimiser to tune. Give --space with its options.")
    held_out, target = _held_out_patients(base), base.windows.target

    with plain_storage_errors():
        study = SharedStudy(
            _folder(settings, space), args.storage, settings, space, held_out, not args.no_prune, target
        )
        with closing(study.trials(args.trials)) as trials:
            for trial in trials:
                overrides = as_overrides(trial.params)
                log.info("Trial %d: %s", trial.number, " ".join(overrides))
                command = _command(args, [*fixed, *overrides, "evaluate_on=val"])
                _run_trial(study, trial, partial(compose, overrides), held_out, command)
        with study.turn:
            ranked = study.ranking()
            publish_ranking(ranked, ["trial", "state", f"val_{target.monitor}", "overrides"], study.folder)
        if running := (ranked["state"] == "running").sum():
            print(f"Trials still running elsewhere: {running}. The last worker to end writes the full table.")
        if ranked["state"][0] != "complete":
            return int(not running)
        best = as_overrides(study.study.trials[ranked["trial"][0]].params)
    print(f"To train the best settings and score the test patients:\n{_command(args, [*fixed, *best])}")
    return 0


def _sets(overrides: list[str], key: str) -> bool:
    return any(word.partition("=")[0].lstrip("+") == key.lstrip("+") for word in overrides)


def _compose(fixed: list[str], config_dir: Path | None, searched: list[str]) -> Settings:
    return compose_settings([*fixed, *searched, "evaluate_on=val"], config_dir)


def _command(args: argparse.Namespace, overrides: list[str]) -> str:
    flags = ["--config-dir", str(args.config_dir)] if args.config_dir else []
    return train_command(overrides, *flags, *(f"--plugin={plugin}" for plugin in args.plugin))


def _folder(settings: Settings, space: Space) -> Path:
    """`run_dir`, else a name that follows from the settings and the space, so that workers find each other."""
    if settings.run_dir:
        return Path(settings.run_dir).expanduser()
    folder, of_space = settings_folder(settings), hashlib.sha256(repr(space).encode()).hexdigest()[:4]
    return for_this_code(folder.with_name(f"tune-{folder.name}-{of_space}"), settings)


def _held_out_patients(experiment: Experiment) -> str:
    """A digest of who validates and who tests. Refuses a split in which they are not different people."""
    split, settings = experiment.split, experiment.settings
    val, test = (set(split["patient"][split["split"] == name]) for name in ("val", "test"))
    if not val or len(experiment.folds) > 1 or (val & test) - set(settings.data.shared_patients):
        raise ValueError(
            "In this split test patients would choose the settings, because they also validate or train, or there is "
            "no validation set. Tune with protocol=inter_patient protocol.folds=1."
        )
    return hashlib.sha256(repr((sorted(val), sorted(test))).encode()).hexdigest()[:16]


def _run_trial(study: SharedStudy, trial: Trial, compose: Callable[[], Settings], held_out: str, command: str) -> None:
    folder, monitor = study.trial_folder(trial.number), study.target.monitor
    try:
        experiment = Experiment(compose(), folder, lambda row: study.report(trial, row["epoch"], row[f"val_{monitor}"]))
        if _held_out_patients(experiment) != held_out:
            raise ValueError("Its settings move patients between the sets. Take that data option out of the space.")
        with plain_storage_errors():
            score = (experiment.run(command) or {})[monitor]
    except optuna.TrialPruned:
        log.info("Trial %d is pruned", trial.number)
        study.study.tell(trial, state=TrialState.PRUNED)
    except (KeyboardInterrupt, OSError, ImportError):
        # No fault of the trial's: it stays open for the next worker.
        trial.set_user_attr("deaths", -1)
        raise
    except Exception as error:
        study.fail(trial, str(error) or type(error).__name__)
    else:
        study.study.tell(trial, score)
    (folder / RESUME_FILE).unlink(missing_ok=True)
