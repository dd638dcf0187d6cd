"""A design as tensors, laid out for torch's FFTs and matrix products."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from ecgtf.transforms.constants import constant
from ecgtf.transforms.engine.design import Design, flushed, one_sided, turns
from ecgtf.transforms.engine.sampling import Blocks


@dataclass(frozen=True)
class Bank:
    """The tensors of a `Design`, which explains the fields they share. Complex ones have a last axis of two."""

    bins: Tensor  # (2 K,) the band, as indices into the flattened pairs of a block's one-sided spectrum
    mirror: Tensor  # (K, 2) conjugates the bins that lie outside 0 to Nyquist
    span: slice | None  # the same band as a run of bins, if none lies outside
    used: int  # the filters are zero from this bin on
    filters: Tensor  # (rank, nodes, K, 2), padded so that `fold` divides K
    node_weights: tuple[float, ...]
    fold: int
    cells: int
    matrices: tuple[Tensor, Tensor] | None  # (T, 2 K) and (2 K, 2 cells), in place of both FFTs
    mixing: Tensor  # (members, rows, rank)
    products: tuple[tuple[range, Tensor], ...]  # each run of members, with its exponents (rows, 1)
    floor: float
    offset: Tensor  # (rows, 1)
    signed: bool
    spline: Tensor | None


def build_bank(design: Design, blocks: Blocks, like: Tensor) -> Bank:
    """Return the design in the dtype and on the device of `like`."""

    def tensor(array: np.ndarray) -> Tensor:
        if np.iscomplexobj(array):
            array = np.stack([array.real, array.imag], axis=-1)
        return constant(flushed(array), like)

    period, fold, bins, filters = blocks.period, design.fold, design.bins, design.filters
    matrices = None
    if period >= 6 * blocks.hop and len(bins) < period / 8:  # the kernels are far longer than the signal
        synthesis = turns(np.outer(bins, np.arange(design.cells)) / fold)
        synthesis = np.stack([synthesis, 1j * synthesis], axis=1).reshape(-1, design.cells)
        analysis = turns(-np.outer(np.arange(blocks.hop), bins) / period)
        matrices = tensor(analysis).flatten(1), tensor(synthesis).flatten(1)
    else:
        # On every sample the band stays in place, which keeps the phase. Otherwise it is shifted to zero for free.
        before = bins[0] % fold if fold == period else 0
        after = -(before + len(bins)) % fold
        filters = np.pad(filters, [(0, 0), (0, 0), (before, after)])
        bins = np.arange(bins[0] - before, bins[-1] + after + 1)
        if fold == period:
            filters, bins = filters.reshape(len(filters), 1, -1, fold).sum(-2), bins[:fold]

    places, signs = one_sided(bins, period)
    return Bank(
        bins=constant((2 * places[:, None] + np.arange(2)).ravel(), like),
        mirror=tensor(np.stack([np.ones(len(bins)), signs], axis=-1)),
        span=slice(int(bins[0]), int(bins[-1]) + 1) if bins[0] >= 0 and bins[-1] <= period // 2 else None,
        used=int(np.flatnonzero(np.abs(filters).any((0, 1)))[-1]) + 1,
        filters=tensor(filters),
        node_weights=tuple(design.node_weights.tolist()),
        fold=fold,
        cells=design.cells,
        matrices=matrices,
        mixing=tensor(design.mixing),
        products=tuple((run, tensor(design.exponents[run.start, :, None])) for run in design.runs),
        floor=design.floor(torch.finfo(like.dtype).eps),
        offset=tensor(design.offset[:, None]),
        signed=design.signed,
        spline=None if design.spline is None else tensor(design.spline),
    )
