"""Share a batch among threads, each of which takes its windows from samples to frames."""

import functools
import math
from collections.abc import Sequence

import numpy as np
import scipy.fft

from ecgtf.transforms.engine.plan import Stage, design_stages
from ecgtf.transforms.engine.sampling import Blocks
from ecgtf.transforms.fused.kernel import write_coefficients, write_values
from ecgtf.transforms.fused.tables import Tables, build_tables, radices
from ecgtf.transforms.fused.threads import run_all
from ecgtf.transforms.kernels import Row

# For kernels this many times longer than the signal, the torch path's matrix products are faster than FFTs.
MOST_PADDING = 64

TASK_SAMPLES = 2**16  # the most in one task, so that their spectra stay in the cache
THREAD_VALUES = 2**17  # the fewest, read or written, that repay the start of a thread

Stages = tuple[Stage[Tables], ...]


@functools.lru_cache(maxsize=16)
def plan(rows: tuple[Row, ...], frames: int | None, signed: bool, n_samples: int) -> Stages | None:
    """Return the stages that compute ascending rows, or None if the fused kernel does not suit them."""
    stages = []
    for stage in design_stages(rows, frames, signed, n_samples):
        if stage.blocks.period > MOST_PADDING * n_samples or radices(stage.banks[0].fold) is None:
            return None
        banks = tuple(build_tables(design, stage.blocks.period) for design in stage.banks)
        stages.append(Stage(stage.rows, stage.blocks, stage.frame_width, banks))
    return tuple(stages)


def run(x: np.ndarray, stages: Stages, columns: int, degree: int, is_complex: bool, threads: int) -> np.ndarray:
    """Return (batch, rows, columns) for float32 signals (batch, T). It grows as their gain to the power `degree`."""
    out = np.empty((len(x), stages[-1].rows.stop, columns * (2 if is_complex else 1)), dtype=np.float32)
    threads = max(1, min(threads, (out.size + len(stages) * x.size) // THREAD_VALUES))
    # With two tasks for each thread, one that starts late delays the result by little.
    size = max(1, min(TASK_SAMPLES // x.shape[1], math.ceil(len(x) / (2 * threads)) if threads > 1 else len(x)))
    groups = [stages] if len(x) >= 2 * threads or threads == 1 else [(stage,) for stage in stages]
    tasks = [
        functools.partial(_task, x[start : start + size], group, degree, is_complex, out[start : start + size])
        for start in range(0, len(x), size)
        for group in groups
    ]
    run_all(tasks, threads)
    return out.view(np.complex64) if is_complex else out


def _task(x: np.ndarray, stages: Sequence[Stage[Tables]], degree: int, is_complex: bool, out: np.ndarray) -> None:
    with np.errstate(all="ignore"):  # unchecked NaN and overflow show in the result, as they do in torch's
        peak = np.abs(x).max(-1)
        x = x / np.where(peak > 0, peak, np.float32(1))[:, None]
        scales = peak**degree * np.float32(0.5**0.5 if is_complex else 1)
    blocks = None
    for stage in stages:
        if blocks is None or not _serves(blocks, stage.blocks):
            blocks = stage.blocks
            finest = _spectra(x, blocks)
        spectra = np.ascontiguousarray(finest[:, :, :: blocks.period // stage.blocks.period])[..., None].view(
            np.float32
        )
        banks, width, rows = stage.banks, stage.frame_width.as_integer_ratio(), stage.rows
        if is_complex:
            write_coefficients(spectra, banks[0], scales, out, rows.start)
        else:
            write_values(spectra, banks[0], banks[-1], len(banks), width, scales, out, (rows.start, rows.stop))


def _serves(done: Blocks, wanted: Blocks) -> bool:
    """Say whether the wanted spectra are every nth bin of those that are done: less padding only thins the bins."""
    return done == wanted or (done.count == wanted.count == 1 and done.period % wanted.period == 0)


def _spectra(x: np.ndarray, blocks: Blocks) -> np.ndarray:
    """Return the one-sided spectra of overlapping blocks, as (windows, blocks, bins)."""
    padded = np.zeros((len(x), (blocks.count - 1) * blocks.hop + blocks.period), dtype=np.float32)
    padded[:, blocks.lead : blocks.lead + x.shape[1]] = x
    if blocks.count == 1:
        segments = padded[:, None]
    else:
        segments = np.lib.stride_tricks.sliding_window_view(padded, blocks.period, -1)[:, :: blocks.hop]
    return scipy.fft.rfft(segments)
