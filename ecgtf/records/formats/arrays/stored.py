"""Arrays that stay in their file, so that only the recording or the leads that are wanted are read."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

Selection = tuple[int | slice, ...]


@dataclass(frozen=True)
class StoredArray:
    """A view with NumPy's names. A number as index gives a smaller view; a slice, or `np.asarray`, reads.

    Attributes:
        fetch: Reads the part of the stored array that a number or a slice for each of its axes selects.
        stored_shape: The shape in the file.
        dtype: The type in the file.
        axes: The stored axis that each axis of the view is.
        fixed: The position on each other stored axis, as (axis, position).
    """

    fetch: Callable[[Selection], np.ndarray]
    stored_shape: tuple[int, ...]
    dtype: np.dtype
    axes: tuple[int, ...]
    fixed: tuple[tuple[int, int], ...] = ()

    @classmethod
    def whole(cls, fetch: Callable[[Selection], np.ndarray], shape: tuple[int, ...], dtype: np.dtype) -> "StoredArray":
        """The view of all of a stored array."""
        return cls(fetch, shape, dtype, tuple(range(len(shape))))

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""
        return tuple(self.stored_shape[axis] for axis in self.axes)

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.axes)

    @property
    def size(self) -> int:
        """The number of values."""
        return math.prod(self.shape)

    def transpose(self, order: tuple[int, ...] | None = None) -> "StoredArray":
        """The view with its axes in another order, by default reversed."""
        return replace(self, axes=tuple(self.axes[at] for at in order) if order else self.axes[::-1])

    def squeeze(self) -> "StoredArray":
        """The view without its axes of length 1."""
        single = [axis for axis in self.axes if self.stored_shape[axis] == 1]
        axes = tuple(axis for axis in self.axes if axis not in single)
        return replace(self, axes=axes, fixed=(*self.fixed, *((axis, 0) for axis in single)))

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: int | slice) -> Any:
        if not isinstance(index, slice):
            return replace(self, axes=self.axes[1:], fixed=(*self.fixed, (self.axes[0], int(index))))
        parts: dict[int, int | slice] = {**dict.fromkeys(self.axes[:1], index), **dict(self.fixed)}
        values = self.fetch(tuple(parts.get(axis, slice(None)) for axis in range(len(self.stored_shape))))
        return values.transpose([sorted(self.axes).index(axis) for axis in self.axes])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype)


Array = np.ndarray | StoredArray
LARGE = 1 << 12  # values; a smaller array is read at once
