"""The cache of a task's recordings: their resampled leads and their windows, in a few large shards.

A recording's key follows from its files' content, the settings and the code that builds it, but not from the names of
its labels, so that all labellings of a database share one copy. Only what no shard holds is built, under a lock.
"""

import hashlib
import json
import logging
import os
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout
from numpy.typing import DTypeLike
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from ecgtf.datasets.preparation.building import Builder, digest_of, read_source
from ecgtf.datasets.preparation.memo import Memo
from ecgtf.datasets.preparation.parallel import build_shards
from ecgtf.datasets.preparation.segmentation import SHORTEST_RECORDING_S, given_stretches
from ecgtf.datasets.preparation.shards import Entry, Shards
from ecgtf.datasets.preparation.sources import Source
from ecgtf.datasets.task import Task
from ecgtf.files import atomic_path, cache_dir
from ecgtf.fingerprint import code_digest
from ecgtf.records.labels.labellings import CLASS_MEMBERS
from ecgtf.registry import DATABASES, DETECTORS, Part

__all__ = ["Contents", "WindowCache", "content_key", "digest_of", "remove_partial_files", "save_rows"]

_SHAPING_FIELDS = ("unit", "fs", "lead", "leads", "max_missing", "resample")
_LOGGED_FROM = 1000  # recordings; fewer are prepared before anyone wonders

log = logging.getLogger(__name__)


def content_key(*parts: Any) -> str:
    """A folder's name for whatever follows from `parts`."""
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:24]


class Contents:
    """What a task's recordings hold, as far as that can be known without reading a file that has not changed.

    Attributes:
        sources: The recordings.
        code: A digest of the code in ecgtf that reads and prepares them, the built-in databases included.
        keys: For each, a key that changes with anything that could change what reading it gives.
        sizes: The bytes that each takes on disk. The recordings of one file share its size.
    """

    def __init__(self, sources: list[Source], task: Task) -> None:
        self.sources, self.code = sources, code_digest(sys.modules[__name__])
        place = content_key(task.databases, task.folder and Path(task.folder).absolute(), task.root)
        self._memo = Memo(cache_dir() / "windows" / f"files-{place}.json")
        with _progress("Listing files", len(sources)) as advance:
            files, here = [], str(Path.cwd())
            for source in sources:
                files.append([os.path.join(here, path) for path in source.files()])  # noqa: PTH118, which is quicker
                advance(1)
        sharers = Counter(path for paths in files for path in paths)
        with _progress("Checking files", len(sharers)) as advance:
            digests = self._memo.digests(sharers, advance)
        self._memo.save()
        users = [name for name in task.databases if name != "synthetic" and not DATABASES.is_built_in(name)]
        users_code = {name: code_digest(DATABASES.find(name)) for name in users}
        self.keys, self.sizes = [], []
        for source, paths in zip(sources, files, strict=True):
            name, recording = source.database, source.recording
            given = [name, task.database_options.get(name), recording.name, source.options, recording.problem]
            if name in users_code:  # its `read` may look at anything that it listed
                given += [users_code[name], task.labelling, recording.labels, dict(recording.metadata)]
            self.keys.append(content_key(self.code, given, [digests[path] for path in paths]))
            self.sizes.append(sum(self._memo.size(path) / sharers[path] for path in paths))

    def leads(self, index: int) -> list[str]:
        """The names of one recording's leads. A `BrokenRecordError` says that it cannot be read."""
        source = self.sources[index]
        name = f"leads of {source.database}/{source.record}"
        with suppress(ValueError):
            return list(json.loads(self._memo.recall(name, self.keys[index]) or ""))
        leads = list(read_source(source)[0].leads)
        self._memo.store(name, self.keys[index], json.dumps(leads))
        return leads

    def save(self) -> None:
        """Remember the leads for the next run."""
        self._memo.save()


