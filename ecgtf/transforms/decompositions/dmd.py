"""Exact dynamic mode decomposition (Tu et al. 2014) of delay-stacked leads."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from ecgtf.transforms import checks

# The covariance squares the singular values, so float64 resolves them down to about this ratio.
SMALLEST_SINGULAR_VALUE = 1e-6
# Rounding moves the eigenvalue of a steady oscillation this far off the unit circle.
NEUTRAL = 1e-9


@dataclass(frozen=True)
class DynamicModes:
    """R modes of each window, from slow to fast. An oscillation is a conjugate pair of neighbours.

    A window with fewer than R independent modes has zeros in the last places.

    Attributes:
        eigenvalues: (..., R) complex; the factor by which a mode changes each sample.
        shapes: (..., leads, delays, R) complex, of unit norm.
        amplitudes: (..., R) complex; the modes' weights in the first snapshot.
        frequencies: (..., R) in hertz, never negative.
        unstable: (..., R) true where a mode grows.
        time_courses: (..., leads, R, T - delays + 1) real; each mode's share of each lead, found by projecting
            every snapshot on the modes. Unlike `reconstruct`, they follow the signal to its end.
        n_samples: T.
    """

    eigenvalues: Tensor
    shapes: Tensor
    amplitudes: Tensor
    frequencies: Tensor
    unstable: Tensor
    time_courses: Tensor
    n_samples: int

    @property
    def stable(self) -> Tensor:
        """(..., R) true where a mode exists and does not grow."""
        return ~self.unstable & (self.eigenvalues != 0)

    def reconstruct(self, chosen: Tensor | None = None) -> Tensor:
        """Return the linear model's signal (..., leads, T) from all modes, or from a mask such as `stable`."""
        keep = self.eigenvalues != 0 if chosen is None else (self.eigenvalues != 0) & chosen
        steps = torch.arange(self.n_samples, device=keep.device)
        dynamics = (torch.where(keep, self.eigenvalues, 1).log()[..., None] * steps).exp()
        signal = ((self.shapes[..., 0, :] * (self.amplitudes * keep)[..., None, :]) @ dynamics).real
        if checks.holds_values(signal) and not signal.isfinite().all():
            raise ValueError("an unstable mode overflows within the window: reconstruct from the `stable` modes")
        return signal


class DMD(nn.Module):
    """Maps leads (..., leads, T), or one lead (T,), to their `DynamicModes`. It computes in float64.

    Args:
        fs: The sampling rate in hertz.
        delays: How many successive samples of each lead make one snapshot.
        rank: How many modes to fit, at most leads * delays.

    Example:
        >>> tone = np.sin(2 * np.pi * 5 * np.arange(256) / 128)
        >>> DMD(128, delays=16, rank=2)(tone).frequencies.round().tolist()
        [5.0, 5.0]
    """

    def __init__(self, fs: float, delays: int = 64, rank: int = 16) -> None:
        super().__init__()
        self.fs = checks.positive("fs", fs)
        self.delays = checks.whole("delays", delays)
        self.rank = checks.whole("rank", rank)

    def forward(self, x: Tensor | np.ndarray) -> DynamicModes:
        """Return the modes of leads (..., leads, T) in any unit."""
        checks.refuse_export("DMD", "ONNX has no eigendecomposition")
        x = checks.widened(torch.atleast_2d(checks.as_signal(x)))
        self._check(x)
        leads, n_samples = x.shape[-2:]
        snapshots = x.double().unfold(-1, self.delays, 1).transpose(-1, -2).flatten(-3, -2)
        eigenvalues, shapes = _fit(snapshots, self.rank)
        inverse = torch.linalg.pinv(shapes)
        weights = torch.complex(inverse.real @ snapshots, inverse.imag @ snapshots)
        shapes = shapes.unflatten(-2, (leads, self.delays))
        complex_dtype = x.dtype.to_complex()
        return DynamicModes(
            eigenvalues=eigenvalues.to(complex_dtype),
            shapes=shapes.to(complex_dtype),
            amplitudes=weights[..., 0].to(complex_dtype),
            frequencies=(eigenvalues.angle().abs() * self.fs / (2 * math.pi)).to(x.dtype),
            unstable=eigenvalues.abs() > 1 + NEUTRAL,
            time_courses=(shapes[..., 0, :, None] * weights[..., None, :, :]).real.to(x.dtype),
            n_samples=n_samples,
        )

    def _check(self, x: Tensor) -> None:
        leads, n_samples = x.shape[-2:]
        if n_samples <= self.delays:
            raise ValueError(f"delays={self.delays} needs more than {n_samples} samples: lower it")
        if self.rank > leads * self.delays:
            raise ValueError(
                f"rank={self.rank} exceeds the {leads * self.delays} values of a snapshot: lower it or raise delays"
            )
        shape = (*x.shape[:-1], self.delays + 2 * self.rank, n_samples + 2 * leads * self.delays)
        checks.require_memory(x, shape, "DMD takes (..., leads, samples); pass fewer or shorter windows", copies=4)
        checks.require_finite(x)


def _fit(snapshots: Tensor, rank: int) -> tuple[Tensor, Tensor]:
    """Return the eigenvalues (..., R) and exact modes (..., values, R) of the best linear step between snapshots."""
    before, after = snapshots[..., :-1], snapshots[..., 1:]
    energy, basis = torch.linalg.eigh(before @ before.mT)
    energy, basis = energy[..., None, -rank:], basis[..., -rank:]
    present = energy > energy[..., -1:] * SMALLEST_SINGULAR_VALUE**2
    basis = basis * present
    stepped = after @ before.mT @ basis / torch.where(present, energy, 1)
    eigenvalues, vectors = torch.linalg.eig(basis.mT @ stepped)
    shapes = stepped.to(vectors.dtype) @ vectors * (eigenvalues != 0)[..., None, :]
    norms = torch.linalg.vector_norm(shapes, dim=-2, keepdim=True)
    shapes = shapes / torch.where(norms > 0, norms, 1)
    order = torch.where(eigenvalues != 0, eigenvalues.angle().abs(), math.inf).argsort(dim=-1, stable=True)
    return eigenvalues.gather(-1, order), shapes.gather(-1, order[..., None, :].expand_as(shapes))
