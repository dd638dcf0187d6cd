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
# A Gaussian frame is a weighted mean of short equal spans, this many for each frame.
SPANS_PER_FRAME = 8


class DmdFeatures:
    """Maps windows (n, T) to log scattering coefficients (n, frames, groups of modes × 63 paths).

    Args:
        fs: The sampling rate in hertz.
        delay_s: The seconds of signal in one snapshot.
        rank: How many dynamic modes to fit.
        mode_edges: Modes are summed into groups between these frequencies in hertz. With no edges, all are summed.
        frames: How many evenly spaced moments of a window are described, and later vote.
        frame_sigma_s: The standard deviation in seconds of the Gaussian that averages each frame, so that frames
            overlap. None cuts the window into equal spans, as does every stored model that lacks this option.

    Example:
        >>> windows = np.random.default_rng(0).normal(size=(2, 512))
        >>> DmdFeatures(128, frames=4, frame_sigma_s=1)(windows, None).shape
        (2, 4, 63)
    """

    needs_beats = False

    def __init__(
        self,
        fs: float,
        delay_s: float = 0.5,
        rank: int = 24,
        mode_edges: Sequence[float] = (),
        frames: int = 5,
        frame_sigma_s: float | None = None,
    ) -> None:
        self.fs = checks.positive("fs", fs)
        self.dmd = DMD(FS, max(1, round(checks.positive("delay_s", delay_s) * FS)), rank)
        if rank > self.dmd.delays:
            raise ValueError(
                f"rank={rank} exceeds the {self.dmd.delays} samples of delay_s: lower it or raise delay_s."
            )
        no_edges = np.shape(mode_edges) == (0,)
        self.edges = () if no_edges else tuple(sorted(set(checks.frequencies("mode_edges", mode_edges, FS))))
        self.frames = checks.whole("frames", frames)
        self.sigma_s = None if frame_sigma_s is None else checks.positive("frame_sigma_s", frame_sigma_s)
        self.spans = self.frames * (1 if self.sigma_s is None else SPANS_PER_FRAME)
        self.scattering = Scattering(FS, CARRIERS, rates=RATES, frames=self.spans)
        self.sections = butter(2, BAND, "bandpass", fs=FS, output="sos")

    def __call__(self, windows: np.ndarray, rr: np.ndarray | None) -> np.ndarray:
        """Describe windows (n, T) in any unit. `rr` is not used."""
        seconds, needed = windows.shape[1] / self.fs, (2 * self.dmd.delays + self.spans) / FS
        if seconds < needed:
            raise ValueError(
                f"dmd_wst needs windows of at least {needed:.2f} s, not {seconds:.2f} s. "
                "Raise data.window_s, or lower model.delay_s or model.frames."
            )
        parts = [np.empty((0, self.frames, (len(self.edges) + 1) * len(self.scattering.paths)))]
        for first in range(0, len(windows), BLOCK):
            groups = self.mode_groups(windows[first : first + BLOCK])
            coefficients = self._framed(self.scattering(groups), groups.shape[-1] / FS)
            parts.append((coefficients + FLOOR).log().flatten(1, 2).mT.numpy())
        return np.concatenate(parts)

    def mode_groups(self, windows: np.ndarray) -> torch.Tensor:
        """The summed time courses (n, groups, samples at 128 Hz) of the modes between each pair of edges."""
        modes = self.dmd(torch.from_numpy(self._normalise(windows))[:, None])
        group = torch.bucketize(modes.frequencies, torch.tensor(self.edges).double())
        members = group[:, None] == torch.arange(len(self.edges) + 1)[:, None]
        # Summed in float64, as neighbouring modes can be large and cancel.
        return (members.double() @ modes.time_courses[:, 0]).float()

    def _framed(self, by_span: torch.Tensor, seconds: float) -> torch.Tensor:
        if self.sigma_s is None:
            return by_span
        spans_s, frames_s = ((torch.arange(count) + 0.5) * seconds / count for count in (self.spans, self.frames))
        exponents = -0.5 * ((spans_s[:, None] - frames_s).double() / self.sigma_s) ** 2
        return by_span @ exponents.softmax(dim=0).float()

    def _normalise(self, windows: np.ndarray) -> np.ndarray:
        x = windows - np.median(windows, axis=1, keepdims=True)
        ratio = Fraction(FS / self.fs).limit_denominator(1000)
        x = resample_poly(x, ratio.numerator, ratio.denominator, axis=1, padtype="reflect")
        x = sosfiltfilt(self.sections, x, padtype="even", padlen=x.shape[1] - 1)
        deviation = x.std(axis=1, keepdims=True)
        return np.ascontiguousarray(x / np.where(deviation > 0, deviation, 1))
