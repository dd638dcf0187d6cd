"""An Optuna study that several workers share and that survives their deaths.

A worker holds a file lock while it runs a trial. The system frees a killed worker's lock, so the next worker knows
at once that the trial is abandoned, and takes it up from its resume point.
"""

import logging
import uuid
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from filelock import BaseFileLock, FileLock, Timeout

from ecgtf.files import write_json, write_text
from ecgtf.targets import Target
from ecgtf.training import Settings
from ecgtf.training.runs.folder import CODE_FILE, IF_HARMLESS, config_text, stored_code
from ecgtf.training.runs.identity import changed_code, changed_options, code_of
from ecgtf.workflows.searching.search_space import Space, as_overrides, suggest

try:
    import optuna
    from optuna.trial import Trial, TrialState
    from sqlalchemy import URL
    from sqlalchemy.exc import SQLAlchemyError
except ImportError as error:
    raise ImportError('ecgtf tune needs an extra: pip install "ecgtf[sweeps]"') from error

RANDOM_TRIALS = 8  # before the sampler has anything to model
UNPRUNED_TRIALS = 3  # before there is a median to fall below
MAX_DEATHS = 3  # of workers in one trial, with no new epoch between them
_STATE_ORDER = {"complete": 0, "pruned": 1, "running": 2, "waiting": 2, "failed": 3}

log = logging.getLogger(__name__)


