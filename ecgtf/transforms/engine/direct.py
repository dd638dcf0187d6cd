"""Signed images of a few short kernels, for which plain convolution beats the FFTs on a CPU.

With one kernel a row, a signed image is linear in the signal, so the mean over a frame is part of the weights too.
A convolution of one channel would leave the processor's vectors idle. So the signal is folded into blocks, whose
samples become the input channels and whose frames the output channels.
"""

import math

import numpy as np
from torch import Tensor
from torch.nn import functional

from ecgtf.transforms import checks
from ecgtf.transforms.constants import kept
from ecgtf.transforms.kernels import Kernel, Row

BLOCK_FRAMES = 16  # they fill a vector
TOLERANCE = 1e-7  # of a kernel's peak, where it is cut

# Beyond any of these, the FFTs are cheaper.
MOST_ROWS = 16
LONGEST_FRAME = 8  # samples
LONGEST_REACH = 64  # frames, on average over the rows


def suits(x: Tensor, rows: tuple[Row, ...], frames: int | None) -> bool:
    """Say whether `signed` can and should take signals (batch, T)."""
    if not checks.may_leave_torch_path(x) or any(row.exponents != (1.0,) for row in rows):
        return False
    step, rest = divmod(x.shape[-1], frames or x.shape[-1])
    reach = sum(row.kernels[0].reach(TOLERANCE) for row in rows) / len(rows)
    return not rest and len(rows) <= MOST_ROWS and step <= LONGEST_FRAME and reach <= LONGEST_REACH * step


def signed(x: Tensor, rows: tuple[Row, ...], frames: int | None) -> Tensor:
    """Return (batch, rows, frames or T) for signals (batch, T) that `suits` accepts."""
    columns = frames or x.shape[-1]
    step = x.shape[-1] // columns
    block = BLOCK_FRAMES * step
    # Channels come last in memory, so folding and unfolding copy nothing.
    blocks = functional.pad(x, (0, -x.shape[-1] % block)).reshape(len(x), 1, -1, block).permute(0, 3, 1, 2)
    image = x.new_empty(len(x), len(rows), columns)
    for index, row in enumerate(rows):
        weights = kept(_block_weights, x, row.kernels[0], step).permute(0, 3, 1, 2)
        values = functional.conv2d(blocks, weights, padding=(0, weights.shape[-1] // 2))
        image[:, index] = values.permute(0, 2, 3, 1).flatten(1)[:, :columns]
    return image


def _block_weights(kernel: Kernel, step: int) -> np.ndarray:
    """Return each sample's weight in each frame of a block, as (frames, 1, neighbouring blocks, samples)."""
    block = BLOCK_FRAMES * step
    to_each_side = math.ceil(kernel.reach(TOLERANCE) / block)
    period = 4 * block * (to_each_side + 1)
    bins = np.arange(period) / period
    taps = 2 * np.fft.ifft(sum(kernel.spectrum(bins + alias) for alias in range(-3, 3))).real
    taps[np.abs(taps) < 1e-12] = 0  # products of denormal numbers are slow
    lags = np.arange(block)[:, None] - np.arange(-to_each_side * block, (to_each_side + 1) * block)
    return taps[lags].reshape(BLOCK_FRAMES, step, 1, -1, block).mean(axis=1)
