"""How ecgtf's loops are compiled with numba, and where their machine code is kept.

None holds the interpreter's lock, so plain threads run them side by side. None uses numba's own thread pool, which is
not safe in a forked process.
"""

import os
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from ecgtf import __version__

_config: Any = numba.config  # its names are made as it is imported


def compiled(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile a function on its first call, and keep the result on disk if any folder can be written.

    It is written `@compiled`, or `@compiled(fastmath=True)` with options of `numba.njit`.
    """
    if function is None:
        return partial(compiled, **options)
    loop = numba.njit(**{"nogil": True, "error_model": "numpy", **options})(function)
    for folder in _cache_folders():
        usual, _config.CACHE_DIR = _config.CACHE_DIR, folder
        try:
            with suppress(RuntimeError):  # numba can write neither there, nor beside the source, nor at home
                loop._cache = _Cache(function)  # as `cache=True` does with numba's own class
                return loop
        finally:
            _config.CACHE_DIR = usual
    _notice.is_kept = False
    return loop


#: For a function that only reads and fills its arguments. It keeps no reference counts, which in a short function
#: cost more than the arithmetic.
in_place: Callable[..., Any] = partial(compiled, _nrt=False)


class _Cache(FunctionCache):
    """Numba's store of machine code, made quick to read and safe across upgrades."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first import all that it needs to compile, SciPy included, which takes a third of a second.
        # Stored code needs only the runtime, unless it hashes strings.
        rtsys.initialize(target_context)
        with suppress(OSError):
            return self._load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk costs the next run its time, and not this one its result
            super().save_overload(sig, data)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # Numba watches only a function's own file, though the code of all that it calls is stored with it.
        return super()._index_key(sig, codegen), __version__


def _cache_folders() -> Iterator[str]:
    """Numba's own choice, and then what may be left in a container whose install and home are read-only."""
    yield _config.CACHE_DIR
    if cache := os.environ.get("ECGTF_CACHE"):
        yield str(Path(cache).expanduser() / "numba")
    if private := _private_temporary_folder():
        yield str(private)


def _private_temporary_folder() -> Path | None:
    """What is kept there will be run, so nobody else may be able to write to it."""
    user = os.getuid() if hasattr(os, "getuid") else None  # on Windows the temporary folder is the user's own
    try:
        folder = Path(tempfile.gettempdir(), f"ecgtf-numba-{user or 0}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None
    is_private = user is None or (status.st_uid == user and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH))
    return folder if stat.S_ISDIR(status.st_mode) and is_private else None


class _CompilingNotice(event.Listener):
    """Explains the wait, once. Numba sends no event for code that it finds on disk."""

    is_kept = True
    is_given = False

    def on_start(self, started: event.Event) -> None:
        if self.is_given or not str(started.data["dispatcher"].py_func.__module__).startswith("ecgtf."):
            return
        self.is_given = True
        later = (
            "Later runs start at once."
            if self.is_kept
            else "No folder can be written to keep the result: set NUMBA_CACHE_DIR to one that can."
        )
        print(f"Compiling ecgtf's loops for this computer, which can take a minute. {later}", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        """There is nothing to add."""


_notice = _CompilingNotice()
event.register("numba:compile", _notice)
