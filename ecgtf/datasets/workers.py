"""Loader processes: how many there are, whether they can start here, and what they are sent.

Linux forks them. Windows and macOS start each afresh: it runs the user's script again, up to the `__main__` guard, and
is then sent a pickle of the dataset.
"""

import ast
import logging
import mmap
import multiprocessing
import os
import sys
import threading
import traceback
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.utils.data import DataLoader, Dataset, Sampler

MOST_WORKERS = 8
_SPOT_CHECKS = 64

log = logging.getLogger(__name__)


def make_loader(
    batches: Dataset[Any],
    device: torch.device,
    workers: int | None = None,
    sampler: Sampler[Any] | None = None,
    processes: int = 1,
) -> DataLoader[Any]:
    """By default a CPU prepares its own batches, since workers would take its cores, and a GPU gets the spare ones."""
    if workers is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        workers = 0 if device.type == "cpu" else min(MOST_WORKERS, max(0, cores // processes - 1))
    if workers and (obstacle := obstacle_to_workers()):
        _warn_once(f"Batches are prepared without workers, which is slower but gives the same results. {obstacle}")
        workers = 0
    return DataLoader(
        batches,
        batch_size=None,
        sampler=sampler,
        num_workers=workers,
        persistent_workers=workers > 0,
        pin_memory=device.type == "cuda",
        generator=torch.Generator(),  # the global one is left to dropout, which then does not depend on the workers
    )


def obstacle_to_workers() -> str | None:
    """Why `multiprocessing` cannot start processes here, and the remedy; None if it can."""
    if multiprocessing.current_process().daemon:
        return "A process of multiprocessing.Pool may not start others: use joblib or concurrent.futures."
    if _start_method() != "fork" and (script := _unguarded_script()):
        return (
            f"On this system each worker would run {script} again from its top. "
            'Put the training in a file, under the line `if __name__ == "__main__":`.'
        )
    return None


def _start_method() -> str:
    methods = multiprocessing.get_all_start_methods()  # the system's default is the first
    method = multiprocessing.get_start_method(allow_none=True) or methods[0]
    if method not in methods:  # joblib leaves its own method set in each job, and that starts only joblib's processes
        multiprocessing.set_start_method(method := methods[0], force=True)
    return method


def _unguarded_script() -> str | None:
    """The name of the running script, if a fresh process would repeat the line that it is at."""
    main = sys.modules["__main__"]
    file, module = getattr(main, "__file__", None), getattr(main.__spec__, "name", "")
    if not file or module.rpartition(".")[2] == "__main__":  # a notebook or a package, which are not run again
        return None
    try:
        statements = ast.parse(Path(file).read_bytes())
    except (OSError, SyntaxError):  # as when Python reads the script from standard input
        return Path(file).name
    stack = traceback.walk_stack(sys._current_frames()[threading.main_thread().ident or 0])
    lines = [line for frame, line in stack if frame.f_globals is vars(main)]
    guards = [node for node in ast.walk(statements) if isinstance(node, ast.If) and _tests_name(node.test)]
    is_guarded = any(guard.lineno <= line <= (guard.end_lineno or 0) for guard in guards for line in lines)
    return Path(file).name if lines and not is_guarded else None


def _tests_name(condition: ast.expr) -> bool:
    return any(isinstance(node, ast.Name) and node.id == "__name__" for node in ast.walk(condition))


@cache
def _warn_once(message: str) -> None:
    log.warning(message)


class MappedArray(np.ndarray):
    """An array that is pickled as its place in a file, if it is memory-mapped, so that no worker gets a copy of it.

    Make one with `array.view(MappedArray)`. An array that lies in memory is pickled as usual.
    """

    def __reduce_ex__(self, protocol: Any) -> Any:
        whole: Any = self
        while isinstance(whole.base, np.ndarray):
            whole = whole.base
        # In mode "c", changes stay in this process and never reach the file.
        if isinstance(whole, np.memmap) and isinstance(whole.base, mmap.mmap) and whole.mode != "c" and self.size:
            offset = whole.offset + self.ctypes.data - whole.ctypes.data
            place = (whole.filename, self.shape, self.dtype, offset, self.strides)
            if self._is_at(place):
                return _map_again, place
        return np.asarray(self).__reduce_ex__(protocol)

    def _is_at(self, place: tuple[Any, ...]) -> bool:
        """A map outlives its file, which may since have been deleted or replaced."""
        spots = np.linspace(0, self.size - 1, _SPOT_CHECKS).astype(np.int64)
        try:
            return _map_again(*place).flat[spots].tobytes() == self.flat[spots].tobytes()
        except (OSError, TypeError, ValueError):
            return False


def _map_again(
    path: str, shape: tuple[int, ...], dtype: np.dtype, offset: int, strides: tuple[int, ...]
) -> MappedArray:
    return MappedArray(shape, dtype, np.memmap(path, np.uint8, "r"), offset, strides)
