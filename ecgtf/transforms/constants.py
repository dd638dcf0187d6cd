"""Constants are designed in NumPy at float64, then handed to torch."""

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
