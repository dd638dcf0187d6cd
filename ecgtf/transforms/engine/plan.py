"""Group the rows of a transform, and build each group's banks once for each length, dtype and device."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Generic, TypeVar

import numpy as np
import torch
from torch import Tensor

from ecgtf.transforms.engine.bank import Bank, build_bank
from ecgtf.transforms.engine.design import Design, design_bank
from ecgtf.transforms.engine.sampling import Blocks, Grid, choose_anchors, choose_blocks, choose_grid
from ecgtf.transforms.kernels import Row

# Larger groups share more, but raise the rank, and pad and sample all rows for the most demanding one.
GROUP_ROWS = 32
GROUP_RATIO = 2.0

BankType = TypeVar("BankType")


@dataclass(frozen=True)
class Stage(Generic[BankType]):
    """Neighbouring rows, whose values are the product of their banks' values. There are one or two banks."""

    rows: slice
    blocks: Blocks
    frame_width: Fraction  # in cells
    banks: tuple[BankType, ...]


def plan(rows: tuple[Row, ...], frames: int | None, x: Tensor, signed: bool = False) -> tuple[Stage[Bank], ...]:
    """Return the stages that compute ascending rows for signals like x."""
    # Tensors made while exporting are placeholders, which must not outlive the export.
    build = _build.__wrapped__ if torch.compiler.is_exporting() else _build
    return build(rows, frames, signed, int(x.shape[-1]), x.dtype, x.device)


@functools.lru_cache(maxsize=16)
def _build(
    rows: tuple[Row, ...], frames: int | None, signed: bool, n_samples: int, dtype: torch.dtype, device: torch.device
) -> tuple[Stage[Bank], ...]:
    like = torch.empty(0, dtype=dtype, device=device)
    with torch.inference_mode(False):  # inference tensors could not take part in a later backward pass
        return tuple(
            Stage(s.rows, s.blocks, s.frame_width, tuple(build_bank(design, s.blocks, like) for design in s.banks))
            for s in design_stages(rows, frames, signed, n_samples, double=dtype == torch.float64)
        )


def design_stages(
    rows: tuple[Row, ...], frames: int | None, signed: bool, n_samples: int, double: bool = False
) -> Iterator[Stage[Design]]:
    """Yield the design of each group of ascending rows, accurate enough for float32, or for float64 if `double`."""
    tolerance = 1e-13 if double else 1e-4 if frames and not signed else 1e-7
    for group in _groups(rows):
        # A signed row swings at its own frequency, so it is evaluated at every sample.
        grid = Grid() if signed else choose_grid(rows[group], n_samples, frames)
        # Only a kernel's tail wraps around, and only at the signal's ends, so it may be cut sooner.
        reach = max(row.kernels[-1].reach(5 * tolerance) for row in rows[group])
        blocks = choose_blocks(n_samples, reach, grid)
        designs = tuple(_designs(rows[group], grid, blocks, tolerance, signed))
        yield Stage(group, blocks, Fraction(n_samples, frames or n_samples) / grid.step, designs)


def _groups(rows: tuple[Row, ...]) -> Iterator[slice]:
    start = 0
    for index, row in enumerate(rows):
        if (
            index - start == GROUP_ROWS
            or len(row.kernels) != len(rows[start].kernels)
            or row.centre > GROUP_RATIO * rows[start].centre
        ):
            yield slice(start, index)
            start = index
    yield slice(start, len(rows))


def _designs(rows: tuple[Row, ...], grid: Grid, blocks: Blocks, tolerance: float, signed: bool) -> Iterator[Design]:
    if grid.fast:
        anchors = tuple(rows[index] for index in choose_anchors(rows, grid))
        design = design_bank(anchors, range(grid.fast), grid.nodes, grid.step, blocks, tolerance, signed)
        if len(anchors) < len(rows):
            from scipy.interpolate import CubicSpline  # slow to import, and only dense grids need it

            spline = CubicSpline([row.centre for row in anchors], np.eye(len(anchors)))
            design = replace(design, spline=spline([row.centre for row in rows]))
        yield design
    if slow := range(grid.fast, len(rows[0].kernels)):
        yield design_bank(rows, slow, 1, grid.step, blocks, tolerance, signed)
