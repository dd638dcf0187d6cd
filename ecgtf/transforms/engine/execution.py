"""Run a plan on a batch: in one piece for gradients and export, else by the fused kernel or in cache-sized chunks."""

import functools
import math

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from ecgtf.transforms import checks
from ecgtf.transforms.axes import frame_shares
from ecgtf.transforms.engine import filtering, portable
from ecgtf.transforms.engine.bank import Bank
from ecgtf.transforms.engine.fourier import rfft
from ecgtf.transforms.engine.plan import Stage, plan
from ecgtf.transforms.engine.sampling import Blocks
from ecgtf.transforms.kernels import Row

# Complex values in one inverse FFT. A GPU wants larger pieces than a CPU's cache holds.
CHUNK = 2**20
GPU_CHUNK = 2**24


def power(x: Tensor, rows: tuple[Row, ...], frames: int | None, signed: bool = False) -> Tensor:
    """Return the values of ascending rows for signals (batch, T), as (batch, rows, frames or T).

    With `signed`, they are those of `FilterBank.signed`.
    """
    degree = 1 if signed else round(2 * sum(rows[0].exponents))
    if (result := _fused(x, rows, frames, degree, signed=signed)) is not None:
        return result
    stages, columns = plan(rows, frames, x, signed), frames or x.shape[-1]
    peak = x.detach().abs().amax(-1, keepdim=True)
    segments = _Segments(x / torch.where(peak > 0, peak, 1))
    scale = peak[..., None] ** degree
    if torch.compiler.is_exporting() or (x.requires_grad and torch.is_grad_enabled()):
        everything = slice(None)
        cells = (_cells(segments, stage, everything, everything) for stage in stages)
        parts = [frame_shares(c, stage.frame_width, 0, columns)[1] for c, stage in zip(cells, stages, strict=True)]
        return torch.cat(parts, 1) * scale
    result = _empty(x, (len(x), len(rows), columns))
    for stage in stages:
        _fill(result[:, stage.rows], segments, stage, scale)
    return result


def coefficients(x: Tensor, rows: tuple[Row, ...]) -> Tensor:
    """Return the complex outputs of ascending one-kernel rows for signals (batch, T), as (batch, rows, T)."""
    if (result := _fused(x, rows, None, 1, is_complex=True)) is not None:
        return result
    segments = _Segments(x)
    result = x.new_empty(len(x), len(rows), x.shape[-1], dtype=torch.cdouble if x.element_size() == 8 else torch.cfloat)
    for stage in plan(rows, None, x):
        (bank,) = stage.banks
        values = filtering.coefficients(segments.source(stage.blocks, bank).flatten(0, 1), bank)
        result[:, stage.rows] = _joined(values, stage.blocks.count)[..., : x.shape[-1]]
    return result


def _fused(
    x: Tensor, rows: tuple[Row, ...], frames: int | None, degree: int, signed: bool = False, is_complex: bool = False
) -> Tensor | None:
    """Return the fused kernel's result, or None where torch has to do the work."""
    if not checks.may_leave_torch_path(x):
        return None
    from ecgtf.transforms.fused import execution as fused  # numba takes a while to import

    stages = fused.plan(rows, frames, signed, x.shape[-1])
    if stages is None:
        return None
    columns, threads = frames or x.shape[-1], torch.get_num_threads()
    return torch.from_numpy(fused.run(x.numpy(force=True), stages, columns, degree, is_complex, threads))


def _empty(like: Tensor, shape: tuple[int, ...]) -> Tensor:
    if like.is_cpu and math.prod(shape) > 2**23:
        # NumPy asks for huge pages and torch does not; first touching small ones would take a third of the time.
        return torch.from_numpy(np.empty(shape, dtype=f"f{like.element_size()}"))
    return like.new_empty(shape)


class _Segments:
    """A batch of signals cut into overlapping blocks. Successive stages with the same blocks share their FFT."""

    def __init__(self, x: Tensor) -> None:
        self.x = x
        self.spectra: dict[Blocks, Tensor] = {}

    def source(self, blocks: Blocks, bank: Bank) -> Tensor:
        """Return what the bank reads, as (batch, blocks, ...)."""
        if bank.matrices:
            return self.x[:, None]
        if blocks not in self.spectra:
            self.spectra.clear()
            length = (blocks.count - 1) * blocks.hop + blocks.period
            x = pad(self.x, (blocks.lead, length - blocks.lead - self.x.shape[-1]))
            x = x.unfold(-1, blocks.period, blocks.hop) if blocks.count > 1 else x[:, None]
            self.spectra[blocks] = rfft(x)
        return self.spectra[blocks]


def _cells(segments: _Segments, stage: Stage[Bank], windows: slice, blocks: slice) -> Tensor:
    """Return the stage's values in some blocks of some windows, as (windows, rows, cells)."""
    sources = [segments.source(stage.blocks, bank)[windows, blocks] for bank in stage.banks]
    mean_power = portable.mean_power if torch.compiler.is_exporting() else filtering.mean_power
    factors = []
    for source, bank in zip(sources, stage.banks, strict=True):
        values = mean_power(source.flatten(0, 1), bank)
        if bank.spline is not None:  # through the logarithms, which keeps it positive and is exact for a Gaussian
            values = torch.bmm(bank.spline.expand(values.shape[0], -1, -1), values.log2()).exp2()
        factors.append(values)
    return _joined(functools.reduce(torch.mul, factors), sources[0].shape[1])


def _joined(values: Tensor, blocks: int) -> Tensor:
    return values if blocks == 1 else values.unflatten(0, (-1, blocks)).transpose(1, 2).flatten(2)


def _fill(result: Tensor, segments: _Segments, stage: Stage[Bank], scale: Tensor) -> None:
    """Write the stage's rows (batch, rows, frames) chunk by chunk, so that memory does not grow with the signal."""
    count, cells = stage.blocks.count, stage.banks[0].cells
    per_segment = max(math.prod(bank.filters.shape[:2]) * min(bank.fold, 8 * cells) for bank in stage.banks)
    threads = torch.get_num_threads()
    size = threads * max(1, (CHUNK if result.is_cpu else GPU_CHUNK) // (per_segment * threads))
    shared = count > size and stage.frame_width != 1  # a frame may straddle two chunks
    if shared:
        result.zero_()
    for window in range(0, len(result), max(1, size // count)):
        windows = slice(window, window + max(1, size // count))
        for block in range(0, count, size):
            values = _cells(segments, stage, windows, slice(block, block + size))
            touched, shares = frame_shares(values, stage.frame_width, block * cells, result.shape[-1])
            if shared:
                result[windows, :, touched].addcmul_(shares, scale[windows])
            else:
                torch.mul(shares, scale[windows], out=result[windows, :, touched])
