"""`ecgtf train`: Hydra's command line around one experiment or a grid of them."""

import argparse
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

from ecgtf.training import Run, Settings, open_run
from ecgtf.training.experiment import Experiment
from ecgtf.workflows.arguments.train import add_arguments
from ecgtf.workflows.common.overrides import as_typed, quoted
from ecgtf.workflows.common.terminal import show_log, show_results
from ecgtf.workflows.searching import sweep
from ecgtf.workflows.settings import CONF_DIR, compose_settings, plain_errors, prepare_plugins, settings_to_train

# Hydra writes nothing of its own: the run folder holds the configuration. Given here and not in train.yaml, so
# that a run's config.yaml behaves the same.
_QUIET_HYDRA = ["hydra/job_logging=none", "hydra.run.dir=.", "hydra.output_subdir=null", "hydra.job.chdir=false"]
_PATH_FLAGS = ("--config-dir", "-cd", "--config-path", "-cp")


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
    return train_settings(compose_settings(words, config_dir), run_dir, train_command(words))


def train_settings(settings: Settings, folder: str | Path | None, command: str) -> Run:
    """Train what is not done yet of a run, and open its results."""
    job = Experiment(settings, folder)
    job.run(command)
    if job.settings.trainer.distributed and torch.distributed.is_initialized():
        torch.distributed.barrier()  # until the first process has written the results
    return open_run(job.folder)


def train_command(overrides: Sequence[str], *flags: str, command: str = "train") -> str:
    """The command that repeats a run, wherever its folder is."""
    return shlex.join(["ecgtf", command, *(word for word in overrides if not word.startswith("run_dir=")), *flags])


def main(arguments: list[str], plugins: Sequence[str] = ()) -> int:
    """Run Hydra's command line, and return the exit code. `plugins` are those of --plugin."""
    overrides, flags = _overrides_and_flags(arguments)
    if plugins:  # as an option, they reach a sweep's other processes and config.yaml
        overrides.append(f"plugins=[{','.join(map(quoted, plugins))}]")
    parser = argparse.ArgumentParser(prog="ecgtf train", add_help=False)
    add_arguments(parser)
    known, _ = parser.parse_known_args([flag for flag in flags if flag != "-c"])  # not short for -cd
    overrides = as_typed(overrides, is_sweep=known.multirun or "hydra.mode=MULTIRUN" in overrides)
    sweep.started.clear()
    failures: list[Exception] = []
    job = update_wrapper(partial(_job, sys.argv, failures), _job)
    with plain_errors(), _command_line([sys.argv[0], *_QUIET_HYDRA, *overrides, *flags]), _full_errors():
        prepare_plugins(overrides, known.config_dir)
        try:
            hydra.main(str(CONF_DIR), "train", version_base="1.3")(job)()
        except Exception as error:
            if sweep.started:
                sweep.finish_after_launcher_error(sweep.started[0], error)
            raise
    if failures:
        raise failures[0]
    return sweep.finish(sweep.started[0]) if sweep.started else 0


def _overrides_and_flags(arguments: list[str]) -> tuple[list[str], list[str]]:
    """Hydra wants its overrides in one run, with no flag between them."""
    overrides: list[str] = []
    flags: list[str] = []
    for before, word in pairwise(["", *arguments]):
        is_override = not word.startswith("-") and ("=" in word or word.startswith("~"))
        (overrides if is_override and before not in _PATH_FLAGS else flags).append(word)
    return overrides, flags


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
