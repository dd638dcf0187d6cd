"""Running on Apple's GPUs, whose torch backend lacks float64 and, on older systems, FFTs and complex numbers."""

import logging
from collections.abc import Callable

from torch import Tensor

INCOMPLETE = ("mps",)

_log = logging.getLogger(__name__)
_on_cpu: set[str] = set()


def run_or_use_cpu(what: str, work: Callable[[Tensor], Tensor], x: Tensor) -> Tensor:
    """Return `work(x)`. If mps cannot run it, say so once, and from then on compute `what` on the CPU.

    The result is on the device of x either way, and gradients pass through both copies.
    """
    if x.device.type not in INCOMPLETE:
        return work(x)
    if what not in _on_cpu:
        try:
            return work(x)
        except (RuntimeError, TypeError) as error:  # torch reports a missing kernel as either
            if "out of memory" in str(error):
                raise
            reason = str(error).partition("\n")[0]
        result = work(x.cpu())  # a fault that is not the device's is raised here, and nothing is remembered
        _on_cpu.add(what)
        _log.warning("%s runs on the CPU, because %s cannot run it: %s", what, x.device.type, reason)
    else:
        result = work(x.cpu())
    return result.to(x.device)
