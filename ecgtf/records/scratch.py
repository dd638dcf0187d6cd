"""Keeping very long signals in scratch files, so that only the pieces in use take up memory."""

import math
import mmap
import os
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

import numpy as np
from numpy.typing import DTypeLike

from ecgtf.files import cache_dir

LARGEST_IN_MEMORY = 2**27  # bytes; a day of one lead at 360 Hz is just under it
_RELEASE_EVERY_S = 0.02

_keeper: ContextVar["_Keeper | None"] = ContextVar("keeper", default=None)


def signal_array(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """As `np.empty`. Inside `long_signals_on_disk`, a large array is mapped onto a file that ends with it."""
    size, keeper = math.prod(shape) * np.dtype(dtype).itemsize, _keeper.get()
    if keeper and size > LARGEST_IN_MEMORY and (mapping := _scratch_mapping(size)):
        keeper.add(mapping)
        return np.frombuffer(mapping, dtype).reshape(shape)
    return np.empty(shape, dtype)


@contextmanager
def long_signals_on_disk() -> Iterator[None]:
    """Within this block, the large arrays of `signal_array` cost disk space in the cache folder and little memory."""
    keeper = _Keeper()
    token = _keeper.set(keeper)
    try:
        yield
    finally:
        _keeper.reset(token)
        keeper.done.set()


def _scratch_mapping(size: int) -> mmap.mmap | None:
    """None if no folder has room. The cache folder comes first, because the temporary one may itself be in memory."""
    for folder in (cache_dir(), None):
        with suppress(OSError):
            if folder:
                folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=folder) as file:
                file.truncate(size)
                if hasattr(os, "posix_fallocate"):  # a full disk would otherwise kill the process at some later write
                    os.posix_fallocate(file.fileno(), 0, size)
                return mmap.mmap(file.fileno(), size)
    return None


class _Keeper:
    """Hands the pages that have been used back to the system's file cache, from which they return when needed.

    The system would take them only once memory ran out, and a cluster's scheduler would count them until then.
    """

    def __init__(self) -> None:
        self.done = threading.Event()

    def add(self, mapping: mmap.mmap) -> None:
        if hasattr(mmap, "MADV_DONTNEED"):
            threading.Thread(target=self._release, args=(weakref.ref(mapping),), daemon=True).start()

    def _release(self, reference: "weakref.ref[mmap.mmap]") -> None:
        while not self.done.wait(_RELEASE_EVERY_S) and (mapping := reference()) is not None:
            mapping.madvise(mmap.MADV_DONTNEED)
            del mapping  # or this thread would keep the file alive
