"""Time the transforms and their peers in one run, and check the outputs. Exits 1 if a target is missed.

python scripts/benchmarks/transforms.py [superlet] [cwt] [fcwt] [training] [step] [long]

Needs mitdb in the data folder and the `benchmarks` extra; fCWT also needs FFTW (Debian's libfftw3-single3).
Run it on an idle machine.
"""

import argparse
import multiprocessing
import os
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import torch
from transform_peers import Job, convolving_superlet, fcwt_cwt, plan_fcwt, pooling, pywavelets_cwt, ssqueezepy_cwt

from ecgtf.files import data_dir
from ecgtf.records import read_record
from ecgtf.transforms import CWT, GSMD, Image, Superlet, build_transform, frequency_grid

FS, SAMPLES, SIZE, CYCLES, ORDER = 360, 3600, 224, 5, (2.5, 9.5)
RECORDS = ("100", "105", "119", "208")
Check = tuple[str, bool]


def lead(name: str) -> np.ndarray:
    return read_record(data_dir() / "mitdb" / name).lead().astype(np.float32)


def windows() -> np.ndarray:
    """32 windows of 10 s, eight from each record."""
    return np.concatenate([lead(name)[: 8 * SAMPLES].reshape(8, SAMPLES) for name in RECORDS])


def race(rounds: int, *jobs: Callable[[], object]) -> list[float]:
    """Each job's best seconds after a warm-up. They take turns, so that a slow spell falls on all alike."""

    def seconds(job: Callable[[], object]) -> float:
        start = time.perf_counter()
        job()
        return time.perf_counter() - start

    times = [[seconds(job) for job in jobs] for _ in range(rounds + 1)]
    return [min(column) for column in zip(*times[1:], strict=True)]


def error(found: np.ndarray, exact: np.ndarray) -> float:
    """The relative L2 error of the worst window."""
    return float((np.linalg.norm(found - exact, axis=(1, 2)) / np.linalg.norm(exact, axis=(1, 2))).max())


def superlet() -> Iterator[Check]:
    x, freqs, orders = windows(), np.linspace(0.5, 40, SIZE), np.linspace(*ORDER, SIZE)
    ours, pool = Superlet(FS, freqs, CYCLES, ORDER, SIZE), pooling(SAMPLES, SIZE)
    baseline, window = convolving_superlet(FS, freqs, CYCLES, orders, sigmas=3), x[0].astype(float)
    start = time.perf_counter()
    found = ours(x).numpy()
    print(f"        first call, which loads the kernel and builds the banks: {time.perf_counter() - start:.2f} s")
    # The baseline takes one window at a time, so one window a round measures it.
    slow, fast = race(15, lambda: baseline(window), lambda: [ours(x) for _ in range(4)])
    fast /= 4 * len(x)
    yield (
        f"superlet {fast * 1e3:.2f} ms a window, baseline {slow * 1e3:.0f}: {slow / fast:.0f} times",
        slow > 400 * fast,
    )
    uncut = convolving_superlet(FS, freqs, CYCLES, orders, sigmas=8)
    exact = np.stack([uncut(window.astype(float)) for window in x[::4]])
    worst = error(found[::4], pool(exact))
    yield f"error with {SIZE} frames, worst of {len(exact)} windows: {worst:.2%}", worst <= 1e-2
    worst = error(Superlet(FS, freqs, CYCLES, ORDER)(x[::4]).numpy(), exact)
    yield f"error at full resolution: {worst:.1e}", worst <= 1e-4


def cwt() -> Iterator[Check]:
    x, freqs = windows(), frequency_grid(0.5, 40, SIZE)
    image, full = CWT(FS, freqs, CYCLES, SIZE), CWT(FS, freqs, CYCLES)
    worst = error(image(x).numpy(), pooling(SAMPLES, SIZE)(full(x).numpy()))
    yield f"CWT image against the pooled full resolution: {worst:.2%}", worst <= 1e-2
    yield from against("ssqueezepy", ssqueezepy_cwt(FS, freqs, CYCLES), image, full, x)
    yield from against("PyWavelets", pywavelets_cwt(FS, freqs, CYCLES), image, full, x)


def against(name: str, peer: Job, image: CWT, full: CWT, x: np.ndarray) -> Iterator[Check]:
    ours, theirs = full(x[::8]).sqrt().numpy(), peer(x[::8])
    worst = error(theirs * (ours.sum((0, 2)) / theirs.sum((0, 2)))[:, None], ours)  # each library scales its own way
    yield f"{name}'s magnitude differs from ours by {worst:.2%}", worst <= 0.05
    # A peer is credited with the faster of one batched call and one call a window.
    batched, single = race(1, lambda: peer(x[:8]), lambda: [peer(window) for window in x[:8]])
    calls, pool = [x] if batched < single else list(x), pooling(SAMPLES, SIZE)
    times = race(
        3,
        lambda: [pool(np.square(peer(call))) for call in calls],
        lambda: [peer(call) for call in calls],
        lambda: full(x).sqrt_(),
        lambda: image(x),
    )
    pooled, unpooled, our_full, our_image = np.array(times) * 1e3 / len(x)
    for job, slow, fast, target in (("image", pooled, our_image, 10), ("full resolution", unpooled, our_full, 1)):
        yield f"CWT {job} {fast:.2f} ms a window, {name} {slow:.1f}: {slow / fast:.1f} times", slow > target * fast


