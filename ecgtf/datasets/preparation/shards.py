"""The cache's files. A shard holds many recordings' arrays, then an index of them in JSON, then the index's length.

It never changes, and is named by the digest of its content. So any damage shows, and runs can share it without a lock.
"""

import hashlib
import json
import logging
import os
import uuid
from collections.abc import Callable, Container
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ecgtf.datasets.preparation.memo import DIGEST_LENGTH, Memo, stamp_of
from ecgtf.files import atomic_path

SUFFIX = ".shard"
_LENGTH_BYTES = 8
_ALIGNMENT = 64

log = logging.getLogger(__name__)


class Entry(NamedTuple):
    """One recording in a shard.

    Attributes:
        shard: The shard's path.
        arrays: The offset in bytes, the shape and the type of each array, by name. "signal" is float32 (leads,
            samples), with the chosen lead or leads first; the others are beat features.
        unit: The signal's unit.
        windows: A list of `WINDOW_COLUMNS` for each window.
        counts: What cutting left out, and how a detector's beats matched the reference.
        notes: What its reader inferred or mended.
    """

    shard: str
    arrays: dict[str, tuple[int, list[int], str]]
    unit: str
    windows: list[list[Any]]
    counts: dict[str, int]
    notes: list[list[str]]

    def array(self, name: str) -> np.ndarray:
        """Read one of its arrays into memory."""
        offset, shape, dtype = self.arrays[name]
        return np.fromfile(self.shard, dtype, int(np.prod(shape)), offset=offset).reshape(shape)


WINDOW_COLUMNS = ["start", "first", "last", "label", "stop", "digest"]


class ShardWriter:
    """Appends recordings to an open file, so that only one need be in memory."""

    def __init__(self, file: BinaryIO) -> None:
        self.file, self.digest = file, hashlib.sha256()
        self.index: dict[str, list[Any]] = {}

    def add(self, key: str, arrays: dict[str, np.ndarray], *about: Any) -> None:
        """Store a recording under `key`. `about` are the fields of `Entry` that follow `arrays`."""
        places = {}
        for name, array in arrays.items():
            self._write(bytes(-self.file.tell() % _ALIGNMENT))
            places[name] = (self.file.tell(), array.shape, array.dtype.str)
            self._write(np.ascontiguousarray(array).reshape(-1).data)
        self.index[key] = [places, *about]

    def finish(self) -> str:
        """Write the index, and return the name that the shard must have."""
        index = json.dumps(self.index, separators=(",", ":")).encode()
        self._write(index + len(index).to_bytes(_LENGTH_BYTES, "little"))
        return self.digest.hexdigest()[:DIGEST_LENGTH] + SUFFIX

    def _write(self, content: bytes | memoryview) -> None:
        self.digest.update(content)
        self.file.write(content)


def write_shard(folder: Path, fill: Callable[[ShardWriter], None]) -> Path | None:
    """Make a shard of what `fill` adds, and return its path, or None if it added nothing."""
    unnamed = folder / f".partial-{uuid.uuid4().hex[:12]}{SUFFIX}"
    with atomic_path(unnamed) as temporary, temporary.open("wb") as file:
        writer = ShardWriter(file)
        fill(writer)
        name = writer.finish()
    if not writer.index:
        unnamed.unlink()
        return None
    return unnamed.replace(folder / name)


class Shards:
    """The sound shards in a folder. One is read whole to check it only if it is new here, or has been touched."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._checked = Memo(folder / "checked.json")
        self._indexed: set[str] = set()
        self._lost: list[str] = []

    def find(self, keys: Container[str]) -> dict[str, Entry]:
        """The entries of these keys, in the shards that no earlier call has looked into."""
        paths = {str(path) for path in self.folder.glob(f"[!.]*{SUFFIX}")}
        self._lost = [path for path in self._checked.facts if path not in paths]
        entries: dict[str, Entry] = {}
        for path, digest in sorted(self._checked.digests(paths - self._indexed).items()):
            try:
                index = _read_index(path) if digest == Path(path).stem else None
            except ValueError:
                index = None
            if index is None:
                self._lost.append(path)
                continue
            self._indexed.add(path)
            entries.update({key: Entry(path, *fields) for key, fields in index.items() if key in keys})
        self._checked.save()
        return entries

    def trust(self, path: Path) -> None:
        """Spare a shard that has just been written from being checked."""
        self._checked.store(str(path), stamp_of(path.stat()), path.stem)

    def discard_lost(self) -> None:
        """Name and remove the shards that `find` met damaged or missing. Only the holder of the lock may call this."""
        lost = [Path(path) for path in self._lost if Path(path).parent == self.folder]  # the cache may have been moved
        if lost:
            others = f" (and {len(lost) - 1} more)" if lost[1:] else ""
            log.warning("The cache file %s%s is damaged or missing, so its records are rebuilt.", lost[0], others)
        for path in lost:
            with suppress(OSError):
                path.unlink()
        for name in self._lost:
            self._checked.forget(name)


def _read_index(path: str) -> dict[str, list[Any]]:
    with Path(path).open("rb") as file:
        end = file.seek(-_LENGTH_BYTES, os.SEEK_END)
        length = int.from_bytes(file.read(_LENGTH_BYTES), "little")
        file.seek(max(0, end - length))
        index: dict[str, list[Any]] = json.loads(file.read(min(length, end)))
    return index