class WindowCache:
    """The entries of a task's recordings. `features` names the sets of beat features to keep with them."""

    def __init__(self, contents: Contents, task: Task, detector: Part, features: Sequence[str] = ()) -> None:
        self.contents, self.task = contents, task
        features = list(features) if task.unit == "beat" else []
        settings = [getattr(task, name) for name in _SHAPING_FIELDS]
        if task.unit == "recording":  # its crops are cut later
            settings.append(min(task.length, SHORTEST_RECORDING_S * task.fs))
        else:
            settings += [task.length, task.stride, task.before]
        if task.unit == "beat":
            settings += [detector, code_digest(DETECTORS.get(detector.name))]
        self.folder = cache_dir().absolute() / "windows" / content_key(settings, features, contents.code)
        self._builder = Builder(task, detector, features, self.folder)

    def entries(self) -> list[Entry | str]:
        """For each recording its entry, built if need be, or else the reason why it cannot be read."""
        contents = self.contents
        keys = [self._key(source, key) for source, key in zip(contents.sources, contents.keys, strict=True)]
        sources, shards = dict(zip(keys, contents.sources, strict=True)), Shards(self.folder)
        found: dict[str, Entry | str] = {
            key: source.recording.problem for key, source in sources.items() if source.recording.problem
        }
        found |= shards.find(sources)
        if len(found) < len(sources):
            with self._locked():
                found |= shards.find(sources)  # another run may have built them meanwhile
                shards.discard_lost()
                remove_partial_files(self.folder)
                sizes = {key: size for key, size in zip(keys, contents.sizes, strict=True) if key not in found}
                if sizes:
                    found |= self._build({key: sources[key] for key in sizes}, sizes, shards)
                found |= shards.find(sources)
        if len(found) < len(sources):
            raise OSError(f"Files vanished from {self.folder} while they were being prepared. Run the command again.")
        return [found[key] for key in keys]

    def _key(self, source: Source, content: str) -> str:
        task = self.task
        if (stretches := given_stretches(source, task)) is not None:
            return content_key(content, [stretch[:2] for stretch in stretches])
        return content_key(content, task.labelling, CLASS_MEMBERS.get(task.labelling), task.judges_quality)

    def _build(self, sources: dict[str, Source], sizes: dict[str, float], shards: Shards) -> dict[str, str]:
        """Build the recordings, and return the reasons why some cannot be read."""
        if len(sources) >= _LOGGED_FROM:
            log.info("Preparing %d records. Later runs will find them in %s", len(sources), self.folder.parent)
        broken: dict[str, str] = {}
        with _progress("Preparing records", len(sources)) as advance:
            for built in build_shards(self._builder, sources, sizes, advance):
                broken |= built.broken
                if built.shard:
                    shards.trust(built.shard)
        return broken

    @contextmanager
    def _locked(self) -> Iterator[None]:
        self.folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.folder / ".lock")
        try:
            lock.acquire(timeout=5)
        except Timeout:
            log.info("Waiting for another run, which is preparing records in %s", self.folder)
            lock.acquire()
        try:
            yield
        finally:
            lock.release()


@contextmanager
def _progress(description: str, total: int) -> Iterator[Callable[[int], None]]:
    """A function that moves a bar on, which only a terminal shows."""
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        bar = progress.add_task(description, total=total)
        yield lambda count: progress.advance(bar, count)


def remove_partial_files(folder: Path) -> None:
    """Clear what a killed writer left. Only the holder of the folder's lock may call this."""
    for leftover in folder.rglob(".partial-*"):
        leftover.unlink(missing_ok=True)


def save_rows(rows: Iterable[np.ndarray], shape: tuple[int, ...], dtype: DTypeLike, path: Path) -> None:
    """Write a .npy file a row at a time, so that the whole array need not be in memory."""
    header = {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": shape}
    # Not np.save, whose error on a full disk does not name the cause.
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        for row in rows:
            file.write(np.ascontiguousarray(row, dtype).data)
