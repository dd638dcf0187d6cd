"""Downloading the files of one PhysioNet project, each checked against the publisher's checksum."""

import logging
import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from urllib.parse import quote

import requests

from ecgtf.fingerprint import file_digest
from ecgtf.records.databases.staging import finish, progress_bar, unfinished_path
from ecgtf.records.databases.transfer import Downloader, NotServedError

# PhysioNet recommends its mirror, which is the faster.
PHYSIONET_URLS = ("https://physionet-open.s3.amazonaws.com", "https://physionet.org/files")
CHECKSUMS = "SHA256SUMS.txt"
# Thousands of small files are limited by the wait for each answer, so several are asked for at once.
MANY_FILES, CONNECTIONS = 500, 6

log = logging.getLogger(__name__)
Chooser = Callable[[Collection[str]], list[str]]


@contextmanager
def connect(address: str, folder: Path, choose: Chooser, known: Mapping[str, str]) -> Iterator["Client"]:
    """Yield a client for the project at `address`, such as "mitdb/1.0.0", that has the checksums of its files.

    `known` holds them for a project that publishes no list. A mirror that the user chose may still have one.
    """
    chosen = [base.strip() for base in os.environ.get("ECGTF_PHYSIONET_URL", "").split(",") if base.strip()]
    with requests.Session() as session:
        downloader = Downloader([f"{base.rstrip('/')}/{address}/" for base in chosen or PHYSIONET_URLS], session)
        checksums = dict(known)
        if chosen or not known:
            try:
                checksums = _fetch_checksums(downloader, folder, choose)
            except ConnectionError:
                if not known:
                    raise
        yield Client(downloader, folder, checksums)


def _fetch_checksums(downloader: Downloader, folder: Path, choose: Chooser) -> dict[str, str]:
    listing = unfinished_path(folder, CHECKSUMS)
    try:
        listing.unlink(missing_ok=True)  # nothing could prove a resumed list right
        downloader.fetch(CHECKSUMS, listing, partial(_read_checksums, choose=choose), lambda _: None)
        return _read_checksums(listing, choose)
    finally:
        listing.unlink(missing_ok=True)


class Client:
    """Fetches a project's files into `folder`.

    Attributes:
        wanted: The paths that the database chose from the publisher's list.
    """

    def __init__(self, downloader: Downloader, folder: Path, checksums: dict[str, str]) -> None:
        self._downloader, self._folder, self._checksums = downloader, folder, checksums
        self.wanted = list(checksums)

    def complete(self, files: list[str], verify: bool) -> None:
        """Download those of `files` that are absent and, with `verify`, those that differ from the publisher's."""
        damaged = {file for file in files if verify and _differs(self._folder / file, self._checksums[file])}
        if damaged:
            log.warning(
                "Replacing %d file(s) of %s that differ from the publisher's: %s%s",
                *(len(damaged), self._folder.name, ", ".join(sorted(damaged)[:10]), ", ..." * (len(damaged) > 10)),
            )
        needed = [file for file in files if file in damaged or not (self._folder / file).is_file()]
        if not needed:
            return
        with progress_bar(self._folder.name, len(needed)) as advance:
            fetch_all = self._several_at_once if len(needed) >= MANY_FILES else self._one_by_one
            unserved = [reason for reason in fetch_all(needed, advance) if reason]
            advance(len(needed) - len(unserved), 0.0)
        if unserved:
            raise ConnectionError(f"{len(unserved)} of {len(files)} files are not served, first {unserved[0]}")

    def stage(self, file: str, report: Callable[[float], None]) -> Path:
        """Download and check one file, and return where it waits. `report` is told the fraction received."""
        unfinished = unfinished_path(self._folder, file)
        check = partial(_require_checksum, expected=self._checksums[file])
        self._downloader.fetch(quote(file), unfinished, check, report)
        return unfinished

    def _one_by_one(self, files: list[str], advance: Callable[[int, float], None]) -> Iterator[str | None]:
        for done, file in enumerate(files):
            yield self._fetch(file, partial(advance, done))

    def _several_at_once(self, files: list[str], advance: Callable[[int, float], None]) -> Iterator[str | None]:
        # Only a few files are queued ahead, so that a failure or Ctrl-C has little to wait for.
        pool, upcoming = ThreadPoolExecutor(CONNECTIONS), iter(files)
        try:
            jobs = [pool.submit(self._fetch, file) for file in islice(upcoming, 2 * CONNECTIONS)]
            for done in range(len(files)):
                yield jobs.pop(0).result()
                advance(done + 1, 0.0)
                jobs += [pool.submit(self._fetch, file) for file in islice(upcoming, 1)]
        finally:
            pool.shutdown(cancel_futures=True)

    def _fetch(self, file: str, report: Callable[[float], None] = lambda _: None) -> str | None:
        """None, or why the file is not served: the other files are still worth having."""
        try:
            self.stage(file, report)
        except NotServedError as error:
            return str(error)
        finish(self._folder, file)
        return None


def _read_checksums(path: Path, choose: Chooser) -> dict[str, str]:
    lines = re.findall(r"^([0-9a-fA-F]{64}) [ *]?(?:\./)?(.+)$", path.read_text("utf-8", "replace"), re.MULTILINE)
    checksums = {file: digest.lower() for digest, file in lines}
    files = choose(checksums)
    if unlisted := [file for file in files if file not in checksums]:
        raise ValueError(f"{CHECKSUMS} does not list {unlisted[0]}")
    return {file: checksums[file] for file in files}


def _differs(path: Path, checksum: str) -> bool:
    if not path.is_file():
        return False
    return file_digest(path) != checksum


def _require_checksum(path: Path, expected: str) -> None:
    if _differs(path, expected):
        raise ValueError("wrong SHA-256 checksum")
