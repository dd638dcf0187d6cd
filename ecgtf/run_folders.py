"""Finding the runs that a folder stands for. Nothing in a run's folder is executed."""

import json
from collections.abc import Iterator
from pathlib import Path


def find_runs(folder: str | Path) -> tuple[list[Path], list[str]]:
    """The run folders that a folder stands for, and notes that name the unfinished ones left out.

    A run's folder stands for itself, a sweep's for its jobs in their order, and any other for the runs below it, in
    the order of their names.
    """
    folder = Path(folder)
    if (folder / "metrics.json").exists():
        return [folder], []
    # Jobs are numbered, and 10 comes after 9.
    jobs = sorted(folder.glob("*/outcome.json"), key=lambda path: (len(path.parent.name), path.parent.name))
    candidates = [_run_of_job(job) for job in jobs] if jobs else list(_runs_below(folder))
    finished = [path for path in candidates if (path / "metrics.json").exists()]
    if not finished:
        raise FileNotFoundError(
            f"There is no metrics.json in or below {folder}. Give the folder of a finished run, or of several."
        )
    missing = [str(path) for path in candidates if path not in finished]
    return finished, [f"Left out, as unfinished, failed or moved: {', '.join(missing)}."] if missing else []


def _runs_below(folder: Path) -> Iterator[Path]:
    for child in sorted(folder.glob("[!.]*")):
        if (child / "metrics.json").exists() or (child / "config.yaml").exists():
            yield child
        elif child.is_dir() and not child.is_symlink():
            yield from _runs_below(child)


def _run_of_job(outcome: Path) -> Path:
    """Where a sweep's job left its run; the job's own folder if it left none."""
    try:
        run = Path(json.loads(outcome.read_text(encoding="utf-8"))["run"])
    except (ValueError, KeyError, TypeError):
        return outcome.parent
    # The path is relative to where the sweep was started, which is usually above the sweep's folder.
    places = [base / run for base in (*outcome.parents, *outcome.resolve().parents, Path())]
    return next((place for place in places if (place / "metrics.json").exists()), run)
