"""Completing a public database on disk."""

import errno
import hashlib
import logging
import os
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from urllib.parse import quote

import requests
from filelock import FileLock, Timeout
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

from ecgtf.records.databases.catalogue import Database, find_database, present_records
from ecgtf.records.databases.mendeley_archive import find_archives, read_fragments
from ecgtf.records.databases.transfer import Downloader, NotServedError

PHYSIONET_URLS = ("https://physionet.org/files", "https://physionet-open.s3.amazonaws.com")
MENDELEY_URL = "https://data.mendeley.com/public-api/zip/7dybx7wyfn/download/3"
CHECKSUMS = "SHA256SUMS.txt"
STAGING = ".download"
LOCK = ".download.lock"

log = logging.getLogger(__name__)


def ensure_database(name: str, root: str | Path, verify: bool = False, archive: Path | None = None) -> None:
    """Fetch what `root/name` lacks. If it is complete, return at once, with no network and no write.

    `verify` also compares the files present with the publisher's, and replaces those that differ.
    `archive` is Mendeley's zip, downloaded by hand.
    """
    database, folder = find_database(name), Path(root) / name
    if not verify and _is_complete(database, folder):
        return
    try:
        with _exclusive_staging(folder) as staging, requests.Session() as session:
            if not verify and _is_complete(database, folder):  # another process did it while this one waited
                pass
            elif name == "mendeley":
                _publish_fragments(_obtain_fragments(folder, archive, session), folder, staging, verify)
            else:
                _fetch_physionet(database, folder, session, verify)
    except ConnectionError as error:
        raise ConnectionError(f"Cannot download {name} ({error}). {_remedy(database, folder)}") from error
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            message = "The disk is full. Free some space, or set ECGTF_DATA to another disk; the download resumes"
            raise OSError(error.errno, message, str(folder)) from error
        if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
            raise PermissionError(
                f"Cannot download {name}: {folder} is not writable. Set ECGTF_DATA to a folder that is. "
                + _remedy(database, folder)
            ) from error
        raise


def _is_complete(database: Database, folder: Path) -> bool:
    return len(present_records(database.name, folder.parent)) >= database.size


def _remedy(database: Database, folder: Path) -> str:
    if database.name == "mendeley":
        source = "the zip from https://data.mendeley.com/datasets/7dybx7wyfn/3"
    else:
        source = f"the files from {PHYSIONET_URLS[0]}/{database.name}/{database.version}/"
    present = len(present_records(database.name, folder.parent))
    return (
        f"Try again, or put {source} in {folder.absolute()}. "
        f"To train on the records present ({present} of {database.size}), add data.download=false."
    )


@contextmanager
def _exclusive_staging(folder: Path) -> Iterator[Path]:
    """Lock the database, and yield the folder for unfinished files. The system frees a killed process's lock."""
    folder.mkdir(parents=True, exist_ok=True)
    lock, staging = FileLock(folder / LOCK), folder / STAGING
    try:
        lock.acquire(timeout=0)
    except Timeout:
        log.warning("Waiting for another process that is downloading %s.", folder.name)
        lock.acquire()
    try:
        staging.mkdir(exist_ok=True)
        yield staging
        shutil.rmtree(staging)
    finally:
        with suppress(OSError):
            staging.rmdir()  # it stays only if it holds something to resume
        lock.release()


@contextmanager
def _progress_bar(name: str, total: int) -> Iterator[Callable[[int, float], None]]:
    """Yield a function of the number of files done and the fraction of the next."""
    columns = (f"Downloading {name}", BarColumn(), TaskProgressColumn(), "{task.description}", TimeRemainingColumn())
    with Progress(*columns, console=Console(stderr=True)) as progress:
        task = progress.add_task("", total=total)
        yield lambda done, part: progress.update(task, completed=done + part, description=f"{done}/{total} files")


def _fetch_physionet(database: Database, folder: Path, session: requests.Session, verify: bool) -> None:
    chosen = [base.strip() for base in os.environ.get("ECGTF_PHYSIONET_URL", "").split(",") if base.strip()]
    bases = [f"{base.rstrip('/')}/{database.name}/{database.version}/" for base in chosen or PHYSIONET_URLS]
    downloader = Downloader(bases, session)
    files = [file for record in database.records for file in database.files(record)]
    listing = folder / STAGING / CHECKSUMS
    try:
        listing.unlink(missing_ok=True)  # nothing could prove a resumed list right
        downloader.fetch(CHECKSUMS, listing, partial(_read_checksums, files=files), lambda _: None)
        checksums = _read_checksums(listing, files)
    finally:
        listing.unlink(missing_ok=True)

    damaged = [file for file in files if verify and _differs(folder / file, checksums[file])]
    if damaged:
        log.warning("Replacing files of %s that differ from the publisher's: %s", database.name, ", ".join(damaged))
    wanted = [file for file in files if file in damaged or not (folder / file).is_file()]
    if not wanted:
        return
    unserved = []
    with _progress_bar(database.name, len(wanted)) as advance:
        for done, file in enumerate(wanted):
            unfinished = folder / STAGING / f"{quote(file, safe='')}.part"
            check = partial(_require_checksum, expected=checksums[file])
            try:
                downloader.fetch(quote(file), unfinished, check, partial(advance, done))
            except NotServedError as error:  # the other files are still worth having
                unserved.append(f"{file}: {error}")
            except ConnectionError as error:
                raise ConnectionError(f"{file}: {error}") from error
            else:
                _move(unfinished, folder / file)
        advance(len(wanted) - len(unserved), 0.0)
    if unserved:
        raise ConnectionError(f"{len(unserved)} of {len(files)} files are not served, first {unserved[0]}")


def _read_checksums(path: Path, files: list[str]) -> dict[str, str]:
    lines = re.findall(r"^([0-9a-fA-F]{64}) [ *]?(?:\./)?(.+)$", path.read_text("utf-8", "replace"), re.MULTILINE)
    checksums = {file: digest.lower() for digest, file in lines}
    if unlisted := [file for file in files if file not in checksums]:
        raise ValueError(f"{CHECKSUMS} does not list {unlisted[0]}")
    return checksums


def _differs(path: Path, checksum: str) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() != checksum


def _require_checksum(path: Path, expected: str) -> None:
    if _differs(path, expected):
        raise ValueError("wrong SHA-256 checksum")


def _obtain_fragments(folder: Path, archive: Path | None, session: requests.Session) -> dict[str, bytes]:
    if archive is not None:
        return read_fragments(archive)
    for candidate in find_archives(folder):
        try:
            return read_fragments(candidate)
        except ValueError as error:
            log.warning("Not using %s: %s.", candidate, error)
    unfinished = folder / STAGING / "mendeley.zip.part"
    downloader = Downloader([os.environ.get("ECGTF_MENDELEY_URL") or MENDELEY_URL], session)
    with _progress_bar("mendeley", 1) as advance:
        downloader.fetch("", unfinished, read_fragments, partial(advance, 0))
        advance(1, 0.0)
    return read_fragments(unfinished)


def _publish_fragments(fragments: dict[str, bytes], folder: Path, staging: Path, verify: bool) -> None:
    unfinished = staging / "fragment.part"
    for file, content in fragments.items():
        target = folder / file
        if not target.is_file() or (verify and target.read_bytes() != content):
            with unfinished.open("wb") as written:
                written.write(content)
                written.flush()
                os.fsync(written.fileno())
            _move(unfinished, target)


def _move(finished: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    finished.replace(target)
