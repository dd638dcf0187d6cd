"""Empirical mode decomposition (Huang et al. 1998), sifted by the EMD-signal package."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ecgtf.transforms import checks
from ecgtf.transforms.constants import constant
from ecgtf.transforms.decompositions.base import Decomposition


class EMD(Decomposition):
    """Keeps the intrinsic modes whose mean frequency lies between `low_hz` and `high_hz`.

    It runs on the CPU one window at a time, passes no gradient and cannot be exported.

    Args:
        fs: The sampling rate in hertz.
        low_hz: Slower modes and the trend are baseline wander.
        high_hz: Faster modes are noise. None keeps them all.
        sifts: Sifting rounds for each mode. A fixed number bounds the cost.
        max_modes: The most modes that are sifted out.
    """

    def __init__(
        self,
        fs: float,
        low_hz: float = 0.5,
        high_hz: float | None = 45.0,
        sifts: int = 5,
        max_modes: int = 10,
    ) -> None:
        super().__init__()
        self.fs = checks.positive("fs", fs)
        self.low_hz = checks.frequencies("low_hz", [checks.positive("low_hz", low_hz)], self.fs)[0]
        self.high_hz = np.inf if high_hz is None else checks.positive("high_hz", high_hz)
        if self.low_hz >= self.high_hz:
            raise ValueError(f"low_hz ({low_hz:g}) must be below high_hz ({high_hz:g})")
        self.sifts = checks.whole("sifts", sifts)
        self.max_modes = checks.whole("max_modes", max_modes)
        self._sifter()  # a missing extra is reported now, not at the first batch

    def _sifter(self) -> Any:
        try:
            import PyEMD
        except ImportError as error:
            raise ImportError('EMD needs EMD-signal: pip install "ecgtf[emd]"') from error
        return PyEMD.EMD(FIXE=self.sifts)

    def forward(self, x: Tensor | np.ndarray) -> Tensor:
        """Return the denoised signal, (..., T) -> (..., T)."""
        checks.refuse_export("EMD", "it sifts in NumPy, so use GSMD or FDM")
        return super().forward(x)

    def denoised(self, x: Tensor) -> Tensor:
        """Return the sum of the chosen modes of checked signals (batch, T)."""
        if x.is_meta:
            return torch.empty_like(x)
        return torch.stack([self._sift(window).sum(0) for window in x])

    def modes(self, x: Tensor) -> Tensor:
        """Return the chosen modes as (batch, M, T)."""
        return torch.nn.utils.rnn.pad_sequence([self._sift(row) for row in x], batch_first=True)

    def _sift(self, window: Tensor) -> Tensor:
        signal = window.detach().cpu().double().numpy()
        scale = signal.std()
        if len(signal) < 4 or np.ptp(signal) == 0:
            return window.new_zeros(0, len(signal))
        # EMD-signal stops at absolute thresholds, which would tie the result to the unit.
        sifter = self._sifter()
        sifter.emd((signal - signal.mean()) / scale, max_imf=self.max_modes)
        modes = sifter.get_imfs_and_residue()[0][::-1] * scale
        power = np.abs(np.fft.rfft(modes)) ** 2
        mean_hz = power @ np.fft.rfftfreq(len(signal), 1 / self.fs) / power.sum(-1).clip(min=1e-300)
        chosen = modes[(mean_hz >= self.low_hz) & (mean_hz <= self.high_hz)]
        return constant(chosen, window)
