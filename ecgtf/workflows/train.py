"""`ecgtf train`: Hydra's command line around one experiment or a grid of them."""

import os
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial, update_wrapper

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from ecgtf.training.experiment import Experiment
from ecgtf.workflows import sweep
from ecgtf.workflows.settings import CONF_DIR, parse_settings, plain_errors
from ecgtf.workflows.terminal import show_log, show_results

# Hydra writes nothing of its own: the run folder holds the configuration. Given here and not in train.yaml, so
# that a run's config.yaml behaves the same.
_QUIET_HYDRA = ["hydra/job_logging=none", "hydra.run.dir=.", "hydra.output_subdir=null", "hydra.job.chdir=false"]


def main(arguments: list[str]) -> int:
    sweep.started.clear()
    first_override = next((index for index, word in enumerate(arguments) if _is_override(word)), len(arguments))
    # Hydra wants its overrides in one run, with flags before or after them.
    overrides = [word for word in arguments if _is_override(word)]
    flags = arguments[:first_override] + [word for word in arguments[first_override:] if not _is_override(word)]
    failures: list[Exception] = []
    job = update_wrapper(partial(_job, sys.argv, failures), _job)
    with plain_errors(), _command_line([sys.argv[0], *_QUIET_HYDRA, *overrides, *flags]), _full_errors():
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
    command = shlex.join(["ecgtf", "train", *(word for word in overrides if not word.startswith("run_dir="))])
    if runtime.mode == RunMode.MULTIRUN:
        sweep.run_job(config, overrides, command, runtime.runtime.output_dir)
        return
    # DDP starts its other processes by repeating the command line as the user typed it.
    with _command_line(command_line):
        try:
            experiment = Experiment(parse_settings(config))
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
