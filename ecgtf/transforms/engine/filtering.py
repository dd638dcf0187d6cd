"""Apply one bank to segments of signal: the arithmetic that all the time goes into.

Segments are the outermost axis of every tensor, so that each thread keeps its own through all the steps.
"""

import functools

import torch
from torch import Tensor

from ecgtf.transforms.engine.bank import Bank
from ecgtf.transforms.engine.fourier import ifft

# Elements of one mixing product: enough to outweigh the cost of a call, few enough to stay in the CPU's cache.
MIXED = 2**20


def mean_power(source: Tensor, bank: Bank) -> Tensor:
    """Return the bank's product of powers, averaged over each cell, as (segments, rows, cells).

    `source` holds the segments' spectra (segments, bins, 2), or their samples if the bank has matrices.
    """
    basis = _basis(source, bank).movedim(-1, 1).contiguous()
    if basis.is_cpu:
        members, rows, _ = bank.mixing.shape
        threads = torch.get_num_threads()
        size = threads * max(1, MIXED // (2 * members * rows * basis.shape[-2] * bank.cells * threads))
        if size < len(basis):
            return torch.cat([_combine(piece, bank) for piece in basis.split(size)])
    return _combine(basis, bank)


def coefficients(source: Tensor, bank: Bank) -> Tensor:
    """Return the complex output (segments, rows, cells) of a plain bank that is evaluated at every sample."""
    mixed = _mix(bank, _basis(source, bank)) * 0.5**0.5
    return torch.view_as_complex(mixed.unflatten(-1, (-1, 2)))


def _basis(source: Tensor, bank: Bank) -> Tensor:
    """Return the outputs of the basis filters as (segments, rank, nodes, cells, 2)."""
    if bank.matrices:
        analysis, synthesis = bank.matrices
        band = (source @ analysis).unflatten(-1, (-1, 2))
        return (_filter(band, bank, band.shape[1]).flatten(-2) @ synthesis).unflatten(-1, (-1, 2))
    if bank.span:
        band = source[:, bank.span]
    else:
        band = source.flatten(1).gather(1, bank.bins.expand(source.shape[0], -1)).unflatten(1, (-1, 2)) * bank.mirror
    return ifft(_filter(band, bank, bank.fold))[..., : bank.cells, :]


def _filter(band: Tensor, bank: Bank, fold: int) -> Tensor:
    """Multiply, and add the bins up modulo `fold`, which samples the output exactly."""
    (first, *gains), (start, *parts) = (
        torch.view_as_complex(pairs)[..., : max(fold, bank.used)].split(fold, -1)
        for pairs in (bank.filters, band[:, None, None])
    )
    total = first * start
    for gain, part in zip(gains, parts, strict=True):
        total[..., : gain.shape[-1]].addcmul_(gain, part)
    return torch.view_as_real(total)


def _mix(bank: Bank, basis: Tensor) -> Tensor:
    # A product for each segment: one wide product runs slower on two threads than on one.
    return torch.bmm(bank.mixing.flatten(0, 1).expand(basis.shape[0], -1, -1), basis.flatten(2))


def _combine(basis: Tensor, bank: Bank) -> Tensor:
    """Turn the basis (segments, 2, rank, nodes, cells) into the rows' values (segments, rows, cells)."""
    real = _mix(bank, basis[:, 0])
    if bank.signed and not bank.products:
        return real
    imag = _mix(bank, basis[:, 1])
    floor = real.new_full((), bank.floor)
    if real.requires_grad:
        values = floor + real * real + imag * imag
    else:
        values = torch.addcmul(floor, imag, imag, out=imag).addcmul_(real, real)
    if bank.products:
        powers, values = values.unflatten(1, bank.mixing.shape[:2]).unbind(1), bank.offset
        for members, exponents in bank.products:
            product = functools.reduce(torch.mul, powers[members.start : members.stop])
            values = torch.addcmul(values, product.contiguous().log2(), exponents)
        values = values.exp2()
    if bank.signed:
        return values * real[:, : values.shape[1]]
    return _mean_over_nodes(values, bank)


def _mean_over_nodes(values: Tensor, bank: Bank) -> Tensor:
    mean, *others = values.unflatten(-1, (-1, bank.cells)).unbind(-2)
    so_far, *weights = bank.node_weights
    for node, weight in zip(others, weights, strict=True):
        so_far += weight
        mean = torch.lerp(mean, node, weight / so_far)
    return mean
