"""Choosing where a model runs, and saying so."""

import logging
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import torch

log = logging.getLogger(__name__)
GPU_BUILD = "Install a build of torch for your GPU: see pytorch.org/get-started."


def choose_device(name: str | torch.device = "auto") -> torch.device:
    """The device called "cpu", "cuda", "cuda:N" or "mps", checked to work.

    "auto" is CUDA if there is one, else the CPU. "gpu" is whichever kind this computer has.
    """
    name = str(name)
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    elif name == "gpu":
        name = "mps" if torch.backends.mps.is_available() else "cuda"
    kind, _, index = name.partition(":")
    if kind not in ("cpu", "cuda", "mps") or (index and not index.isdecimal()):
        raise ValueError(f"The device must be auto, cpu, cuda, cuda:N or mps, not {name}.")
    if kind == "mps" and not torch.backends.mps.is_available():
        raise ValueError("The device mps was asked for, but torch finds no Apple GPU. Use cpu.")
    if kind == "cuda":
        _check_cuda(int(index or 0))
    return torch.device(name)


def _check_cuda(index: int) -> None:
    if not torch.cuda.is_available():
        raise ValueError(f"The device cuda was asked for, but torch {torch.__version__} finds no GPU. {GPU_BUILD}")
    if index >= torch.cuda.device_count():
        raise ValueError(f"There is no cuda:{index}: torch finds {torch.cuda.device_count()} GPU(s), counted from 0.")
    # Read from the lists, since running a kernel would start CUDA before DDP or a sweep has made its processes.
    major, minor = torch.cuda.get_device_capability(index)
    if (built_for := torch.cuda.get_arch_list()) and torch.version.hip is None:
        kinds = [(arch.startswith("sm_"), int("".join(filter(str.isdigit, arch)))) for arch in built_for]
        # Machine code runs on its own generation, and intermediate code on any later one.
        if not any(n <= 10 * major + minor and (n // 10 == major or not is_code) for is_code, n in kinds):
            raise ValueError(
                f"torch {torch.__version__} has no kernels for this {torch.cuda.get_device_name(index)} "
                f"(sm_{major}{minor}; it has {', '.join(built_for)}). {GPU_BUILD} Or choose the device cpu."
            )


def describe_device(device: torch.device) -> str:
    """Such as "cpu (2 threads)" or "cuda (NVIDIA A100)"."""
    if device.type == "cuda":
        return f"cuda ({torch.cuda.get_device_name(device)})"
    threads = torch.get_num_threads()
    return f"cpu ({threads} thread{'s' * (threads > 1)})" if device.type == "cpu" else device.type


def warn_of_idle_gpu(device: torch.device) -> None:
    """Tell a user who trains on the CPU if the computer has something faster."""
    if device.type == "mps":
        log.warning("Whatever mps cannot run is done on the CPU, and torch names each such operation.")
    elif device.type == "cpu" and torch.cuda.is_available():
        log.warning("This computer has a GPU, which the run does not use. Add trainer.accelerator=cuda.")
    elif device.type == "cpu" and torch.backends.mps.is_available():
        log.warning("This computer has an Apple GPU, which the run does not use. Add trainer.accelerator=mps.")
    elif device.type == "cpu" and shutil.which("nvidia-smi"):
        log.warning("NVIDIA's driver is installed, but torch %s finds no GPU. %s", torch.__version__, GPU_BUILD)


@contextmanager
def full_float32() -> Iterator[None]:
    """Compute in true float32, so that a GPU's scores agree with the CPU's. It also works as a decorator.

    By default NVIDIA's GPUs round the inputs of a convolution to TF32, which has ten bits where float32 has 23.
    """
    backends: Any = torch.backends
    operations = [backends.cuda.matmul, backends.cudnn.conv, backends.cudnn.rnn, backends.mkldnn.matmul]
    with ExitStack() as restore:
        for operation in operations:
            restore.callback(setattr, operation, "fp32_precision", operation.fp32_precision)
        # torch also has two older switches, which it refuses to read once they disagree with the newer ones.
        with suppress(RuntimeError):
            restore.callback(torch.set_float32_matmul_precision, torch.get_float32_matmul_precision())
            torch.set_float32_matmul_precision("highest")
        with suppress(RuntimeError):
            restore.callback(setattr, backends.cudnn, "allow_tf32", backends.cudnn.allow_tf32)
            backends.cudnn.allow_tf32 = False
        for operation in operations:
            operation.fp32_precision = "ieee"
        yield


@contextmanager
def plain_memory_errors(batch_size: int, remedy: str) -> Iterator[None]:
    """Turn torch's account of running out of memory into one line that names the batch size."""
    try:
        yield
    except RuntimeError as error:
        words = str(error).lower()
        if not isinstance(error, torch.OutOfMemoryError) and not ("memory" in words and "alloc" in words):
            raise
        raise MemoryError(f"The device ran out of memory with a batch size of {batch_size}. {remedy}") from error
