"""`filtering.mean_power` for exported graphs: real arithmetic, as ONNX needs, and few operations.

The exporter's time grows with the number of operations, so this trades speed for a short graph.
"""

import numpy as np
import torch
from torch import Tensor

from ecgtf.transforms.constants import constant
from ecgtf.transforms.engine.bank import Bank
from ecgtf.transforms.engine.fourier import ifft


def mean_power(source: Tensor, bank: Bank) -> Tensor:
    """Return the bank's product of powers, averaged over each cell, as (segments, rows, cells)."""
    members, rows, rank = bank.mixing.shape
    nodes = len(bank.node_weights)
    mixed = bank.mixing.flatten(0, 1) @ _basis(source, bank).reshape(-1, rank, nodes * bank.cells * 2)
    mixed = mixed.reshape(-1, members, rows, nodes * bank.cells, 2)
    if bank.signed and not bank.products:
        return mixed[:, 0, :, :, 0]
    values = (mixed * mixed).sum(-1)
    if bank.products:
        exponents = torch.stack([exponent for run, exponent in bank.products for _ in run])
        # The floor is a clamp, as ONNX's optimiser drops the addition of a tiny constant.
        values = ((values.clamp_min(bank.floor).log2() * exponents).sum(1) + bank.offset).exp2()
    if bank.signed:
        return values * mixed[:, 0, :, :, 0]
    weights = constant(np.array(bank.node_weights)[:, None], values)
    return (values.reshape(-1, rows, nodes, bank.cells) * weights).sum(2)


def _basis(source: Tensor, bank: Bank) -> Tensor:
    rank, nodes, bins, _ = bank.filters.shape
    if bank.matrices:
        band = (source @ bank.matrices[0]).reshape(-1, 1, 1, bins, 2)
    else:
        band = source.flatten(1).index_select(1, bank.bins).reshape(-1, 1, 1, bins, 2) * bank.mirror
    times_i = constant(np.array([[0.0, 1.0], [-1.0, 0.0]]), band)
    real, imag = bank.filters.split(1, -1)
    filtered = real * band + imag * (band @ times_i)
    if bank.matrices:
        return filtered.flatten(-2) @ bank.matrices[1]
    folded = filtered.reshape(-1, rank * nodes, bins // bank.fold, bank.fold, 2).sum(2)
    return ifft(folded)[:, :, : bank.cells]
