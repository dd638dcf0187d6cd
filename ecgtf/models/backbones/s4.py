"""A bidirectional network of diagonal state-space layers (S4D: Gu, Gupta, Goel and Ré 2022), along time."""

import math

import torch
from scipy.fft import next_fast_len
from torch import Tensor, nn
from torch.nn import functional

from ecgtf.models.backbones.weights import Shape
from ecgtf.registry import KeepsArguments
from ecgtf.transforms import checks

STEPS = (1e-3, 1e-1)  # the range of the first time steps
_FADED = -40.0  # the logarithm at which a mode stops fading, clear of denormal numbers


class StateSpace(nn.Module):
    """Maps (batch, channels, columns) to the same, by a linear system for each channel that runs both ways in time.

    Each mode follows x' = A x + u, with a complex A, and u is held for a time step Δ a column. The output is
    2 Re(Σ C x) in each direction, plus D u. That is a convolution with 2 Re Σ C (exp(Δ A) - 1) / A · exp(Δ A lag),
    which an FFT computes. The directions share A and Δ, and each has its own C.

    Args:
        channels: How many systems there are.
        modes: Complex modes in each; with their conjugates, the state is twice as large.
    """

    first_log_step: Tensor

    def __init__(self, channels: int, modes: int) -> None:
        super().__init__()
        # Δ and A are learnt as departures from their first values, so that weight decay leads back to those.
        self.register_buffer("first_log_step", torch.empty(channels, 1).uniform_(*map(math.log, STEPS)))
        self.log_step = nn.Parameter(torch.zeros(channels, 1))
        self.log_damping = nn.Parameter(torch.zeros(channels, modes))
        self.detuning = nn.Parameter(torch.zeros(channels, modes))
        self.readout = nn.Parameter(torch.randn(2, channels, 2, modes) * 0.5**0.5)  # C: part, channel, direction, mode
        self.skip = nn.Parameter(torch.randn(channels, 1))

    def system(self) -> tuple[Tensor, Tensor, Tensor]:
        """Δ (channels, 1), and the real and imaginary parts of A (channels, modes), at first -1/2 + iπn."""
        harmonics = torch.arange(self.detuning.shape[1], device=self.detuning.device, dtype=self.detuning.dtype)
        step = (self.first_log_step + self.log_step).exp()
        return step, -0.5 * self.log_damping.exp(), math.pi * harmonics + self.detuning

    def kernels(self, length: int) -> Tensor:
        """The responses to an impulse, forwards and backwards, as (channels, 2, length)."""
        # In real numbers, which ONNX and Apple's GPUs need.
        step, real, imag = self.system()
        times = step[..., None] * torch.arange(length + 1, device=step.device, dtype=step.dtype)
        size, angle = (real[..., None] * times).clamp_min(_FADED).exp(), imag[..., None] * times
        real, imag, (c_real, c_imag) = real[:, None], imag[:, None], self.readout
        # Twice the real part of C / A · exp(A t), whose change over a step is the response.
        weights = torch.cat([c_real * real + c_imag * imag, c_real * imag - c_imag * real], dim=2)
        weights = 2 * weights / (real * real + imag * imag).repeat(1, 1, 2)
        integral = weights @ torch.cat([size * angle.cos(), size * angle.sin()], dim=1)
        return integral[..., 1:] - integral[..., :-1]

    def forward(self, u: Tensor) -> Tensor:
        """(batch, channels, columns) to the same, in at least float32."""
        with checks.full_precision(u):
            u, length = checks.widened(u), int(u.shape[-1])
            forwards, backwards = self.kernels(length).unbind(1)
            now = forwards[:, :1] + backwards[:, :1] + self.skip
            if torch.compiler.is_exporting():  # ONNX has no complex numbers
                taps = torch.cat([forwards[:, 1:].flip(1), now, backwards[:, 1:]], dim=1)
                return functional.conv1d(u, taps[:, None], padding=length - 1, groups=len(taps))
            period = next_fast_len(2 * length - 1, real=True)
            unused = now.new_zeros(len(now), period - 2 * length + 1)
            taps = torch.cat([now, forwards[:, 1:], unused, backwards[:, 1:].flip(1)], dim=1)
            return torch.fft.irfft(torch.fft.rfft(u, period) * torch.fft.rfft(taps), period)[..., :length]


class _Block(nn.Module):
    def __init__(self, width: int, modes: int, dropout: float) -> None:
        super().__init__()
        self.state_space = StateSpace(width, modes)
        self.dropout = nn.Dropout1d(dropout)
        self.mix = nn.Linear(width, 2 * width)
        self.norm = nn.LayerNorm(width)

    def forward(self, x: Tensor) -> Tensor:
        """(batch, columns, width) to the same."""
        filtered = self.dropout(functional.gelu(self.state_space(x.transpose(1, 2))))
        return self.norm(x + functional.glu(self.mix(filtered.transpose(1, 2))))


class S4(KeepsArguments, nn.Module):
    """Maps (batch, channels, rows, columns) to logits. Every row of every channel is an input channel, and every
    layer sees all the columns.

    Args:
        shape: (channels, rows, columns); a raw signal has one row. It runs on any number of columns.
        n_classes: How many logits it gives.
        width: Channels in every layer.
        depth: Layers, each a `StateSpace` and a gated mixture of its channels.
        state: The size of each channel's state; an even number.
        stem_stride: Columns that the first layer advances by.
        dropout: The share of channels dropped in each layer.
    """

    def __init__(
        self,
        shape: Shape,
        n_classes: int,
        width: int = 96,
        depth: int = 4,
        state: int = 8,
        stem_stride: int = 2,
        dropout: float = 0.1,
    ) -> None:
        super().__init__()
        if min(width, depth, state, stem_stride) < 1 or state % 2:
            raise ValueError("s4 needs an even state, and a width, depth, state and stem_stride of at least 1.")
        kernel = 2 * stem_stride + 1
        self.stem = nn.Conv2d(shape[0] * shape[1], width, (1, kernel), (1, stem_stride), (0, stem_stride))
        self.blocks = nn.Sequential(*(_Block(width, state // 2, dropout) for _ in range(depth)))
        self.head = nn.Linear(width, n_classes)

    def forward(self, images: Tensor) -> Tensor:
        """(batch, channels, rows, columns) to (batch, n_classes)."""
        x = self.stem(images.flatten(1, 2).unsqueeze(2)).squeeze(2).transpose(1, 2)
        return self.head(self.blocks(x).mean(dim=1))
