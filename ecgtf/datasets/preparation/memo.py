"""Remembering what files hold, so that a file that has not changed is not read again."""

import json
import os
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from ecgtf.files import write_text
from ecgtf.fingerprint import file_digest

DIGEST_LENGTH = 24
_READERS = 8  # threads, which mostly wait for the disk
# How long a file system's clock may stand still. Some count whole seconds, or even pairs of them.
_TICK_NS, _COARSE_TICK_NS = 20_000_000, 2_000_000_000


class Memo:
    """Facts about files, kept in the file at `path`. Losing that file loses only time.

    A fact holds as long as the stamp that it was stored with stays the same.
    """

    def __init__(self, path: Path) -> None:
        self.path, self._has_changed = path, False
        self.facts: dict[str, str] = {}  # "stamp fact"; one string takes a third of the memory of a pair
        with suppress(OSError, ValueError, AttributeError):
            self.facts = {name: text for name, text in json.loads(path.read_bytes()).items() if isinstance(text, str)}

    def recall(self, name: str, stamp: str) -> str | None:
        """The fact stored under `name`, unless its stamp was another."""
        stored, _, fact = self.facts.get(name, "").partition(" ")
        return fact if stored == stamp else None

    def store(self, name: str, stamp: str, fact: str) -> None:
        """Remember a fact."""
        self.facts[name], self._has_changed = f"{stamp} {fact}", True

    def forget(self, name: str) -> None:
        """Drop a fact, if there is one."""
        self._has_changed |= self.facts.pop(name, None) is not None

    def size(self, path: str) -> int:
        """The bytes in a file that `digests` was given."""
        with suppress(ValueError):
            return int(self.facts.get(path, "").partition(",")[0], 16)
        return 0

    def save(self) -> None:
        """Write the facts out, if the cache can be written to."""
        if self._has_changed:
            with suppress(OSError):
                write_text(self.path, json.dumps(self.facts))
        self._has_changed = False

    def digests(self, paths: Iterable[str], advance: Callable[[int], None] = lambda _: None) -> dict[str, str]:
        """A digest of each file's content. Only the files whose size, times or inode have changed are read.

        A file that cannot be opened gets "", and is left for its reader to complain of.
        """
        digests, unknown, settled_ns = {}, [], 0
        for path in paths:
            try:
                status = os.stat(path)  # noqa: PTH116, as a Path for each of a million files takes seconds
            except OSError:
                digests[path] = ""
                continue
            if digest := self.recall(path, stamp_of(status)):
                digests[path] = digest
                advance(1)
            else:
                unknown.append((path, stamp_of(status)))
                settled_ns = max(settled_ns, _settled_at(status))
        # An edit within the same tick of the clock would leave the stamp as it is. After the wait, none can.
        time.sleep(max(0, settled_ns - time.time_ns()) / 1e9)
        step = max(1, min(256, len(unknown) // _READERS))
        batches = [unknown[start : start + step] for start in range(0, len(unknown), step)]
        with ThreadPoolExecutor(_READERS) as threads:
            for batch, found in zip(batches, threads.map(_read_digests, batches), strict=True):
                for (path, stamp), digest in zip(batch, found, strict=True):
                    digests[path] = digest
                    self.store(path, stamp, digest)
                advance(len(batch))
        return digests


def stamp_of(status: os.stat_result) -> str:
    """What changes when a file is written to or replaced, even by a tool that restores its modification time."""
    return f"{status.st_size:x},{status.st_mtime_ns:x},{status.st_ctime_ns:x},{status.st_ino:x}"


def _settled_at(status: os.stat_result) -> int:
    now = time.time_ns()
    changed = max((moment for moment in (status.st_mtime_ns, status.st_ctime_ns) if moment <= now), default=0)
    return changed + (_TICK_NS if changed % 10**9 else _COARSE_TICK_NS)


def _read_digests(files: list[tuple[str, str]]) -> list[str]:
    digests = []
    for path, _ in files:
        try:
            digests.append(file_digest(Path(path))[:DIGEST_LENGTH])
        except OSError:
            digests.append("")
    return digests
