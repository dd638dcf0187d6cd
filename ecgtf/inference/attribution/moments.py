"""Dividing a window's time into the waves of its beats, and flattening them."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from ecgtf.beats.waves.measurements import Measurements
from ecgtf.inference.members import NetworkModel
from ecgtf.inference.model import Model
from ecgtf.models.network import remove_baseline

WAVES = ("P", "QRS", "ST", "T")
# Which of the waves start a moment, from the finest division of a beat to the coarsest.
_DIVISIONS = ([0, 1, 2, 3], [0, 1, 2], [1, 2], [0])
_BEATLESS_MOMENT_S = 0.25
_FADE_S = 0.02
_LEVEL_S = 0.02
_QT_AT_60_S = 0.4
# Each moment of each lead costs one pass through the model. This many multiplications take a core about two seconds.
_BUDGET = 1.2e11
_COST_OF_A_PIXEL = 300
_FEWEST_PASSES, _MOST_PASSES, _PASSES_OF_A_PIPELINE = 48, 640, 48


@dataclass(frozen=True, eq=False)
class Waves:
    """The waves of a window's beats. Each lasts until the next starts, so P takes in all from the end of T to QRS.

    Attributes:
        signal: The window, (leads, samples).
        fs: Its rate.
        starts_s: (beats, 4), for P, QRS, ST and T, from the window's start; no rows if no beats could be measured.
        level: (leads, samples): the isoelectric line, which joins the levels just before each QRS complex.
    """

    signal: np.ndarray
    fs: float
    starts_s: np.ndarray
    level: np.ndarray

    @classmethod
    def of(cls, signal: np.ndarray, fs: float, beat: Measurements, start_s: float) -> "Waves":
        """Give each beat the bounds of the median one. The window starts at `start_s` of the time of its peaks."""
        lags, peaks_s = wave_bounds(beat), beat.peaks_s - start_s
        starts_s = np.empty((0, len(WAVES)))
        if np.isfinite(lags).all():
            onsets, offsets, t_onsets, t_offsets = (peaks_s + lag for lag in lags)
            # One more beat, far on, has the P that follows the last T. An early beat cuts the T before it short.
            bounds = np.r_[-np.inf, np.c_[onsets, offsets, t_onsets, t_offsets].ravel(), [np.inf] * 3]
            starts_s = np.minimum.accumulate(bounds[::-1])[::-1].reshape(-1, len(WAVES))
        return cls(signal, fs, starts_s, _isoelectric(signal, fs, starts_s[:, 1]))

    def during(self, wave: str) -> np.ndarray:
        """Which samples belong to this wave of any beat."""
        time = np.arange(self.signal.shape[1]) / self.fs
        return (np.searchsorted(self.starts_s.ravel(), time, "right") - 1) % len(WAVES) == WAVES.index(wave)

    def moments(self, most: int) -> np.ndarray:
        """The first sample of each of at most `most` moments, and then the window's length. They follow the waves."""
        length = self.signal.shape[1]
        choices = [self.starts_s[:, kept].ravel() for kept in _DIVISIONS if len(self.starts_s)]
        for starts_s in choices or [np.arange(0, length / self.fs, _BEATLESS_MOMENT_S)]:
            starts = np.unique(np.r_[0, np.ceil(starts_s * self.fs).clip(0, length), length]).astype(int)[:-1]
            if len(starts) <= most:
                break
        return np.append(starts[:: -(-len(starts) // most)], length)

    def flattened(self, samples: np.ndarray, leads: int | list[int]) -> np.ndarray:
        """The window with the chosen `samples` of these leads on the isoelectric line. The edges fade."""
        half = min(round(_FADE_S * self.fs / 2), len(samples) // 2 - 1)
        share = np.convolve(np.pad(samples, half, "edge"), np.ones(2 * half + 1) / (2 * half + 1), "valid")
        changed = self.signal.copy()
        changed[leads] -= share * (self.signal[leads] - self.level[leads])
        return changed


def wave_bounds(beat: Measurements) -> np.ndarray:
    """Where QRS, ST and T start and T ends, in seconds from R. ST is the first third from QRS to the end of T.

    A T wave that is too flat to be measured ends where an ordinary one would at that rate.
    """
    t_offset = beat.t_offset if np.isfinite(beat.t_offset) else beat.qrs_onset + _QT_AT_60_S * np.sqrt(beat.rr_s)
    t_offset = np.maximum(t_offset, beat.qrs_offset)
    return np.array([beat.qrs_onset, beat.qrs_offset, (2 * beat.qrs_offset + t_offset) / 3, t_offset])


def _isoelectric(signal: np.ndarray, fs: float, onsets_s: np.ndarray) -> np.ndarray:
    length, span = signal.shape[1], max(1, round(_LEVEL_S * fs))
    onsets = np.round(onsets_s[(onsets_s * fs >= span) & (onsets_s * fs < length)] * fs).astype(int)
    if not len(onsets):
        return signal - remove_baseline(torch.from_numpy(signal), fs).numpy()
    levels = signal[:, onsets[:, None] - 1 - np.arange(span)].mean(axis=2)
    return np.array([np.interp(np.arange(length), onsets, lead) for lead in levels], dtype=np.float32)


def affordable_moments(model: Model, window: np.ndarray) -> int:
    """How many moments of all leads together to try. It follows from the model's size, and so is the same anywhere."""
    if not isinstance(model.members[0], NetworkModel):
        return _PASSES_OF_A_PIPELINE
    cost = sum(_cost(member, window) for member in model.members if isinstance(member, NetworkModel))
    return max(len(window), int(np.clip(_BUDGET / cost, _FEWEST_PASSES, _MOST_PASSES)))


@torch.no_grad()
def _cost(member: NetworkModel, window: np.ndarray) -> float:
    """The multiplications of one pass, roughly: those of the dense and convolutional layers, and the image's."""
    counts: list[int] = []

    def count(layer: nn.Linear | nn.Conv1d | nn.Conv2d, _: object, output: Tensor) -> None:
        counts.append(output.numel() * layer.weight[0].numel())

    network = member.network.eval()
    layers = [layer for layer in network.backbone.modules() if type(layer) in (nn.Linear, nn.Conv1d, nn.Conv2d)]
    images = network.images(torch.from_numpy(window[None]).to(member.device))
    hooks = [layer.register_forward_hook(count) for layer in layers]
    try:
        network.backbone(images)
    finally:
        for hook in hooks:
            hook.remove()
    return sum(counts) + _COST_OF_A_PIXEL * images.numel()
