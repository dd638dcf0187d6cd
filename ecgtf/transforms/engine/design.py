"""The few filters and the small matrix that stand for many kernels, in NumPy at float64.

Neighbouring kernels overlap so much that their spectra span a space of low rank. Only a basis of that space goes
through the inverse FFT; each kernel's output is a real mixture of the results.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ecgtf.transforms.engine.sampling import Blocks
from ecgtf.transforms.kernels import Row

# Signals are scaled to a peak of one. With this gain their powers lie within 1e-8 to 2e8, so that float32 holds the
# product of FACTORS of them, and one logarithm serves for all.
GAIN = 1e4
FACTORS = 4


@dataclass(frozen=True)
class Design:
    """Some members of a group of rows. The torch path and the fused kernel both make their tables from it."""

    bins: np.ndarray  # (K,) a run of a block's FFT bins; those outside 0 to Nyquist stand for their aliases
    filters: np.ndarray  # (rank, nodes, K) the complex basis spectra, delayed to each node
    node_weights: np.ndarray  # (nodes,) adding up to one
    fold: int  # the length of the inverse FFT
    cells: int  # how many of its outputs are wanted
    mixing: np.ndarray  # (members, rows, rank), scaled so that the squared modulus is the power
    exponents: np.ndarray  # (members, rows)
    runs: tuple[range, ...]  # members that share their exponents, and so a logarithm; none for a plain power
    offset: np.ndarray  # (rows,) takes the gain out of the sum of logarithms
    signed: bool  # the values are multiplied by the real part of the first member
    spline: np.ndarray | None = None  # (all rows, rows) if it holds only some rows of its group

    def floor(self, epsilon: float) -> float:
        """Return a power below the rounding error, which keeps logarithms and their gradients finite on zeros."""
        return (GAIN * epsilon / 10) ** 2 if self.runs else 0.0


def design_bank(
    rows: tuple[Row, ...], members: range, nodes: int, step: Fraction, blocks: Blocks, tolerance: float, signed: bool
) -> Design:
    """Return the design that evaluates `members` of `rows` at `nodes` points in each cell of `step` samples."""
    period = blocks.period
    kernels = [row.kernels[member] for member in members for row in rows]
    # Cutting a spectrum smears its kernel over all lags, so cut below the tolerance.
    low = min(kernel.centre - kernel.half_band(tolerance / 10) for kernel in kernels)
    high = max(kernel.centre + kernel.half_band(tolerance / 10) for kernel in kernels)
    bins = np.arange(math.floor(low * period), math.ceil(high * period) + 1)
    mixing, basis = _factor(np.stack([kernel.spectrum(bins / period) for kernel in kernels]), tolerance)
    positions, weights = np.polynomial.legendre.leggauss(nodes)
    delays = blocks.lead + (positions + 1) / 2 * float(step) - 0.5

    exponents = np.array([row.exponents for row in rows]).T[members]
    plain = all(row.exponents == (1.0,) for row in rows)
    gain = (2.0 if signed else math.sqrt(2)) if plain else math.sqrt(2) * GAIN
    offset = -2 * math.log2(GAIN) * exponents.sum(0)
    if signed:  # the root of twice the power, over the first member's modulus
        exponents = exponents / 2
        exponents[0] -= 0.5
        offset = (offset + 1) / 2
    return Design(
        bins=bins,
        filters=basis[:, None] * turns(np.outer(delays, bins) / period) / period,
        node_weights=weights / 2,
        fold=int(period / step),
        cells=math.ceil(blocks.hop / step),
        mixing=mixing.reshape(len(members), len(rows), -1) * gain,
        exponents=exponents,
        runs=() if plain else _runs(exponents),
        offset=offset,
        signed=signed,
    )


def turns(count: np.ndarray) -> np.ndarray:
    """Return the points of the unit circle that lie `count` turns from one."""
    return np.exp(2j * np.pi * count)


def one_sided(bins: np.ndarray, period: int) -> tuple[np.ndarray, np.ndarray]:
    """Return where each bin lies in a real signal's one-sided spectrum, and the sign of its imaginary part."""
    aliases = bins % period
    mirrored = aliases > period // 2
    return np.where(mirrored, period - aliases, aliases), np.where(mirrored, -1.0, 1.0)


def flushed(array: np.ndarray) -> np.ndarray:
    """Return a real array with its tiny values set to zero, as their products would be denormal, and slow."""
    return np.where(np.abs(array) < 1e-24, 0, array)


def _factor(spectra: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """Return mixing and basis whose product is each spectrum to within about `tolerance` of its norm."""
    norms = np.linalg.norm(spectra, axis=1, keepdims=True)
    unit = spectra / norms
    left, values, _ = np.linalg.svd(np.transpose(np.linalg.qr(unit.T, mode="r")), full_matrices=False)
    left = left[:, (np.abs(left) * values).max(axis=0) > tolerance]
    return left * norms, left.T @ unit


def _runs(exponents: np.ndarray) -> tuple[range, ...]:
    starts = [0]
    for member in range(1, len(exponents)):
        if member - starts[-1] == FACTORS or (exponents[member] != exponents[starts[-1]]).any():
            starts.append(member)
    return tuple(map(range, starts, [*starts[1:], len(exponents)]))
