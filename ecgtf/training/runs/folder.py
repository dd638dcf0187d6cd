"""Choosing a run's folder, and making sure that a run only ever resumes its own work."""

import csv
import io
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from filelock import FileLock, Timeout

from ecgtf.datasets.preparation.cache import remove_partial_files
from ecgtf.files import csv_text, write_json, write_text
from ecgtf.training.runs.identity import changed_code, changed_options, code_of, identity, short_digest
from ecgtf.training.settings import Settings

CODE_FILE = "code.json"
IF_HARMLESS = f"If the change cannot affect the result, delete only its {CODE_FILE}."


class _Dumper(yaml.SafeDumper):
    """Hydra reads 1e3 as a number where PyYAML reads text, so such text is quoted."""

    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_implicit_resolver("tag:yaml.org,2002:float", re.compile(r"[-+]?[\d_.]+[eE][-+]?\d+$"), "-+.0123456789")


def config_text(settings: Settings) -> str:
    """The content of config.yaml."""
    return yaml.dump(settings.to_dict(), Dumper=_Dumper, sort_keys=False, allow_unicode=True)


def settings_folder(settings: Settings, parent: str | Path = "runs") -> Path:
    """A name that follows from the settings, so that the same command finds its own run again."""
    name = re.sub(r"[^A-Za-z0-9_-]", "_", settings.name)
    return Path(parent).expanduser() / f"{name}-{short_digest(identity(settings.to_dict()))}"


def for_this_code(folder: Path, settings: Settings) -> Path:
    """`folder`, unless it holds the work of other code; then one beside it whose name follows from this code."""
    code = code_of(settings)
    return (
        folder.with_name(f"{folder.name}-{short_digest(code)}") if changed_code(stored_code(folder), code) else folder
    )


def run_folder(settings: Settings, in_sweep: bool = False) -> Path:
    """`run_dir`, else a folder named after the settings and the code. A sweep's runs lie below `run_dir`."""
    if settings.run_dir and not in_sweep:
        return Path(settings.run_dir).expanduser()
    return for_this_code(settings_folder(settings, settings.run_dir or "runs"), settings)


def stored_code(folder: Path) -> dict[str, str] | None:
    """The digests of the code that wrote the folder, if it has them."""
    path = folder / CODE_FILE
    return json.loads(path.read_text(encoding="utf-8")) if path.is_file() else None


@contextmanager
def claim(folder: Path, settings: Settings, code: dict[str, str], split: pd.DataFrame) -> Iterator[None]:
    """Hold the folder for this run, and write its configuration and split."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise OSError(f"Another process is running in {folder}. Wait for it, or choose another run_dir.") from None
    try:
        split_text = csv_text(split)
        _refuse_other_run(folder, settings, code, split_text)
        if (folder / "config.yaml").is_file():
            remove_partial_files(folder)
        write_text(folder / "config.yaml", config_text(settings))
        write_json(folder / CODE_FILE, code)
        write_text(folder / "split.csv", split_text)
        yield
    finally:
        lock.release()


def _refuse_other_run(folder: Path, settings: Settings, code: dict[str, str], split_text: str) -> None:
    remedy = "Choose another run_dir, or delete that folder."
    has_results = any(folder.glob("*.ckpt")) or any(folder.glob("fold*/*.ckpt")) or (folder / "metrics.json").exists()
    if not has_results and (not (folder / "config.yaml").exists() or (folder / "split.csv").exists()):
        return  # a run that failed before it learnt anything has nothing to lose
    try:
        before = yaml.safe_load((folder / "config.yaml").read_text(encoding="utf-8"))
        is_ours = isinstance(before, dict) and {"data", "protocol", "evaluate_on"} <= set(before)
    except (yaml.YAMLError, ValueError, FileNotFoundError):
        is_ours = False
    if not is_ours:
        raise FileExistsError(f"{folder} holds files of something else, which a run would replace. {remedy}")
    if not has_results:
        return
    if changed := changed_options(before, settings):
        raise FileExistsError(f"{folder} holds a run with another {', '.join(changed[:4])}. {remedy}")
    if edited := changed_code(stored_code(folder), code):
        raise FileExistsError(
            f"{folder} holds a run from before {' and '.join(edited)} changed. {remedy} {IF_HARMLESS}"
        )
    if (folder / "split.csv").is_file() and _rows((folder / "split.csv").read_text("utf-8")) != _rows(split_text):
        raise FileExistsError(f"The recordings or their labels have changed since the run in {folder} began. {remedy}")


def _rows(split_text: str) -> list[list[str]]:
    """Without the database, which was "folder" for all of a label table's rows until it could name another."""
    return [row[1:] for row in csv.reader(io.StringIO(split_text))]
