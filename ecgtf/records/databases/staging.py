"""Unfinished files. Each waits in its database's `.download` folder, and takes its name only when it is whole."""

import logging
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

STAGING = ".download"
LOCK = ".download.lock"

log = logging.getLogger(__name__)


@contextmanager
def exclusive_download(folder: Path) -> Iterator[None]:
    """Lock a database's folder, and clear its unfinished files on success. The system frees a killed process's lock."""
    from filelock import FileLock, Timeout

    folder.mkdir(parents=True, exist_ok=True)
    lock, staging = FileLock(folder / LOCK), folder / STAGING
    try:
        lock.acquire(timeout=0)
    except Timeout:
        log.warning("Waiting for another process that is downloading %s.", folder.name)
        lock.acquire()
    try:
        yield
        if staging.exists():
            shutil.rmtree(staging)
    finally:
        with suppress(OSError):
            staging.rmdir()  # it stays only if it holds something to resume
        lock.release()


def unfinished_path(folder: Path, file: str) -> Path:
    """Where `folder/file` waits until it is whole."""
    (folder / STAGING).mkdir(parents=True, exist_ok=True)
    return folder / STAGING / f"{quote(file, safe='')}.part"


def finish(folder: Path, file: str) -> None:
    """Give a file that is now whole its name."""
    (folder / file).parent.mkdir(parents=True, exist_ok=True)
    unfinished_path(folder, file).replace(folder / file)


def publish(content: bytes, folder: Path, file: str) -> None:
    """Write `folder/file`, so that it is never seen half written."""
    with unfinished_path(folder, file).open("wb") as written:
        written.write(content)
        written.flush()
        os.fsync(written.fileno())
    finish(folder, file)


@contextmanager
def progress_bar(name: str, total: int) -> Iterator[Callable[[int, float], None]]:
    """Yield a function of the number of files done and the fraction of the next."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

    columns = (f"Downloading {name}", BarColumn(), TaskProgressColumn(), "{task.description}", TimeRemainingColumn())
    with Progress(*columns, console=Console(stderr=True)) as progress:
        task = progress.add_task("", total=total)
        yield lambda done, part: progress.update(task, completed=done + part, description=f"{done}/{total} files")
