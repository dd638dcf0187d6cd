"""Functions that torch computes slowly on a CPU, and that NumPy vectorises: its asinh can be forty times as fast."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from ecgtf.transforms import checks


def asinh(x: Tensor) -> Tensor:
    """Return `torch.asinh(x)`."""
    return _either(np.arcsinh, torch.asinh, x)


def log10(x: Tensor) -> Tensor:
    """Return `torch.log10(x)`."""
    return _either(np.log10, torch.log10, x)


def _either(of_numpy: np.ufunc, of_torch: Callable[[Tensor], Tensor], x: Tensor) -> Tensor:
    if not checks.may_leave_torch_path(x):
        return of_torch(x)
    result = torch.empty_like(x)
    with np.errstate(all="ignore"):  # torch gives NaN and infinity without a warning
        of_numpy(x.numpy(force=True), out=result.numpy())
    return result
