"""Checks on settings and signals that every transform shares."""

import contextlib
import math
import numbers
import os
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.autograd.forward_ad import unpack_dual

Numbers = Sequence[float] | np.ndarray | Tensor

# Environment variables that keep all work on the torch path, which is the reference.
TORCH_ONLY = ("ECGTF_TORCH_ONLY", "NUMBA_DISABLE_JIT")

_ALWAYS_FITS = 2**28


class _Trust(threading.local):
    given = False


_trust = _Trust()


@contextlib.contextmanager
def trusted() -> Iterator[None]:
    """Skip the checks for NaN and for free memory, in this thread, for data that was checked already.

    Both checks make a GPU wait for the host. Without them, one NaN spreads over its whole window.

    Examples:
        >>> from ecgtf.transforms import CWT
        >>> with trusted():
        ...     CWT(100, [5, 10])(torch.zeros(3, 200)).shape
        torch.Size([3, 2, 200])
    """
    before, _trust.given = _trust.given, True
    try:
        yield
    finally:
        _trust.given = before


def fixed(name: str, value: object) -> None:
    """Refuse a setting that asks for a gradient, or holds one that does, as none would ever reach it."""
    if isinstance(value, list | tuple | nn.ParameterList):
        for member in value:
            fixed(name, member)
    elif isinstance(value, Tensor) and value.requires_grad:
        raise ValueError(
            f"{name} cannot be learnt: a transform's settings are fixed when it is made, and gradients reach only the "
            "signal. Pass plain numbers, or the tensor's .detach()"
        )


def positive(name: str, value: object) -> float:
    """Return a setting as a float, or refuse it by name."""
    fixed(name, value)
    if isinstance(value, Tensor | np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"{name} must be a positive number, not {value!r}")
    if not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be a positive, finite number, not {value!r}")
    return float(value)


def whole(name: str, value: object, least: int = 1) -> int:
    """Return a setting as an int, or refuse it by name."""
    fixed(name, value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def one_of(name: str, value: object, choices: Sequence[str]) -> str:
    """Return a setting that is one of `choices`, or list them."""
    if value not in choices:
        raise ValueError(f"unknown {name} {value!r}: choose from {', '.join(choices)}")
    return str(value)


def frequencies(name: str, values: Numbers, fs: float) -> tuple[float, ...]:
    """Return frequencies in hertz that lie above zero and not above Nyquist."""
    fixed(name, values)
    try:
        hertz = np.array(values.tolist() if isinstance(values, Tensor) else values, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a list of frequencies in hertz") from None
    if hertz.ndim != 1 or hertz.size == 0:
        raise ValueError(f"{name} must be a flat, non-empty list of frequencies in hertz")
    if not (np.isfinite(hertz) & (hertz > 0)).all():
        raise ValueError(f"{name} must be finite and above 0 Hz, but holds {hertz.min():g}")
    # A grid computed up to fs / 2 may overshoot it by a rounding error.
    if hertz.max() > fs / 2 * (1 + 1e-6):
        raise ValueError(
            f"{name} reaches {hertz.max():g} Hz, above the Nyquist frequency of {fs / 2:g} Hz "
            f"at fs={fs:g}: lower the frequency or raise the sampling rate"
        )
    return tuple(hertz.tolist())


def as_signal(x: Tensor | np.ndarray) -> Tensor:
    """Return a real, non-empty floating-point tensor (..., T). Integers become float32."""
    if not isinstance(x, Tensor):
        x = torch.from_numpy(np.array(x, order="C"))
    if x.is_complex():
        raise ValueError("the signal is complex: pass its real and imaginary parts separately")
    if x.ndim == 0 or any(isinstance(size, int) and size == 0 for size in x.shape):
        raise ValueError(
            f"the signal is empty (shape {tuple(x.shape)}): pass (..., samples) with at least one window and one sample"
        )
    return x if x.is_floating_point() else x.float()


def widened(x: Tensor) -> Tensor:
    """Return x in the precision it is computed in: half precision becomes float32."""
    return x if x.dtype == torch.float64 else x.float()


def holds_values(x: Tensor) -> bool:
    """Say whether Python may branch on x: not on the meta device, and not while exporting."""
    return not (x.is_meta or torch.compiler.is_exporting())


def is_plain_float32(x: Tensor) -> bool:
    """Say whether NumPy may stand in for torch: x is float32 on the CPU, and nothing traces or differentiates it."""
    if torch.compiler.is_compiling() or type(x) is not Tensor or not x.is_cpu or x.dtype != torch.float32:
        return False
    if torch.jit.is_tracing() or torch._C._are_functorch_transforms_active() or torch._C._len_torch_dispatch_stack():
        return False
    return not (x.requires_grad and torch.is_grad_enabled()) and unpack_dual(x).tangent is None


def may_leave_torch_path(x: Tensor) -> bool:
    """Say whether one of the CPU's faster paths may take x: it is plain float32, and they are not switched off."""
    return is_plain_float32(x) and all(os.environ.get(name, "0") in ("", "0") for name in TORCH_ONLY)


def refuse_export(what: str, why: str) -> None:
    """Stop `torch.export` and ONNX export by name, ahead of an obscure failure."""
    if torch.compiler.is_exporting():
        raise ValueError(f"{what} cannot be exported: {why}")


def require_finite(x: Tensor, what: str = "signal") -> None:
    """Refuse NaN and infinity, which one FFT would spread over the whole result."""
    if _trust.given or not holds_values(x):
        return
    if is_plain_float32(x):  # torch's threads would go on spinning, on the cores that the fused kernel is about to use
        finite = math.isfinite(x.numpy(force=True).min()) and math.isfinite(x.numpy(force=True).max())
    else:
        finite = all(math.isfinite(end) for end in torch.aminmax(x.detach()))
    if not finite:
        raise ValueError(
            f"the {what} holds {int((~x.isfinite()).sum())} NaN or infinite values: "
            "interpolate or cut out the missing samples first"
        )


def require_memory(like: Tensor, shape: Sequence[int], remedy: str, copies: int = 1) -> None:
    """Refuse a result that cannot fit on the device of `like`, before any work is done."""
    if _trust.given or not holds_values(like):
        return
    needed = math.prod(shape) * max(like.element_size(), 4) * copies
    if needed > _ALWAYS_FITS and needed > (free := _free_bytes(like.device)):
        raise MemoryError(
            f"a result of shape {tuple(shape)} needs {needed / 1e9:,.1f} GB of memory, but "
            f"{free / 1e9:,.1f} GB are free: {remedy}"
        )


def _free_bytes(device: torch.device) -> float:
    if device.type == "cuda":
        cached = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        return torch.cuda.mem_get_info(device)[0] + cached
    limits = [math.inf]
    # Each source exists on some systems only.
    with contextlib.suppress(AttributeError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(OSError, IndexError):
        limits.append(1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]))
    with contextlib.suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)


def full_precision(x: Tensor) -> contextlib.AbstractContextManager[object]:
    """Switch autocast off: a matrix product in half precision would cost three digits."""
    kind = x.device.type
    if torch.amp.is_autocast_available(kind) and torch.is_autocast_enabled(kind):
        return torch.autocast(kind, enabled=False)
    return contextlib.nullcontext()
