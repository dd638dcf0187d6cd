"""Group the rows of a transform, and build each group's banks once for each length, dtype and device."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import torch
from scipy.interpolate import CubicSpline
from torch import Tensor

from ecgtf.transforms.constants import constant
from ecgtf.transforms.engine.bank import Bank, build_bank
from ecgtf.transforms.engine.sampling import Blocks, Grid, choose_anchors, choose_blocks, choose_grid
from ecgtf.transforms.kernels import Row

# Larger groups share more, but raise the rank, and pad and sample all rows for the most demanding one.
GROUP_ROWS = 32
GROUP_RATIO = 2.0


@dataclass(frozen=True)
class Stage:
    """Neighbouring rows, whose values are the product of their banks' values."""

    rows: slice
    blocks: Blocks
    frame_width: Fraction  # in cells
    banks: tuple[Bank, ...]


def plan(rows: tuple[Row, ...], frames: int | None, x: Tensor, signed: bool = False) -> tuple[Stage, ...]:
    """Return the stages that compute ascending rows for signals like x."""
    # Tensors made while exporting are placeholders, which must not outlive the export.
    build = _build.__wrapped__ if torch.compiler.is_exporting() else _build
    return build(rows, frames, signed, int(x.shape[-1]), x.dtype, x.device)


@functools.lru_cache(maxsize=16)
def _build(
    rows: tuple[Row, ...], frames: int | None, signed: bool, n_samples: int, dtype: torch.dtype, device: torch.device
) -> tuple[Stage, ...]:
    like = torch.empty(0, dtype=dtype, device=device)
    with torch.inference_mode(False):  # inference tensors could not take part in a later backward pass
        return tuple(_stage(rows[group], group, frames, signed, n_samples, like) for group in _groups(rows))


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


def _stage(
    rows: tuple[Row, ...], group: slice, frames: int | None, signed: bool, n_samples: int, like: Tensor
) -> Stage:
    tolerance = 1e-13 if like.dtype == torch.float64 else 1e-4 if frames and not signed else 1e-7
    grid = Grid() if signed else choose_grid(rows, n_samples, frames)
    # Only a kernel's tail wraps around, and only at the signal's ends, so it may be cut sooner.
    reach = max(row.kernels[-1].reach(5 * tolerance) for row in rows)
    blocks = choose_blocks(n_samples, reach, grid)
    banks = []
    if grid.fast:
        anchors = tuple(rows[index] for index in choose_anchors(rows, grid))
        bank = build_bank(anchors, range(grid.fast), grid.nodes, grid.step, blocks, tolerance, like)
        if len(anchors) < len(rows):
            spline = CubicSpline([row.centre for row in anchors], np.eye(len(anchors)))
            bank = replace(bank, spline=constant(spline([row.centre for row in rows]), like))
        banks.append(bank)
    if slow := range(grid.fast, len(rows[0].kernels)):
        banks.append(build_bank(rows, slow, 1, grid.step, blocks, tolerance, like, signed))
    return Stage(group, blocks, Fraction(n_samples, frames or n_samples) / grid.step, tuple(banks))
