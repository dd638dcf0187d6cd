"""Choosing a run's folder, and making sure that a run only ever resumes its own work."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from ecgtf.datasets.preparation.cache import remove_partial_files
from ecgtf.files import csv_text, write_text
from ecgtf.workflows.settings import Settings, read_settings

# These may differ when a run is resumed: they do not change what it learns.
_FREE_OPTIONS = (
    "run_dir",
    "evaluate_on",
    "logger",
    "data.root",
    "data.download",
    "trainer.workers",
    "trainer.resume_interval_s",
)


def _identity(settings: Settings) -> dict[str, Any]:
    flat = pd.json_normalize(asdict(settings), max_level=1).iloc[0].to_dict()
    return {key: value for key, value in flat.items() if not key.startswith(_FREE_OPTIONS)}


def changed_options(before: Settings, now: Settings) -> list[str]:
    """The options that differ and that change what a run learns."""
    old, new = _identity(before), _identity(now)
    return sorted(key for key in old | new if old.get(key) != new.get(key))


def run_folder(settings: Settings, in_sweep: bool = False) -> Path:
    """`run_dir`, else a name that follows from the settings, so that the same command finds its own run again."""
    if settings.run_dir and not in_sweep:
        return Path(settings.run_dir).expanduser()
    digest = hashlib.sha256(repr(sorted(_identity(settings).items())).encode()).hexdigest()[:8]
    return Path(settings.run_dir or "runs").expanduser() / f"{re.sub(r'[^A-Za-z0-9_-]', '_', settings.name)}-{digest}"


@contextmanager
def claim(folder: Path, settings: Settings, split: pd.DataFrame) -> Iterator[None]:
    """Hold the folder for this run, and write its configuration and split."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise OSError(f"Another process is running in {folder}. Wait for it, or choose another run_dir.") from None
    try:
        split_text = csv_text(split)
        _refuse_other_run(folder, settings, split_text)
        if (folder / "config.yaml").is_file():
            remove_partial_files(folder)
        write_text(folder / "config.yaml", settings.to_yaml())
        write_text(folder / "split.csv", split_text)
        yield
    finally:
        lock.release()


def _refuse_other_run(folder: Path, settings: Settings, split_text: str) -> None:
    remedy = "Choose another run_dir, or delete that folder."
    has_results = any(folder.glob("*.ckpt")) or any(folder.glob("fold*/*.ckpt")) or (folder / "metrics.json").exists()
    if not has_results and (not (folder / "config.yaml").exists() or (folder / "split.csv").exists()):
        return  # a run that failed before it learnt anything has nothing to lose
    try:
        changed = changed_options(read_settings(folder), settings)
    except (ValueError, FileNotFoundError):
        raise FileExistsError(f"{folder} holds files of something else, which a run would replace. {remedy}") from None
    if not has_results:
        return
    if changed:
        raise FileExistsError(f"{folder} holds a run with another {', '.join(changed[:4])}. {remedy}")
    if (folder / "split.csv").is_file() and (folder / "split.csv").read_text(encoding="utf-8") != split_text:
        raise FileExistsError(f"The recordings have changed since the run in {folder} began. {remedy}")
