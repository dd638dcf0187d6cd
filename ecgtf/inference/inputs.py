"""Cutting a recording that has no labels into the windows or beats that a model takes, as training cuts them."""

from dataclasses import dataclass, field

import numpy as np

from ecgtf.beats import detect_rpeaks
from ecgtf.beats.checks import as_rate
from ecgtf.datasets.features.beats import beat_features
from ecgtf.filters.resampling import cut, resample
from ecgtf.inference.readability import find_faults
from ecgtf.models.spec import ModelSpec

# Shares of a window. A fractional rate or a lost line must not cost a recording its only window.
MAX_SHORTFALL = 0.01
MIN_TAIL = 0.1


@dataclass(frozen=True, eq=False)
class Inputs:
    """`signal` and `starts` are at the model's rate. `faults`, `peaks_s` and `of_beats` have a row for each start."""

    spec: ModelSpec
    signal: np.ndarray
    starts: np.ndarray
    faults: np.ndarray
    peaks_s: np.ndarray | None = None
    of_beats: dict[str, np.ndarray] = field(default_factory=dict)

    def batch(self, rows: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The arguments of `Ensemble.probabilities` for these rows."""
        of_beats = {name: values[rows] for name, values in self.of_beats.items()}
        return cut(self.signal, self.starts[rows], self.spec.length), of_beats


def cut_inputs(spec: ModelSpec, x: np.ndarray, fs: float) -> Inputs:
    """Cut one lead, in any unit and with NaN for missing samples."""
    fs = as_rate(fs)
    if x.ndim != 1:
        raise ValueError(f"The signal must be one lead (1-D), but its shape is {x.shape}. Pass record.lead().")
    if len(x) / fs < spec.window_s * (1 - MAX_SHORTFALL):
        raise ValueError(
            f"The recording lasts {len(x) / fs:.3g} s at {fs:g} Hz, and the model needs {spec.window_s:g} s. "
            "Record for longer, or train a model with a shorter data.window_s."
        )
    signal, peaks_s, of_beats = resample(x, fs, spec.fs), None, {}
    if spec.unit == "beat":
        peaks = detect_rpeaks(x, fs, spec.frontend().live_detector)
        starts, peaks_s = np.round(peaks * spec.fs / fs).astype(int) - spec.before, peaks / fs
        of_beats = beat_features(signal, spec.fs, peaks_s)
    else:
        starts = window_starts(len(signal), spec.length)
    return Inputs(spec, signal, starts, find_faults(x, fs, starts / spec.fs, spec.window_s), peaks_s, of_beats)


def window_starts(samples: int, length: int) -> np.ndarray:
    """Windows side by side, and for a tail one more, which ends with the signal and overlaps the one before."""
    starts = np.arange(max(1, samples // length)) * length
    tail = samples - starts[-1] - length
    return np.append(starts, samples - length) if tail >= MIN_TAIL * length else starts
