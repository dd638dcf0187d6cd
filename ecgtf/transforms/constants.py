"""Constants are designed in NumPy at float64, then handed to torch once for each dtype and device."""

import functools
from collections.abc import Callable, Hashable

import numpy as np
import torch
from torch import Tensor


def constant(array: np.ndarray, like: Tensor) -> Tensor:
    """Return indices as int64, and anything else in the float32 or float64 of `like`, on its device.

    The cast is NumPy's: one by torch would be traced into an exported graph, and float64 is absent on some GPUs.
    """
    dtype = "i8" if array.dtype.kind == "i" else f"f{like.element_size()}"
    tensor = torch.from_numpy(np.ascontiguousarray(array, dtype=dtype))
    return tensor if like.is_cpu else tensor.to(like.device)


def kept(design: Callable[..., np.ndarray], like: Tensor, *arguments: Hashable) -> Tensor:
    """Return `constant(design(*arguments), like)`, designed and uploaded at the first call only.

    An upload makes the host wait for a GPU's queue. The result is shared, so it must not be changed in place.
    """
    if torch.compiler.is_compiling():  # tensors made while tracing are placeholders, which must not outlive it
        return constant(design(*arguments), like)
    return _kept(design, arguments, like.dtype, like.device)


@functools.lru_cache(maxsize=128)
def _kept(
    design: Callable[..., np.ndarray], arguments: tuple[Hashable, ...], dtype: torch.dtype, device: torch.device
) -> Tensor:
    with torch.inference_mode(False):  # inference tensors could not take part in a later backward pass
        return constant(design(*arguments), torch.empty(0, dtype=dtype, device=device))


def pick_rows(values: Tensor, rows: tuple[int, ...]) -> Tensor:
    """Return `values[:, rows]`. Indexing with a Python list would upload the list at every call."""
    if rows == tuple(range(values.shape[1])):
        return values
    return values.index_select(1, kept(np.array, values, rows))
