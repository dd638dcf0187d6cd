"""The few filters and small matrices that stand for many kernels.

Neighbouring kernels overlap so much that their spectra span a space of low rank. Only a basis of that space goes
through the inverse FFT; each kernel's output is a real mixture of the results.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import torch
from torch import Tensor

from ecgtf.transforms.constants import constant
from ecgtf.transforms.engine.sampling import Blocks
from ecgtf.transforms.kernels import Row

# Signals are scaled to a peak of one. With this gain their powers lie within 1e-8 to 2e8, so that float32 holds the
# product of FACTORS of them, and one logarithm serves for all.
GAIN = 1e4
FACTORS = 4


@dataclass(frozen=True)
class Bank:
    """Some members of a group of rows. Complex tensors are held as pairs, in a last axis of two."""

    bins: Tensor  # (2 K,) the band, as indices into the flattened pairs of a block's one-sided spectrum
    mirror: Tensor  # (K, 2) conjugates the bins that lie outside 0 to Nyquist
    span: slice | None  # the same band as a run of bins, if none lies outside
    used: int  # the filters are zero from this bin on
    filters: Tensor  # (rank, nodes, K, 2) the basis spectra, delayed to each node
    node_weights: tuple[float, ...]
    fold: int  # the length of the inverse FFT, which divides K
    cells: int  # how many of its outputs are wanted
    matrices: tuple[Tensor, Tensor] | None  # (T, 2 K) and (2 K, 2 cells), in place of both FFTs
    mixing: Tensor  # (members, rows, rank), scaled so that the squared modulus is the power
    products: tuple[tuple[range, Tensor], ...]  # members that share exponents (rows, 1); none for a plain power
    floor: float  # below the rounding error; keeps logarithms and their gradients finite on exact zeros
    offset: Tensor  # (rows, 1) takes the gain out of the sum of logarithms
    signed: bool  # the values are multiplied by the real part of the first member
    spline: Tensor | None = None  # (all rows, rows) if the bank holds only some rows of its group


def build_bank(
    rows: tuple[Row, ...],
    members: range,
    nodes: int,
    step: Fraction,
    blocks: Blocks,
    tolerance: float,
    like: Tensor,
    signed: bool = False,
) -> Bank:
    """Return the bank that evaluates `members` of `rows` at `nodes` points in each cell of `step` samples."""

    def tensor(array: np.ndarray) -> Tensor:
        if np.iscomplexobj(array):
            array = np.stack([array.real, array.imag], axis=-1)
        array = np.where(np.abs(array) < 1e-24, 0, array)  # their products would be denormal, and slow
        return constant(array, like)

    period, fold, cells = blocks.period, int(blocks.period / step), math.ceil(blocks.hop / step)
    kernels = [row.kernels[member] for member in members for row in rows]
    # Cutting a spectrum smears its kernel over all lags, so cut below the tolerance.
    low = min(kernel.centre - kernel.half_band(tolerance / 10) for kernel in kernels)
    high = max(kernel.centre + kernel.half_band(tolerance / 10) for kernel in kernels)
    bins = np.arange(math.floor(low * period), math.ceil(high * period) + 1)
    mixing, basis = _factor(np.stack([kernel.spectrum(bins / period) for kernel in kernels]), tolerance)

    positions, weights = np.polynomial.legendre.leggauss(nodes)
    delays = blocks.lead + (positions + 1) / 2 * float(step) - 0.5
    filters = basis[:, None] * _turns(np.outer(delays, bins) / period) / period
    matrices = None
    if period >= 6 * blocks.hop and len(bins) < period / 8:  # the kernels are far longer than the signal
        synthesis = _turns(np.outer(bins, np.arange(cells)) / fold)
        synthesis = np.stack([synthesis, 1j * synthesis], axis=1).reshape(-1, cells)
        analysis = _turns(-np.outer(np.arange(blocks.hop), bins) / period)
        matrices = tensor(analysis).flatten(1), tensor(synthesis).flatten(1)
    else:
        # On every sample the band stays in place, which keeps the phase. Otherwise it is shifted to zero for free.
        before = bins[0] % fold if step == 1 else 0
        after = -(before + len(bins)) % fold
        filters = np.pad(filters, [(0, 0), (0, 0), (before, after)])
        bins = np.arange(bins[0] - before, bins[-1] + after + 1)
        if step == 1:
            filters, bins = filters.reshape(len(basis), 1, -1, fold).sum(-2), bins[:fold]

    aliases = bins % period
    mirrored = aliases > period // 2
    pairs = 2 * np.where(mirrored, period - aliases, aliases)[:, None] + np.arange(2)
    exponents = np.array([row.exponents for row in rows]).T[members]
    plain = all(row.exponents == (1.0,) for row in rows)
    gain = math.sqrt(2) * (GAIN if not plain else math.sqrt(2) if signed else 1)
    if signed:  # the root of the product, over the first member's modulus
        exponents = (exponents - (np.arange(len(members)) == 0)[:, None]) / 2
    return Bank(
        bins=constant(pairs.ravel(), like),
        mirror=tensor(np.stack([np.ones(len(bins)), np.where(mirrored, -1.0, 1.0)], axis=-1)),
        span=slice(int(bins[0]), int(bins[-1]) + 1) if bins[0] >= 0 and bins[-1] <= period // 2 else None,
        used=int(np.flatnonzero(np.abs(filters).any((0, 1)))[-1]) + 1,
        filters=tensor(filters),
        node_weights=tuple((weights / 2).tolist()),
        fold=fold,
        cells=cells,
        matrices=matrices,
        mixing=tensor(mixing.reshape(len(members), len(rows), -1) * gain),
        products=() if plain else tuple((run, tensor(exponents[run.start, :, None])) for run in _runs(exponents)),
        floor=0 if plain else (GAIN * torch.finfo(like.dtype).eps / 10) ** 2,
        offset=tensor(-2 * math.log2(GAIN) * exponents.sum(0)[:, None] + signed * math.log2(math.sqrt(2) / GAIN)),
        signed=signed,
    )


def _factor(spectra: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Return mixing and basis whose product is each spectrum to within about `tolerance` of its norm."""
    norms = np.linalg.norm(spectra, axis=1, keepdims=True)
    unit = spectra / norms
    left, values, _ = np.linalg.svd(np.transpose(np.linalg.qr(unit.T, mode="r")), full_matrices=False)
    left = left[:, (np.abs(left) * values).max(axis=0) > tolerance]
    return left * norms, left.T @ unit


def _runs(exponents: np.ndarray) -> list[range]:
    starts = [0]
    for member in range(1, len(exponents)):
        if member - starts[-1] == FACTORS or (exponents[member] != exponents[starts[-1]]).any():
            starts.append(member)
    return list(map(range, starts, [*starts[1:], len(exponents)]))


def _turns(turns: np.ndarray) -> np.ndarray:
    return np.exp(2j * np.pi * turns)
