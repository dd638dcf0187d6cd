"""A design as the float32 tables that the fused kernel reads."""

import math
from typing import NamedTuple

import numpy as np

from ecgtf.transforms.engine.design import Design, flushed, one_sided, turns
from ecgtf.transforms.fused.upsampling import design_taps
from ecgtf.transforms.fused.vectors import LANES

# A filter's gain below this share of its peak is lost in the rounding of float32.
NEGLIGIBLE = 2e-8


class Tables(NamedTuple):
    """The arrays of a `Design`, which explains the fields they share. K is padded to whole vectors."""

    places: np.ndarray  # (K,) where each bin lies in the one-sided spectrum
    signs: np.ndarray  # (K,) of its imaginary part
    filters: np.ndarray  # (rank * nodes, 2, K) real and imaginary parts
    bands: np.ndarray  # (rank * nodes, 2) the run of bins in which each filter is not negligible
    first_bin: int
    fold: int
    phases: int  # how many short FFTs the long one is split into
    starts: tuple[int, ...]  # where the eight inputs of the split lie in the folded spectrum
    delays: np.ndarray  # (fold / phases, 2, LANES), padded; delays a point by one more cell in each lane
    factors: np.ndarray  # of the short FFT's length
    roots: np.ndarray  # (fold / phases, 2)
    taps: np.ndarray  # (taps, LANES) if the FFT gives only every eighth cell, else empty
    cells: int
    node_weights: np.ndarray
    mixing: np.ndarray  # (rows, members, rank)
    unmixed: bool  # each kernel has a filter of its own, so `mixing` is not read
    exponents: np.ndarray  # (rows, members)
    ends_run: np.ndarray  # (members,) true for the last of those that share a logarithm
    plain: bool
    floor: float
    offset: np.ndarray
    signed: bool
    spline: np.ndarray  # (all rows, rows), or empty


def radices(fold: int) -> list[int] | None:
    """Return the factors of the short FFT in the order of its passes, or None if one has no butterfly."""
    length, factors = fold // math.gcd(fold, LANES), []
    for radix in (7, 5, 8, 4, 3, 2):
        while length % radix == 0:
            factors.append(radix)
            length //= radix
    return factors if length == 1 else None


def build_tables(design: Design, period: int) -> Tables:
    """Return the tables of a design for blocks of `period` samples. Its `fold` must have `radices`."""
    members, rows, rank = design.mixing.shape
    mixing, filters = design.mixing.transpose(1, 0, 2), design.filters
    taps, fold = design_taps(design), design.fold
    if len(taps):
        filters = filters * turns(-design.bins * LANES * (len(taps) // 2 - 1) / fold)
        fold //= LANES
    unmixed = rank == rows * members  # the basis saves no FFT, and the kernels' own bands are narrower
    if unmixed:
        filters = np.tensordot(mixing.reshape(rank, rank), filters, 1)
    filters = filters.reshape(-1, len(design.bins))
    matters = np.abs(filters) > NEGLIGIBLE * np.abs(filters).max(-1, keepdims=True)
    bands = np.stack([matters.argmax(-1) // LANES * LANES, len(design.bins) - matters[:, ::-1].argmax(-1)], axis=-1)
    filters = np.pad(filters, [(0, 0), (0, -len(design.bins) % LANES)])
    bins = design.bins[0] + np.arange(filters.shape[-1])
    places, signs = one_sided(bins, period)
    phases = math.gcd(fold, LANES)
    length = fold // phases
    return Tables(
        places=places.astype(np.int64),
        signs=_single(signs),
        filters=_parts(filters),
        bands=bands.astype(np.int64),
        first_bin=int(bins[0]),
        fold=fold,
        phases=phases,
        # With fewer phases than lanes, the inputs between them are the zeros that follow the spectrum.
        starts=tuple(fold + LANES if q * phases % LANES else q * fold // LANES for q in range(LANES)),
        delays=_parts(turns(np.outer(np.arange(length + -length % LANES), np.arange(LANES)) / fold)),
        factors=np.array(radices(fold), dtype=np.int64),
        roots=_parts(turns(np.arange(length) / length)),
        taps=_single(taps),
        cells=design.cells,
        node_weights=_single(design.node_weights),
        mixing=_single(mixing),
        unmixed=unmixed,
        exponents=_single(design.exponents.T),
        ends_run=np.isin(np.arange(members), [run[-1] for run in design.runs]),
        plain=not design.runs,
        floor=design.floor(float(np.finfo(np.float32).eps)),
        offset=_single(design.offset),
        signed=design.signed,
        spline=_single(np.empty((0, rows)) if design.spline is None else design.spline),
    )


def _parts(array: np.ndarray) -> np.ndarray:
    return _single(np.stack([array.real, array.imag], axis=1))


def _single(array: np.ndarray) -> np.ndarray:
    """Return a float32 copy that starts on a cache line, so that no vector straddles two."""
    room = np.empty(array.size + 16, dtype=np.float32)
    start = -room.ctypes.data % 64 // 4
    copy = room[start : start + array.size].reshape(array.shape)
    copy[...] = flushed(array)
    return copy
