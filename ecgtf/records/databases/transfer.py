"""Fetching one file over HTTP, with resume, retries and mirrors."""

import logging
import math
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from pathlib import Path
from urllib.parse import unquote, urlsplit

import requests

from ecgtf import __version__

TIMEOUTS_S = (4.0, 30.0)  # to connect, and between bytes
RETRY_DELAYS_S = (0.5, 2.0, 6.0)
MAX_RETRY_AFTER_S = 120.0
MOST_SKIPPED_FILES = 63
FIRST_TURN_S = 20.0  # for which a slower host sends a long file, before the faster is asked for the rest
MAX_BYTES = 500_000_000  # the largest files, picsdb's, hold days of one 16-bit lead at 500 Hz: 86 MB a day
_CHUNK_BYTES = 1 << 16

log = logging.getLogger(__name__)


class NotServedError(ConnectionError):
    """The host answers, but has no such file; asking again will not help."""


class _TurnEndedError(Exception):
    """A host has stood in for a better one long enough, and the file can be resumed from there."""


@dataclass
class _Host:
    base: str
    not_before: float = -math.inf  # on the monotonic clock
    failures: int = 0  # in a row
    files_to_skip: int = 0

    def seconds_to_wait(self) -> float:
        return max(self.not_before - time.monotonic(), 0.0)

    def note_failure(self) -> None:
        """One failure is forgiven at once. A dead host is asked ever more rarely, since each try costs a wait."""
        self.files_to_skip = min(2**self.failures - 1, MOST_SKIPPED_FILES)
        self.failures += 1


class Downloader:
    """Fetches files from equivalent hosts, of which the earlier are the faster. Threads may share one."""

    def __init__(self, bases: Sequence[str], session: requests.Session) -> None:
        self.hosts = [_Host(base) for base in bases]
        self.session = session
        self.has_connected = False

    def fetch(self, path: str, partial: Path, check: Callable[[Path], object], report: Callable[[float], None]) -> None:
        """Complete `partial` from `base + path`, until `check`, which raises ValueError, accepts it.

        `report` is told the fraction received. After a failure `partial` holds what a later call can resume.
        """
        failures: dict[str, Exception] = {}
        delays, furthest, turn_s = list(RETRY_DELAYS_S), _size(partial), FIRST_TURN_S
        skipped = [host for host in self.hosts if host.files_to_skip > 0]
        for host in skipped:
            host.files_to_skip -= 1
        while True:
            for host in sorted(self._serving(failures), key=lambda host: (host.seconds_to_wait(), host in skipped)):
                if wait_s := host.seconds_to_wait():
                    time.sleep(wait_s)
                is_best = host is self._serving(failures)[0]
                try:
                    self._receive(host, path, partial, report, math.inf if is_best else turn_s)
                    check(partial)
                except _TurnEndedError:
                    skipped, turn_s = [], 2 * turn_s
                    break
                except NotServedError as error:
                    failures[host.base] = error
                except (requests.RequestException, ValueError) as error:
                    failures[host.base] = error
                    host.note_failure()
                    if not isinstance(error, requests.RequestException):
                        partial.unlink(missing_ok=True)
                else:
                    host.failures = host.files_to_skip = 0
                    return
            if not self._serving(failures):
                raise NotServedError(_describe(path, failures))
            if _size(partial) > furthest:  # a link that drops but advances is worth following
                delays, furthest = list(RETRY_DELAYS_S), _size(partial)
            if not delays or not self.has_connected:  # with no network, fail at once
                raise ConnectionError(_describe(path, failures))
            time.sleep(delays.pop(0))

    def _serving(self, failures: dict[str, Exception]) -> list[_Host]:
        return [host for host in self.hosts if not isinstance(failures.get(host.base), NotServedError)]

    def _receive(self, host: _Host, path: str, partial: Path, report: Callable[[float], None], turn_s: float) -> None:
        received = _size(partial)
        # A byte range is only meaningful in a body that is not compressed on the way.
        headers = {"User-Agent": f"ecgtf/{__version__}", "Accept-Encoding": "identity"}
        if received:
            headers["Range"] = f"bytes={received}-"
        with self.session.get(host.base + path, headers=headers, stream=True, timeout=TIMEOUTS_S) as response:
            self.has_connected = True
            status = response.status_code
            if received and status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                return  # nothing is left to send; the check decides whether the file is right
            if 400 <= status < 500 and status not in (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS):
                raise NotServedError(f"HTTP {status}")
            if status >= 400 and (wait_s := retry_after(response.headers.get("Retry-After", ""))):
                if not host.seconds_to_wait():
                    log.warning("%s is busy, and will not be asked for %.0f s.", urlsplit(host.base).hostname, wait_s)
                host.not_before = time.monotonic() + wait_s
            response.raise_for_status()
            if status != HTTPStatus.PARTIAL_CONTENT:
                received = 0
            length = int(response.headers.get("Content-Length", 0))
            total = received + length
            can_resume = status == HTTPStatus.PARTIAL_CONTENT or response.headers.get("Accept-Ranges") == "bytes"
            turn_ends = time.monotonic() + turn_s if can_resume else math.inf
            with partial.open("ab" if received else "wb") as file:
                for chunk in response.iter_content(_CHUNK_BYTES):
                    received += len(chunk)
                    if max(received, total) > MAX_BYTES:
                        raise ValueError(f"the file is over the limit of {MAX_BYTES // 10**6} MB")
                    file.write(chunk)
                    report(min(received / total, 1.0) if length else 0.0)
                    if received < total and time.monotonic() > turn_ends:
                        raise _TurnEndedError
                file.flush()
                os.fsync(file.fileno())


def retry_after(header: str) -> float:
    """The seconds that a `Retry-After` header asks for, as a number or a date: at most the cap, and 0 if unreadable.

    Example:
        >>> retry_after("7"), retry_after("86400"), retry_after("Wed, 21 Oct 2015 07:28:00 GMT")
        (7.0, 120.0, 0.0)
    """
    try:
        if header.strip().replace(".", "", 1).isdecimal():
            seconds = float(header)
        else:
            date = parsedate_to_datetime(header)
            seconds = (date.replace(tzinfo=date.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    except (ValueError, OverflowError):
        return 0.0
    return min(max(seconds, 0.0), MAX_RETRY_AFTER_S)


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _describe(path: str, failures: dict[str, Exception]) -> str:
    name = unquote(path or urlsplit(next(iter(failures))).path)  # without a path, the base is the whole address
    reasons = (f"{urlsplit(base).hostname or base}: {_reason(error)}" for base, error in failures.items())
    return f"{name}: {'; '.join(reasons)}"


def _reason(error: Exception) -> str:
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return f"HTTP {error.response.status_code}"
    if isinstance(error, requests.exceptions.SSLError):
        return "no secure connection; behind a proxy, set REQUESTS_CA_BUNDLE"
    if isinstance(error, requests.Timeout):
        return "no answer in time"
    if isinstance(error, requests.ConnectionError):
        return "no connection"
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "the connection broke"
    return str(error)