def fcwt() -> Iterator[Check]:
    freqs, threads = frequency_grid(0.5, 40, SIZE), torch.get_num_threads()
    ours, long_signal = CWT(FS, freqs, CYCLES, output="complex"), lead(RECORDS[0])[None, :100_000]
    # Threads may slow fCWT down on short windows, so it is timed on one as well.
    counts = sorted({1, threads})
    for count in counts:
        plan_fcwt(long_signal.shape[1], count)
    peers = [fcwt_cwt(FS, freqs, CYCLES, count) for count in counts]

    def call(peer: Job, x: np.ndarray) -> np.ndarray:
        result = peer(x)
        torch.set_num_threads(threads)  # fCWT changes OpenMP's count, which is torch's too
        return result

    middle = slice(10_000, 30_000)  # fCWT wraps around at the ends
    theirs, found = call(peers[-1], long_signal)[..., middle], ours(long_signal).numpy()[..., middle]
    worst = error(theirs * (np.abs(found).sum() / np.abs(theirs).sum()), found)
    yield f"fCWT's coefficients differ from ours by {worst:.1e}", worst <= 1e-2
    for x in (windows(), long_signal):
        fast, *slow = race(7, partial(ours, x), *(partial(call, peer, x) for peer in peers))
        ratios = ", ".join(
            f"on {n} threads {t * 1e3:.0f}: {t / fast:.2f} times" for n, t in zip(counts, slow, strict=True)
        )
        yield f"complex CWT of {len(x)} x {x.shape[1]:,} {fast * 1e3:.0f} ms, fCWT {ratios}", slow[-1] > 1.5 * fast


def training() -> Iterator[Check]:
    """Batches of the sizes that training and `ecgtf predict` pass, by the fused kernel and by torch alone."""
    signal = lead(RECORDS[0])
    leads = Superlet(100, frequency_grid(1, 30, 8), 2, 2, 125)
    front = torch.nn.Sequential(GSMD(128, baseline_hz=0.5), Superlet(128, frequency_grid(1, 40, 32), 3, 2, 320))
    jobs = [
        ("GSMD + superlet to 32 x 320", front, (32, 1280)),
        ("superlet to 16 x 384", Superlet(128, frequency_grid(2, 40, 16), 3, 2, 384), (64, 1280)),
        ("superlet to 20 x 960", Superlet(128, frequency_grid(2, 40, 20), 2, 2, 960), (32, 3840)),
        ("signed superlet to 8 x 125", leads.signed, (64, 8, 250)),
    ]

    def torch_only(job: Callable[[], torch.Tensor]) -> torch.Tensor:
        with patch.dict(os.environ, ECGTF_TORCH_ONLY="1"):
            return job()

    for name, transform, shape in jobs:
        job = partial(transform, torch.from_numpy(np.resize(signal, shape)))
        fast, slow = race(10, job, partial(torch_only, job))
        worst = error(*(result.flatten(0, -3).numpy() for result in (job(), torch_only(job))))
        times = f"{fast * 1e3:.1f} ms, torch alone {slow * 1e3:.1f}: {slow / fast:.1f} times"
        yield f"{name}, batch {shape}: {times}, differing by {worst:.0e}", fast < slow and worst <= 1e-4


def step() -> Iterator[Check]:
    from torchvision.models import resnet18

    x, network = torch.from_numpy(windows()), resnet18(num_classes=3)
    optimiser, labels = torch.optim.AdamW(network.parameters()), torch.arange(len(x)) % 3
    front = torch.nn.Sequential(GSMD(), build_transform("slt", FS, frequency_grid(1, 40, SIZE), SIZE))
    images = Image(colormap="jet")(front(x))

    def train() -> None:
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(network(images), labels).backward()
        optimiser.step()

    whole, ours = race(3, train, lambda: front(x))
    yield f"GSMD + SLT {ours * 1e3:.0f} ms, ResNet-18 step {whole * 1e3:.0f}: {ours / whole:.1%}", ours < 0.1 * whole


def long_job(minutes: int) -> Callable[[], torch.Tensor]:
    signal = np.resize(lead(RECORDS[0]), minutes * 60 * FS)
    transform = Superlet(FS, np.linspace(0.5, 40, 128), CYCLES, ORDER, minutes * 600)
    return lambda: transform(signal)


def peak_gigabytes() -> float:
    """The peak resident memory of a process that transforms an hour. Linux's ru_maxrss would count its parent's."""
    long_job(60)()
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9


def long() -> Iterator[Check]:
    one, ten, hundred = race(3, *map(long_job, (1, 10, 100)))
    linear = max(ten / one, hundred / ten) < 15
    yield f"1, 10 and 100 minutes take {one:.3f}, {ten:.2f} and {hundred:.2f} s", linear
    if sys.platform != "linux":
        print("        peak memory is measured on Linux only")
        return
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        peak = pool.submit(peak_gigabytes).result()
    yield f"an hour peaks at {peak:.2f} GB, Python and torch included", peak < 2


def main() -> int:
    sections = {section.__name__: section for section in (superlet, cwt, fcwt, training, step, long)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(sections)} (default: all)")
    chosen = parser.parse_args().sections or list(sections)
    if unknown := set(chosen) - set(sections):
        parser.error(f"unknown section {min(unknown)!r}: choose from {', '.join(sections)}")
    print(f"torch {torch.__version__}, {torch.get_num_threads()} threads")
    missed = 0
    for name in chosen:
        for line, met in sections[name]():
            print(f"{'met' if met else 'MISSED':7} {line}", flush=True)
            missed += not met
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
