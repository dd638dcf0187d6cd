"""Where a group of rows is evaluated in time, and how the signal is cut and padded for it."""

import math
from dataclasses import dataclass
from fractions import Fraction

from scipy.fft import next_fast_len

BLOCK = 8192
"""Samples in a block of a long signal, unless its kernels need more."""


@dataclass(frozen=True)
class Grid:
    """Equal cells of `step` samples, each evaluated at `nodes` Gauss-Legendre points."""

    step: Fraction = Fraction(1)
    nodes: int = 1


@dataclass(frozen=True)
class Blocks:
    """`count` segments of `period` samples, `hop` apart, the first `lead` before the signal."""

    period: int
    hop: int
    lead: int = 0
    count: int = 1


def choose_grid(n_samples: int, frames: int | None, spread: float, smooth: bool) -> Grid:
    """Return the sparsest grid that gives each frame's mean within the tolerance.

    `spread` is the width of the rows' impulse response. `smooth` rows are plain powers; the
    others are roots, which have cusps.
    """
    if frames is None or spread < 3:
        return Grid()
    frame = Fraction(n_samples, frames)
    if frame.numerator > BLOCK:
        # Frames and samples line up too seldom to cut blocks there: pool finer, whole cells.
        return Grid(Fraction(max(1, int(min(frame, spread) / 4))))
    if frame <= 0.3 * spread:
        grid = Grid(frame)
    else:
        grid = Grid(frame / math.ceil(frame / (1.2 * spread)), 2)
    return grid if grid.step > 1.5 * grid.nodes else Grid()


def choose_blocks(n_samples: int, reach: float, grid: Grid) -> Blocks:
    """Return segments padded so that nothing wraps around, each a whole number of cells.

    Padding comes in a few sizes only, so that many groups of rows share one FFT of the signal.
    """
    unit = grid.step.numerator
    margin = 2 ** math.ceil(math.log2(max(reach + grid.step, BLOCK / 16)))
    period = _round_up(max(BLOCK, 8 * margin), unit, 2 * margin + unit)
    if n_samples > 2 * period:
        hop = (period - 2 * margin) // unit * unit
        return Blocks(period, hop, margin, math.ceil(n_samples / hop))
    padding = n_samples / 8
    while padding < reach + grid.step:
        padding *= 3
    return Blocks(_round_up(n_samples + padding, unit), n_samples)


def _round_up(length: float, unit: int, least: int = 0) -> int:
    return unit * next_fast_len(math.ceil(max(length, least) / unit), real=True)
