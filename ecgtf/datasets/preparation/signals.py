"""Reading the cached samples of a task."""

import mmap
import os
import weakref
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ecgtf.datasets.preparation.shards import Entry

_OPEN_SHARDS = 64  # each takes up to two file descriptors, and macOS allows 256
# Mapped pages count as a process's memory, so in a large task a short recording is copied out instead.
_LARGE_TASK_BYTES, _SHORT_RECORDING_BYTES = 750_000_000, 256_000


class MappedSignals:
    """Cached recordings, each float32 (leads, samples) and read-only, which stay on disk until they are asked for."""

    def __init__(self, entries: Sequence[Entry]) -> None:
        self._places = [(entry.shard, entry.arrays["signal"][0]) for entry in entries]
        self.shapes = [tuple(entry.arrays["signal"][1]) for entry in entries]
        is_large = sum(4 * leads * samples for leads, samples in self.shapes) > _LARGE_TASK_BYTES
        self._copies_up_to = _SHORT_RECORDING_BYTES if is_large and hasattr(os, "pread") else -1
        self._open: dict[str, _OpenShard] = {}

    def __len__(self) -> int:
        return len(self.shapes)

    def __getitem__(self, index: int) -> np.ndarray:
        (path, offset), shape = self._places[index], self.shapes[index]
        if (shard := self._open.get(path)) is None:
            if len(self._open) >= _OPEN_SHARDS:
                self._open.popitem()
            shard = self._open[path] = _OpenShard(path)
        if (size := 4 * shape[0] * shape[1]) <= self._copies_up_to:
            return np.ndarray(shape, np.float32, os.pread(shard.descriptor, size, offset))
        return np.ndarray(shape, np.float32, shard.content, offset)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_open": {}}  # a worker opens the files for itself


class _OpenShard:
    def __init__(self, path: str) -> None:
        self.descriptor = os.open(path, os.O_RDONLY)
        weakref.finalize(self, os.close, self.descriptor)

    @cached_property
    def content(self) -> mmap.mmap:
        return mmap.mmap(self.descriptor, 0, access=mmap.ACCESS_READ)
