"""Reading the cached samples of a task."""

import mmap
from functools import lru_cache
from pathlib import Path

import numpy as np


class MappedSignals:
    """Cached recordings, each (leads, samples), which are memory-mapped when asked for."""

    def __init__(self, paths: list[Path], shapes: list[tuple[int, int]]) -> None:
        self.paths, self.shapes = [str(path) for path in paths], shapes

    def __getitem__(self, index: int) -> np.ndarray:
        return _mapped(self.paths[index], self.shapes[index])


@lru_cache(maxsize=200)  # each map holds a file open, and macOS allows 256
def _mapped(path: str, shape: tuple[int, int]) -> np.ndarray:
    # The samples end the .npy file. np.load would spend longer parsing its header than a window takes to read.
    with Path(path).open("rb") as file:
        content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return np.frombuffer(content, np.float32, offset=len(content) - 4 * shape[0] * shape[1]).reshape(shape)
