"""Where a group of rows is evaluated in time, and how the signal is cut and padded for it.

The ratios below keep the error of a frame's mean under 1% on white noise and impulses, the hardest signals for it.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ecgtf.transforms.kernels import Row

BLOCK = 8192  # samples in a block of a long signal, unless its kernels need more

# The widest cell, as a multiple of the width of the rows' impulse response:
ONE_NODE = 0.3  # for one evaluation, at its centre
PLAIN_CELL = 1.8  # for Gauss-Legendre nodes on a plain power
ROOT_CELL = 1.2  # the same on a root of powers, which has cusps
MODULUS_CELL = 0.8  # the same on one modulus, with no other member to smooth it
SLOW_MEMBERS = 0.38  # for a superlet's long members to take one node, while its short ones take several
# Cusps come as often as the shortest kernel allows, so the nodes lie at most this many of its widths apart.
NODE_SPACING = 0.62
# Rows at which the short members are evaluated lie at most this many widths of their response to a tone apart.
ROW_SPACING = 0.3
# A response narrower than this many samples has a mean over samples that differs from its integral.
RESOLVED = 3.0


@dataclass(frozen=True)
class Grid:
    """Equal cells of `step` samples. The first `fast` members are evaluated at `nodes` points, the others at one."""

    step: Fraction = Fraction(1)
    fast: int = 0
    nodes: int = 1


@dataclass(frozen=True)
class Blocks:
    """`count` segments of `period` samples, `hop` apart, the first starting `lead` before the signal."""

    period: int
    hop: int
    lead: int = 0
    count: int = 1


def choose_grid(rows: tuple[Row, ...], n_samples: int, frames: int | None) -> Grid:
    """Return the sparsest grid that gives each frame's mean within the tolerance."""
    members = len(rows[0].kernels)
    spreads = [min(row.spread(first) for row in rows) for first in range(members)]
    if frames is None or spreads[0] < RESOLVED:
        return Grid()
    plain = all(row.exponents == (1.0,) for row in rows)
    if not plain and any(row.centre + row.kernels[0].half_band(0.1) > 0.5 for row in rows):
        return Grid()  # at Nyquist a kernel's output is real, so it has a cusp at every change of sign
    frame = Fraction(n_samples, frames)
    if frame.numerator > BLOCK:
        # Frames and samples line up too seldom to cut blocks there, so pool finer cells of whole samples.
        return Grid(Fraction(max(1, int(min(float(frame), spreads[0]) / 4))))
    shortest = min(row.kernels[0].spread for row in rows)
    if frame <= ONE_NODE * min(spreads[0], shortest):
        grid = Grid(frame)
    elif plain:
        grid = Grid(frame / math.ceil(frame / (PLAIN_CELL * spreads[0])), fast=1, nodes=2)
    else:
        step = frame / math.ceil(frame / ((ROOT_CELL if members > 1 else MODULUS_CELL) * spreads[0]))
        fast = 1 + sum(step > SLOW_MEMBERS * spread for spread in spreads[1:])
        grid = Grid(step, fast, nodes=max(2, math.ceil(step / (NODE_SPACING * shortest))))
    return grid if grid.step > max(grid.nodes, 1.5) else Grid()


def choose_anchors(rows: tuple[Row, ...], grid: Grid) -> list[int]:
    """Return the rows at which the fast members are evaluated; a spline gives the others.

    Short kernels are wide in frequency, so on a dense grid their share changes little from row to row.
    """
    gaps = np.diff([row.centre for row in rows])
    count = len(rows)
    if 0 < grid.fast < len(rows[0].kernels) and count >= 8 and gaps.min() > 0:
        sharpest = max(row.sharpness(grid.fast) for row in rows)
        stride = max(1, int(ROW_SPACING / (sharpest * gaps.max())))
        count = max(4, math.ceil((count - 1) / stride) + 1)
    return np.linspace(0, len(rows) - 1, count).round().astype(int).tolist()


def choose_blocks(n_samples: int, reach: float, grid: Grid) -> Blocks:
    """Return segments padded so that nothing wraps around, each a whole number of cells.

    Padding comes in a few sizes only, so that many groups of rows share one FFT of the signal.
    """
    unit, reach = grid.step.numerator, reach + grid.step
    margin = 2 ** math.ceil(math.log2(max(reach, BLOCK / 16)))
    period = _fast_length(max(BLOCK, 8 * margin, 2 * margin + unit), unit)
    if n_samples > 2 * period:
        hop = (period - 2 * margin) // unit * unit
        return Blocks(period, hop, margin, math.ceil(n_samples / hop))
    padding = n_samples / 8
    while (period := _fast_length(n_samples + padding, unit)) < n_samples + reach:
        padding *= 2.5
    return Blocks(period, n_samples)


def _fast_length(length: float, unit: int) -> int:
    """Return the least multiple of `unit` that covers `length` and whose other factors are mostly twos."""
    return min(unit * odd * 2 ** max(0, math.ceil(math.log2(length / (unit * odd)))) for odd in (1, 3, 5, 9))
