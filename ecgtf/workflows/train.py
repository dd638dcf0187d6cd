"""`ecgtf train`: Hydra's command line around one experiment or a grid of them."""

import json
import os
import shlex
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial, update_wrapper
from itertools import pairwise
from pathlib import Path

import hydra
import torch
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from ecgtf.training import Run, open_run
from ecgtf.training.experiment import Experiment
from ecgtf.workflows.common.terminal import show_log, show_results
from ecgtf.workflows.searching import sweep
from ecgtf.workflows.settings import CONF_DIR, compose_settings, plain_errors, prepare_plugins, settings_to_train

# Hydra writes nothing of its own: the run folder holds the configuration. Given here and not in train.yaml, so
# that a run's config.yaml behaves the same.
_QUIET_HYDRA = ["hydra/job_logging=none", "hydra.run.dir=.", "hydra.output_subdir=null", "hydra.job.chdir=false"]


def train(
    experiment: str,
    overrides: Sequence[str] = (),
    *,
    run_dir: str | Path | None = None,
    config_dir: str | Path | None = None,
) -> Run:
    """Train and test an experiment, as `ecgtf train experiment=NAME ...` does. A finished run is not trained again.

    Args:
        experiment: Its name, such as "demo".
        overrides: As on the command line, such as `["trainer.max_epochs=2", "+model.width=16"]`.
        run_dir: The run's folder; by default one in `runs/` that is named after the settings.
        config_dir: A folder with your own `experiment/` or other groups.

    Example:
        >>> import ecgtf
        >>> run = ecgtf.train("demo", ["trainer.max_epochs=1", "data.synthetic_patients=4"], run_dir="runs/a")
        >>> run.metrics["classes"], len(run.predictions)
        (['normal', 'af', 'vf'], 36)
    """
    show_log(unless_configured=True)
    words = [f"experiment={experiment}", *(shlex.split(overrides) if isinstance(overrides, str) else overrides)]
    job = Experiment(compose_settings(words, config_dir), run_dir)
    job.run(train_command(words))
    if job.settings.trainer.distributed and torch.distributed.is_initialized():
        torch.distributed.barrier()  # until the first process has written the results
    return open_run(job.folder)


def train_command(overrides: Sequence[str], *flags: str) -> str:
    """The command that repeats a run, wherever its folder is."""
    return shlex.join(["ecgtf", "train", *(word for word in overrides if not word.startswith("run_dir=")), *flags])


def main(arguments: list[str], plugins: Sequence[str] = ()) -> int:
    """Run Hydra's command line, and return the exit code. `plugins` are those of --plugin."""
    if plugins:  # as an option, they reach a sweep's other processes and config.yaml
        arguments = [*arguments, f"plugins={json.dumps(list(plugins), ensure_ascii=False)}"]
    sweep.started.clear()
    first_override = next((index for index, word in enumerate(arguments) if _is_override(word)), len(arguments))
    # Hydra wants its overrides in one run, with flags before or after them.
    overrides = [word for word in arguments if _is_override(word)]
    flags = arguments[:first_override] + [word for word in arguments[first_override:] if not _is_override(word)]
    failures: list[Exception] = []
    job = update_wrapper(partial(_job, sys.argv, failures), _job)
    with plain_errors(), _command_line([sys.argv[0], *_QUIET_HYDRA, *overrides, *flags]), _full_errors():
        config_dir = next((after for flag, after in pairwise(flags) if flag in ("--config-dir", "-cd")), None)
        prepare_plugins(overrides, config_dir)
        try:
            hydra.main(str(CONF_DIR), "train", version_base="1.3")(job)()
        except Exception as error:
            if sweep.started:
                sweep.finish_after_launcher_error(sweep.started[0], error)
            raise
    if failures:
        raise failures[0]
    return sweep.finish(sweep.started[0]) if sweep.started else 0


def _is_override(word: str) -> bool:
    return not word.startswith("-") and ("=" in word or word.startswith("~"))


def _job(command_line: list[str], failures: list[Exception], config: DictConfig) -> None:
    show_log()
    runtime = HydraConfig.get()
    overrides = list(runtime.overrides.task)
    command = train_command(overrides)
    if runtime.mode == RunMode.MULTIRUN:
        sweep.run_job(config, overrides, command, runtime.runtime.output_dir)
        return
    # DDP starts its other processes by repeating the command line as the user typed it.
    with _command_line(command_line):
        try:
            experiment = Experiment(settings_to_train(config, overrides))
            if metrics := experiment.run(command):
                show_results(metrics, experiment.folder)
        except Exception as error:  # raised again outside Hydra, which would print a message of its own
            failures.append(error)


@contextmanager
def _command_line(words: list[str]) -> Iterator[None]:
    before, sys.argv = sys.argv, words
    try:
        yield
    finally:
        sys.argv = before


@contextmanager
def _full_errors() -> Iterator[None]:
    """Make Hydra raise errors instead of printing a traceback and exiting."""
    added = "HYDRA_FULL_ERROR" not in os.environ
    os.environ["HYDRA_FULL_ERROR"] = "1"
    try:
        yield
    finally:
        if added:
            del os.environ["HYDRA_FULL_ERROR"]
