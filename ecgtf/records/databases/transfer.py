"""Fetching one file over HTTP, with resume, retries and mirrors."""

import logging
import os
import time
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from pathlib import Path
from urllib.parse import urlsplit

import requests

from ecgtf import __version__

TIMEOUTS_S = (4.0, 30.0)  # to connect, and between bytes
RETRY_DELAYS_S = (0.5, 2.0, 6.0)
MAX_RETRY_AFTER_S = 120.0
MAX_BYTES = 500_000_000  # the largest files, picsdb's, hold days of one 16-bit lead at 500 Hz: 86 MB a day
_CHUNK_BYTES = 1 << 16

log = logging.getLogger(__name__)


class NotServedError(ConnectionError):
    """The host answers, but has no such file; asking again will not help."""


class Downloader:
    """Fetches files from the first of several equivalent hosts that delivers them. Threads may share one."""

    def __init__(self, bases: Sequence[str], session: requests.Session) -> None:
        self.bases = list(bases)
        self.session = session
        self.has_connected = False
        self._not_before: dict[str, float] = {}  # by host, on the monotonic clock

    def fetch(self, path: str, partial: Path, check: Callable[[Path], object], report: Callable[[float], None]) -> None:
        """Complete `partial` from `base + path`, until `check`, which raises ValueError, accepts it.

        `report` is told the fraction received. After a failure `partial` holds what a later call can resume.
        """
        failures: dict[str, Exception] = {}
        delays, furthest = list(RETRY_DELAYS_S), _size(partial)
        while True:
            serving = [base for base in self.bases if not isinstance(failures.get(base), NotServedError)]
            for base in sorted(serving, key=self._seconds_to_wait):
                if wait_s := self._seconds_to_wait(base):
                    time.sleep(wait_s)
                try:
                    self._receive(base, path, partial, report)
                    check(partial)
                except (requests.RequestException, NotServedError) as error:
                    failures[base] = error
                except ValueError as error:
                    failures[base] = error
                    partial.unlink(missing_ok=True)
                else:
                    self.bases = sorted(self.bases, key=base.__ne__)  # a dead host costs one wait, not one a file
                    return
            if all(isinstance(error, NotServedError) for error in failures.values()):
                raise NotServedError(_describe(failures))
            if _size(partial) > furthest:  # a link that drops but advances is worth following
                delays, furthest = list(RETRY_DELAYS_S), _size(partial)
            if not delays or not self.has_connected:  # with no network, fail at once
                raise ConnectionError(_describe(failures))
            time.sleep(delays.pop(0))

    def _seconds_to_wait(self, base: str) -> float:
        return max(self._not_before[base] - time.monotonic(), 0.0) if base in self._not_before else 0.0

    def _receive(self, base: str, path: str, partial: Path, report: Callable[[float], None]) -> None:
        received = _size(partial)
        # A byte range is only meaningful in a body that is not compressed on the way.
        headers = {"User-Agent": f"ecgtf/{__version__}", "Accept-Encoding": "identity"}
        if received:
            headers["Range"] = f"bytes={received}-"
        with self.session.get(base + path, headers=headers, stream=True, timeout=TIMEOUTS_S) as response:
            self.has_connected = True
            status = response.status_code
            if received and status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                return  # nothing is left to send; the check decides whether the file is right
            if 400 <= status < 500 and status not in (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS):
                raise NotServedError(f"HTTP {status}")
            if status >= 400 and (wait_s := retry_after(response.headers.get("Retry-After", ""))):
                if not self._seconds_to_wait(base):
                    log.warning("%s is busy, and will not be asked for %.0f s.", urlsplit(base).hostname, wait_s)
                self._not_before[base] = time.monotonic() + wait_s
            response.raise_for_status()
            if status != HTTPStatus.PARTIAL_CONTENT:
                received = 0
            length = int(response.headers.get("Content-Length", 0))
            total = received + length
            with partial.open("ab" if received else "wb") as file:
                for chunk in response.iter_content(_CHUNK_BYTES):
                    received += len(chunk)
                    if max(received, total) > MAX_BYTES:
                        raise ValueError(f"the file is over the limit of {MAX_BYTES // 10**6} MB")
                    file.write(chunk)
                    report(min(received / total, 1.0) if length else 0.0)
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


def _describe(failures: dict[str, Exception]) -> str:
    return "; ".join(f"{urlsplit(base).hostname or base}: {_reason(error)}" for base, error in failures.items())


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
