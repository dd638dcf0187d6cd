"""Check every transform on a GPU against the CPU, and time both. Exits 1 if one differs or fails.

python scripts/checks/gpu.py [--device cuda|cuda:1|mps|cpu] [--windows 32]

It needs no data and no extra. The CPU's float64 result is the reference for values and gradients; both sides are timed
in float32. With --device cpu it checks float32 against float64, and the two times should be about equal.
"""

import argparse
import contextlib
import logging
import math
import sys
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ecgtf.transforms import (
    CWT,
    DMD,
    EMD,
    FDM,
    GSMD,
    TRANSFORMS,
    Image,
    Stockwell,
    Superlet,
    build_transform,
    frequency_grid,
    trusted,
)

FS, SAMPLES, SIZE = 360, 3600, 224
CHECKED_WINDOWS = 2
Work = Callable[[Tensor], Tensor]


class Job(NamedTuple):
    name: str
    work: Work
    tolerance: float = (
        1e-3  # of the relative L2 error; with frames, float32 plans are cut at 1e-4 and float64's are not
    )
    trains: bool = True  # it passes gradients, and must not make the host wait


def jobs(device: torch.device) -> Iterator[Job]:
    freqs = frequency_grid(1, 40, SIZE)
    for name in TRANSFORMS:
        yield Job(name, build_transform(name, FS, freqs, SIZE))
    yield Job("signed superlet", Superlet(FS, freqs[::14], 2, 2, SAMPLES // 4).signed)
    yield Job("complex CWT", CWT(FS, freqs, output="complex"))
    yield Job("complex Stockwell", Stockwell(FS, freqs[::14], output="complex"))
    yield Job("GSMD", GSMD(FS, baseline_hz=0.5), 3e-2)  # rounding may tip a bin over its threshold
    yield Job("FDM", FDM(FS))
    image = Image("magnitude", colormap="jet")
    yield Job("Image", lambda x: image(x.unflatten(-1, (60, -1)).square()))
    if device.type == "mps":
        print("Not checked: DMD computes in float64, which mps lacks")
    else:
        dmd = DMD(FS, delays=32, rank=8)
        yield Job("DMD", lambda x: dmd(x[:, None]).frequencies, trains=False)
    try:
        emd = EMD(FS)
    except ImportError as missing:
        print(f"Not checked: {missing}")
    else:
        yield Job("EMD", lambda x: emd(x[:, :FS]), trains=False)


def signals(count: int) -> Tensor:
    """Narrow pulses at about the rate of a heart, in noise, as (count, SAMPLES) float32."""
    rng, seconds = np.random.default_rng(0), np.arange(SAMPLES) / FS
    pulses = np.sin(np.pi * rng.uniform(0.8, 2, (count, 1)) * seconds) ** 200
    return torch.from_numpy((pulses + 0.1 * rng.normal(size=pulses.shape)).astype(np.float32))


def error(found: Tensor, exact: Tensor) -> float:
    return float(torch.linalg.vector_norm(found.cpu() - exact) / torch.linalg.vector_norm(exact))


def gradient(work: Work, x: Tensor) -> Tensor:
    x = x.clone().requires_grad_()
    result = work(x)
    (torch.view_as_real(result) if result.is_complex() else result).square().sum().backward()
    assert x.grad is not None
    return x.grad


def milliseconds(work: Work, x: Tensor) -> float:
    """The best of three calls after a warm-up, each waited for."""
    times = []
    for _ in range(4):
        start = time.perf_counter()
        with trusted():
            work(x)
        if not x.is_cpu:
            torch.accelerator.synchronize(x.device)
        times.append(time.perf_counter() - start)
    return min(times[1:]) * 1e3


@contextlib.contextmanager
def no_waiting(device: torch.device) -> Iterator[None]:
    """Make a call that waits for the GPU an error. Only CUDA can tell."""
    if device.type == "cuda":
        torch.cuda.set_sync_debug_mode("error")
    try:
        yield
    finally:
        if device.type == "cuda":
            torch.cuda.set_sync_debug_mode("default")


def check(job: Job, x: Tensor, device: torch.device) -> tuple[str, bool]:
    """Return a job's cells of the table, and whether it agrees with the CPU."""
    few, batch = x[:CHECKED_WINDOWS], x.to(device)
    errors = [error(job.work(few.to(device)), job.work(few.double()))]
    if job.trains:
        errors.append(error(gradient(job.work, few.to(device)), gradient(job.work, few.double())))
    here, there = milliseconds(job.work, x), milliseconds(job.work, batch)
    if job.trains:
        with trusted(), no_waiting(device):
            job.work(batch)
    shown = [f"{value:.0e}" for value in errors] + ["none"] * (not job.trains)
    cells = f"{shown[0]:>8} | {shown[1]:>8} | {here:8.1f} | {there:9.1f} | {here / there:6.1f}"
    return cells, all(math.isfinite(value) and value <= job.tolerance for value in errors)


def choose_device(name: str | None) -> torch.device:
    """Return the named device, or the first GPU. Raises ValueError if torch cannot reach it."""
    counts = {"cuda": torch.cuda.device_count(), "mps": int(torch.backends.mps.is_available()), "cpu": 1}
    name = name or ("mps" if counts["mps"] else "cuda")
    kind, _, index = name.partition(":")
    if kind not in counts or (index and not index.isdecimal()):
        raise ValueError(f"unknown device {name!r}: choose from cuda, cuda:N, mps and cpu")
    if int(index or 0) >= counts[kind]:
        raise ValueError(
            f"torch {torch.__version__} finds no {name} device: check the driver, install a build of torch for your "
            "GPU, or pass --device cpu"
        )
    return torch.device(name)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--device", help="cuda, cuda:N, mps or cpu (default: the first GPU)")
    parser.add_argument("--windows", type=int, default=32, help="windows of 10 s in a timed batch (default: 32)")
    arguments = parser.parse_args()
    if arguments.windows < 1:
        parser.error("--windows must be at least 1")
    try:
        device = choose_device(arguments.device)
    except ValueError as reason:
        parser.error(str(reason))
    logging.basicConfig(format="%(message)s")  # shows what mps leaves to the CPU
    name = torch.cuda.get_device_name(device) if device.type == "cuda" else device.type
    print(f"torch {torch.__version__} on {name}, against {torch.get_num_threads()} CPU threads")
    print(f"A batch is {arguments.windows} windows of {SAMPLES:,} samples at {FS} Hz.")
    x, chosen, failed = signals(arguments.windows), list(jobs(device)), []
    print(f"\n| {'Job':17} |    Error | Gradient |   CPU ms | Device ms |  Ratio | Result |\n|{'---|' * 7}")
    for job in chosen:
        try:
            cells, agrees = check(job, x, device)
            result = "ok" if agrees else f"DIFFERS by more than {job.tolerance:g}"
        except (RuntimeError, TypeError, MemoryError) as reason:  # one failure should not hide the other rows
            cells, result = " | " * 4, f"FAILED: {str(reason).partition(chr(10))[0]}"
        print(f"| {job.name:17} | {cells} | {result} |", flush=True)
        if result != "ok":
            failed.append(job.name)
    print(f"\nNot right on {device}: {', '.join(failed)}" if failed else f"\nAll {len(chosen)} agree with the CPU.")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
