"""Run a plan on a batch of signals."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from .axes import frame_mean
from .kernels import Row
from .plan import Stage, plan
from .sampling import Blocks

GAIN = 1e4
CHUNK = 2**18


def power(x: Tensor, rows: tuple[Row, ...], frames: int | None) -> Tensor:
    """Return the rows' values for signals (batch, T), as (batch, rows, frames or T)."""
    n_samples = x.shape[-1]
    peak = x.detach().abs().amax(-1, keepdim=True)
    x = x / torch.where(peak > 0, peak, 1) * (GAIN * 2**0.5)
    spectra: dict[Blocks, Tensor] = {}
    parts = []
    for stage in plan(rows, n_samples, frames, x, False):
        band = _band(x, stage, spectra)
        size = max(1, CHUNK // (stage.mixing.shape[1] * stage.grid.nodes * stage.cells))
        chunks = [band] if torch.compiler.is_exporting() else band.split(size)
        cells = torch.cat([_combine(_basis(chunk, stage), stage) for chunk in chunks], 1)
        cells = cells.reshape(cells.shape[0], -1, stage.blocks.count * stage.cells)
        extent = n_samples / stage.grid.step
        cells = cells[..., : -int(-extent // 1)]
        parts.append(frame_mean(cells, frames or n_samples, float(extent)).transpose(0, 1))
    degree = round(2 * sum(rows[0].exponents))
    return torch.cat(parts, 1) * (peak[..., None] / GAIN) ** degree


def coefficients(x: Tensor, rows: tuple[Row, ...]) -> Tensor:
    raise NotImplementedError


def _band(x: Tensor, stage: Stage, spectra: dict[Blocks, Tensor]) -> Tensor:
    if stage.matrices:
        return (x @ stage.matrices[0]).unflatten(-1, (-1, 2))
    blocks = stage.blocks
    if blocks not in spectra:
        length = (blocks.count - 1) * blocks.hop + blocks.period
        x = pad(x, (blocks.lead, length - blocks.lead - x.shape[-1]))
        if blocks.count > 1:
            x = x.unfold(-1, blocks.period, blocks.hop).flatten(0, 1)
        spectra[blocks] = torch.view_as_real(torch.fft.rfft(x))
    return spectra[blocks].index_select(1, stage.bins) * stage.mirror


def _basis(band: Tensor, stage: Stage) -> Tensor:
    z = torch.view_as_real(torch.view_as_complex(stage.filters) * torch.view_as_complex(band)[:, None])
    if stage.matrices:
        z = (z.flatten(-2) @ stage.matrices[1]).unflatten(-1, (-1, 2))
    else:
        fold = int(stage.blocks.period / stage.grid.step)
        z = pad(z, (0, 0, 0, -z.shape[-2] % fold))
        if z.shape[-2] > fold:
            z = z.unflatten(-2, (-1, fold)).sum(-3)
        z = torch.view_as_real(torch.fft.ifft(torch.view_as_complex(z), norm="forward"))
    return z[..., : stage.cells, :].movedim(-1, 1).contiguous()


def _combine(basis: Tensor, stage: Stage) -> Tensor:
    floor = basis.new_full((), (GAIN * torch.finfo(basis.dtype).eps / 10) ** 2)
    total = None
    for mixing, exponent in zip(stage.mixing, stage.exponents, strict=True):
        real, imag = (mixing @ basis.flatten(1)).chunk(2, 1)
        value = torch.addcmul(floor, real, real).addcmul_(imag, imag)
        if not stage.linear:
            value = value.log() * exponent
        total = value if total is None else total + value
    assert total is not None
    total = total if stage.linear else total.exp()
    return total.unflatten(1, basis.shape[2:]).mean(2)