class SharedStudy:
    """`held_out` is a digest of the validation and test patients. `storage` is a database URL, or None for SQLite.

    The trials are judged by the `monitor` of `target`.
    """

    def __init__(
        self,
        folder: Path,
        storage: str | None,
        settings: Settings,
        space: Space,
        held_out: str,
        prune: bool,
        target: Target,
    ) -> None:
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        self.folder, self.space, self.seed, self.target = folder, space, settings.seed, target
        folder.mkdir(parents=True, exist_ok=True)
        self.turn = FileLock(folder / ".lock")
        median = optuna.pruners.MedianPruner(UNPRUNED_TRIALS, n_warmup_steps=settings.trainer.max_epochs // 3)
        with self.turn:
            self.storage = optuna.storages.RDBStorage(storage or _sqlite_url(folder / "study.db"))
            self.study = optuna.create_study(
                storage=self.storage,
                study_name=self._name(settings.name),
                direction="minimize" if target.mode == "min" else "maximize",
                pruner=median if prune else optuna.pruners.NopPruner(),
                load_if_exists=True,
            )
            self._refuse_other_search(settings, held_out)

    def trials(self, total: int) -> Generator[Trial, None, None]:
        """Abandoned trials first, then new ones until the study has `total`. Each is held until the next is asked."""
        while True:
            with self.turn:
                held = self._abandoned() or self._new(total)
            if held is None:
                return
            trial, lock = held
            try:
                yield trial
            finally:
                lock.release()

    def trial_folder(self, number: int) -> Path:
        return self.folder / f"trial{number}"

    def report(self, trial: Trial, epoch: int, score: float) -> None:
        """Raises TrialPruned if the trial's best score so far is worse than the median of this epoch."""
        if epoch not in self.study.get_trials(deepcopy=False)[trial.number].intermediate_values:
            trial.report(score, epoch)
            trial.set_user_attr("deaths", 0)
        if trial.should_prune():
            raise optuna.TrialPruned

    def fail(self, trial: Trial, reason: str) -> None:
        log.error("Trial %d failed: %s", trial.number, reason)
        trial.set_user_attr("error", reason)
        self.study.tell(trial, state=TrialState.FAIL)

    def ranking(self) -> pd.DataFrame:
        """A row a trial, complete ones first. A pruned trial's score is that of its last epoch."""
        score, sign = f"val_{self.target.monitor}", 1 if self.target.mode == "min" else -1
        rows: list[dict[str, Any]] = [
            {
                "trial": trial.number,
                "state": "failed" if trial.state == TrialState.FAIL else trial.state.name.lower(),
                score: trial.value,
                "epochs": len(trial.intermediate_values),
                "overrides": " ".join(as_overrides(trial.params)),
                "run": str(self.trial_folder(trial.number)),
                "error": trial.user_attrs.get("error"),
            }
            for trial in self.study.trials
        ]
        return pd.DataFrame(sorted(rows, key=lambda row: (_STATE_ORDER[row["state"]], sign * (row[score] or 0))))

    def _name(self, experiment: str) -> str:
        """Kept in the folder, so that workers share a study only if they share its trials' locks."""
        path = self.folder / "study_name.txt"
        if not path.is_file():
            write_text(path, f"{experiment}-{uuid.uuid4().hex[:8]}\n")
        return path.read_text(encoding="utf-8").strip()

    def _refuse_other_search(self, settings: Settings, held_out: str) -> None:
        if "ecgtf" not in self.study.user_attrs:
            if self.trial_folder(0).exists():
                raise FileExistsError(
                    f"{self.folder} holds trials of a study in another database. "
                    "Give the --storage that it began with, or choose another run_dir."
                )
            self.study.set_user_attr(
                "ecgtf", {"settings": config_text(settings), "space": self.space, "sides": held_out}
            )
        before = self.study.user_attrs["ecgtf"]
        changed = changed_options(yaml.safe_load(before["settings"]), settings)
        changed += ["search space"] * (before["space"] != self.space) + ["split"] * (before["sides"] != held_out)
        if changed:
            raise FileExistsError(
                f"{self.folder} holds a search with another {', '.join(changed[:4])}. "
                "Choose another run_dir, or delete that folder."
            )
        if edited := changed_code(stored_code(self.folder), code := code_of(settings)):
            raise FileExistsError(
                f"{self.folder} holds a search from before {' and '.join(edited)} changed. "
                f"Choose another run_dir, or delete that folder. {IF_HARMLESS}"
            )
        write_json(self.folder / CODE_FILE, code)

    def _lock(self, number: int) -> BaseFileLock:
        self.trial_folder(number).mkdir(exist_ok=True)
        lock = FileLock(self.trial_folder(number) / ".worker.lock")
        lock.acquire(timeout=0)
        return lock

    def _new(self, total: int) -> tuple[Trial, BaseFileLock] | None:
        number = len(self.study.get_trials(deepcopy=False))
        if number >= total:
            return None
        self._seed_sampler(number)
        return self._hold(self.study.ask(), self._lock(number))

    def _abandoned(self) -> tuple[Trial, BaseFileLock] | None:
        study_id = self.storage.get_study_id_from_name(self.study.study_name)
        for running in self.study.get_trials(deepcopy=False, states=[TrialState.RUNNING]):
            try:
                lock = self._lock(running.number)
            except Timeout:
                continue
            trial_id = self.storage.get_trial_id_from_study_id_trial_number(study_id, running.number)
            # Its worker may have finished it since the list was read.
            if self.storage.get_trial(trial_id).state == TrialState.RUNNING:
                self._seed_sampler(running.number)
                trial, deaths = Trial(self.study, trial_id), running.user_attrs.get("deaths", 0) + 1
                if deaths < MAX_DEATHS:
                    trial.set_user_attr("deaths", deaths)
                    return self._hold(trial, lock)
                self.fail(trial, f"Its worker was killed {deaths} times. It may need more memory or time.")
            lock.release()
        return None

    def _seed_sampler(self, number: int) -> None:
        """With one seed for the study, every worker and every restart would draw the same values."""
        seed = hash((self.seed, number)) % 2**32
        self.study.sampler = optuna.samplers.TPESampler(n_startup_trials=RANDOM_TRIALS, seed=seed, constant_liar=True)

    def _hold(self, trial: Trial, lock: BaseFileLock) -> tuple[Trial, BaseFileLock]:
        suggest(trial, self.space)
        return trial, lock


def _sqlite_url(path: Path) -> str:
    return URL.create("sqlite", database=str(path.resolve()), query={"timeout": "120"}).render_as_string()


@contextmanager
def plain_storage_errors() -> Iterator[None]:
    try:
        yield
    except (SQLAlchemyError, optuna.exceptions.StorageInternalError) as error:
        cause = error.__cause__ if isinstance(error.__cause__, SQLAlchemyError) else error
        reason = str(getattr(cause, "orig", cause)).splitlines()[0]
        raise OSError(
            f"The study's database cannot be used ({reason}). Check --storage, the free space and study.db."
        ) from error
