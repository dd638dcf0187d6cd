"""Scattering of a window's dynamic modes (Singhal, thesis section 5.7). docs/classical.md lists the departures."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
import torch
from scipy.signal import butter, resample_poly, sosfiltfilt

from ecgtf.transforms import DMD, Scattering, checks

# Every window is analysed at this rate and in this band, so that features do not reveal the recorder.
FS, BAND = 128, (0.5, 40)
# Half an octave apart: waves from 1 to 32 Hz, and their repetition from 42 to 480 times a minute.
CARRIERS, RATES = 2 ** (np.arange(11) / 2), 2 ** (np.arange(-1, 7) / 2)
# Keeps the logarithm of an empty group finite; windows have unit deviation.
FLOOR = 1e-3
BLOCK = 32


class DmdFeatures:
    """Maps windows (n, T) to log scattering coefficients (n, frames, groups of modes × paths).

    Args:
        fs: The sampling rate in hertz.
        delay_s: The seconds of signal in one snapshot.
        rank: How many dynamic modes to fit.
        mode_edges: Modes are summed into groups between these frequencies, since the nth mode of one window is not
            the nth of another.
        frames: How many equal spans of a window are described, and later vote.
    """

    needs_beats = False

    def __init__(
        self, fs: float, delay_s: float = 0.5, rank: int = 24, mode_edges: Sequence[float] = (4, 12), frames: int = 5
    ) -> None:
        self.fs = checks.positive("fs", fs)
        self.dmd = DMD(FS, max(1, round(checks.positive("delay_s", delay_s) * FS)), rank)
        if rank > self.dmd.delays:
            raise ValueError(
                f"rank={rank} exceeds the {self.dmd.delays} samples of delay_s: lower it or raise delay_s."
            )
        self.edges = torch.tensor(sorted(set(checks.frequencies("mode_edges", mode_edges, FS))))
        self.frames = checks.whole("frames", frames)
        self.scattering = Scattering(FS, CARRIERS, rates=RATES, frames=self.frames)
        self.sections = butter(2, BAND, "bandpass", fs=FS, output="sos")

    def __call__(self, windows: np.ndarray, rr: np.ndarray | None) -> np.ndarray:
        seconds, needed = windows.shape[1] / self.fs, (2 * self.dmd.delays + self.frames) / FS
        if seconds < needed:
            raise ValueError(
                f"dmd_wst needs windows of at least {needed:.2f} s, not {seconds:.2f} s. "
                "Raise data.window_s, or lower model.delay_s."
            )
        parts = [np.empty((0, self.frames, (len(self.edges) + 1) * len(self.scattering.paths)))]
        for first in range(0, len(windows), BLOCK):
            coefficients = self.scattering(self.mode_groups(windows[first : first + BLOCK]))
            parts.append((coefficients + FLOOR).log().flatten(1, 2).mT.numpy())
        return np.concatenate(parts)

    def mode_groups(self, windows: np.ndarray) -> torch.Tensor:
        """The summed time courses (n, groups, samples at 128 Hz) of the modes between each pair of edges."""
        modes = self.dmd(torch.from_numpy(self._normalise(windows))[:, None])
        group = torch.bucketize(modes.frequencies, self.edges.double())
        members = group[:, None] == torch.arange(len(self.edges) + 1)[:, None]
        # Summed in float64, as neighbouring modes can be large and cancel.
        return (members.double() @ modes.time_courses[:, 0]).float()

    def _normalise(self, windows: np.ndarray) -> np.ndarray:
        x = windows - np.median(windows, axis=1, keepdims=True)
        ratio = Fraction(FS / self.fs).limit_denominator(1000)
        x = resample_poly(x, ratio.numerator, ratio.denominator, axis=1, padtype="reflect")
        x = sosfiltfilt(self.sections, x, padtype="even", padlen=x.shape[1] - 1)
        deviation = x.std(axis=1, keepdims=True)
        return np.ascontiguousarray(x / np.where(deviation > 0, deviation, 1))
