"""Turn rows of kernels into the few filters and small matrices that compute them.

Neighbouring kernels overlap so much that their spectra span a space of low rank. Only a basis of
that space goes through the inverse FFT; every kernel's output is a real mixture of the results.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from .kernels import Row
from .sampling import Blocks, Grid, choose_blocks, choose_grid

GROUP_ROWS = 32
GROUP_RATIO = 2.0


@dataclass(frozen=True)
class Stage:
    """All that one group of neighbouring rows needs, on the device."""

    rows: slice
    grid: Grid
    blocks: Blocks
    cells: int  # in one block
    bins: Tensor  # (K,) the band, as indices into the signal's one-sided spectrum
    mirror: Tensor  # (K, 2) conjugates the bins that lie outside 0 to Nyquist
    filters: Tensor  # (rank, 1, nodes, K, 2) basis spectra, delayed to each node
    mixing: Tensor  # (members, rows, rank)
    exponents: Tensor  # (members, rows, 1)
    node_weights: tuple[float, ...]
    linear: bool  # each row is one plain power
    matrices: tuple[Tensor, Tensor] | None  # in place of the FFTs: (T, 2 K) and (2 K, 2 cells)


def plan(
    rows: tuple[Row, ...], n_samples: int, frames: int | None, like: Tensor, coefficients: bool
) -> tuple[Stage, ...]:
    """Return the stages for ascending rows, built once for each length, dtype and device.

    `coefficients` keeps the phase, which is otherwise given up for a shorter inverse FFT.
    """
    # Tensors made while exporting are placeholders, which must not outlive the export.
    build = _build.__wrapped__ if torch.compiler.is_exporting() else _build
    return build(rows, n_samples, frames, like.dtype, like.device, coefficients)


@functools.lru_cache(maxsize=16)
def _build(
    rows: tuple[Row, ...],
    n_samples: int,
    frames: int | None,
    dtype: torch.dtype,
    device: torch.device,
    coefficients: bool,
) -> tuple[Stage, ...]:
    # Inference tensors could not be used in a later backward pass.
    with torch.inference_mode(False):
        return tuple(
            _stage(rows[group], group, n_samples, frames, dtype, device, coefficients) for group in _groups(rows)
        )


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
    rows: tuple[Row, ...],
    group: slice,
    n_samples: int,
    frames: int | None,
    dtype: torch.dtype,
    device: torch.device,
    coefficients: bool,
) -> Stage:
    def tensor(array: np.ndarray) -> Tensor:
        array = np.where(np.abs(array) < 1e-18, 0, array)  # their products would be denormal
        return torch.from_numpy(np.ascontiguousarray(array)).to(dtype).to(device)

    tolerance = 1e-13 if dtype == torch.float64 else 1e-5 if frames else 1e-7
    kernels = [row.kernels[member] for member in range(len(rows[0].kernels)) for row in rows]
    linear = all(row.exponents == (1.0,) for row in rows)
    grid = choose_grid(n_samples, frames, min(row.spread for row in rows), linear)
    blocks = choose_blocks(n_samples, max(kernel.reach(tolerance) for kernel in kernels), grid)
    period, fold = blocks.period, int(blocks.period / grid.step)
    cells = math.ceil(blocks.hop / grid.step)

    # Cutting a spectrum smears its kernel over all lags, so cut well below the tolerance.
    low = min(kernel.centre - kernel.half_band(tolerance / 10) for kernel in kernels)
    high = max(kernel.centre + kernel.half_band(tolerance / 10) for kernel in kernels)
    bins = np.arange(math.floor(low * period), math.ceil(high * period) + 1)
    mixing, basis = _factor(np.stack([k.spectrum(bins / period) for k in kernels]), tolerance)

    nodes, node_weights = np.polynomial.legendre.leggauss(grid.nodes)
    delays = blocks.lead + (nodes + 1) / 2 * float(grid.step) - 0.5
    filters = basis[:, None, None] * _turns(np.outer(delays, bins) / period) / period
    matrices = None
    if period > 6 * n_samples:
        analysis = _turns(-np.outer(np.arange(n_samples), bins) / period)
        synthesis = _turns(np.outer(bins - bins[0], np.arange(cells)) / fold)
        synthesis = np.stack([synthesis, 1j * synthesis], axis=1).reshape(-1, cells)
        matrices = tensor(_pairs(analysis)).flatten(1), tensor(_pairs(synthesis)).flatten(1)

    aliases = bins % period
    mirrored = aliases > period // 2
    return Stage(
        rows=group,
        grid=grid,
        blocks=blocks,
        cells=cells,
        bins=torch.from_numpy(np.where(mirrored, period - aliases, aliases)).to(device),
        mirror=tensor(np.stack([np.ones(len(bins)), np.where(mirrored, -1, 1)], axis=-1)),
        filters=tensor(_pairs(filters)),
        mixing=tensor(mixing.reshape(-1, len(rows), len(basis))),
        exponents=tensor(np.array([row.exponents for row in rows]).T[..., None]),
        node_weights=tuple((node_weights / 2).tolist()),
        linear=linear,
        matrices=matrices,
    )


def _factor(spectra: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Return mixing and basis whose product is each spectrum to within `tolerance` of its norm."""
    norms = np.linalg.norm(spectra, axis=1, keepdims=True)
    unit = spectra / norms
    left, values, _ = np.linalg.svd(np.linalg.qr(unit.T, mode="r").T, full_matrices=False)
    left = left[:, (np.abs(left) * values).max(axis=0) > tolerance]
    return left * norms, left.T @ unit


def _turns(turns: np.ndarray) -> np.ndarray:
    return np.exp(2j * np.pi * turns)


def _pairs(values: np.ndarray) -> np.ndarray:
    return np.stack([values.real, values.imag], axis=-1)
