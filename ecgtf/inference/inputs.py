"""Cutting a recording that has no labels into the windows, beats or crops that a model takes, as training cuts them."""

import logging
from dataclasses import dataclass, field

import numpy as np

from ecgtf.beats import detect_rpeaks
from ecgtf.beats.checks import as_rate
from ecgtf.datasets.features.beats import beat_features
from ecgtf.datasets.leads import pick_leads
from ecgtf.datasets.windows import crop_starts
from ecgtf.filters.resampling import cut, resample
from ecgtf.inference.readability import find_faults
from ecgtf.models.spec import ModelSpec
from ecgtf.records import Record

# Shares of a window. A fractional rate or a lost line must not cost a recording its only window.
MAX_SHORTFALL = 0.01
MIN_TAIL = 0.1
# A strip that fills this share of a window is still labelled, with a warning.
MIN_FILL = 0.75

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Inputs:
    """`signal` (leads, samples) and `starts` are at the model's rate. The other arrays have a row for each start."""

    spec: ModelSpec
    signal: np.ndarray
    starts: np.ndarray
    faults: np.ndarray
    peaks_s: np.ndarray | None = None
    of_beats: dict[str, np.ndarray] = field(default_factory=dict)

    def batch(self, rows: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The arguments of `Model.as_batch` for these rows."""
        windows = np.stack([cut(lead, self.starts[rows], self.spec.length) for lead in self.signal], axis=1)
        return windows, {name: values[rows] for name, values in self.of_beats.items()}


def leads_for(spec: ModelSpec, record: Record, lead: str | int | None = None) -> np.ndarray:
    """The part of a record (leads, samples) that the model takes. `lead` chooses for a model of one lead."""
    if spec.image.voltage and record.unit != "mV":
        raise ValueError("The model reads voltages, but the samples are in counts. Give their unit: V, mV or uV.")
    if lead is not None and spec.n_leads > 1:
        raise ValueError(f"The model takes the leads {', '.join(spec.leads or ())}, so no lead can be chosen.")
    if lead is not None or not spec.leads:
        return record.lead(lead)[None]
    return np.stack(pick_leads(record, spec.leads))


def cut_inputs(spec: ModelSpec, x: np.ndarray, fs: float, beat_sets: list[str] | None = None) -> Inputs:
    """Cut the model's leads (leads, samples), or its one lead (samples,). NaN marks missing samples.

    `beat_sets` names the beat features to compute, by default the network's.
    """
    fs, leads = as_rate(fs), np.atleast_2d(x)
    if leads.ndim != 2 or len(leads) != spec.n_leads:
        wanted = f"({spec.n_leads}, samples) with the leads {spec.leads}" if spec.n_leads > 1 else "one lead (1-D)"
        raise ValueError(f"The signal must be {wanted}, but its shape is {x.shape}.")
    duration, needed = leads.shape[1] / fs, spec.shortest_s or spec.window_s
    if spec.unit == "window" and MIN_FILL * needed <= duration < needed * (1 - MAX_SHORTFALL):
        log.warning("The recording lasts %.3g s and is padded to %.3g s, so its label is less sure.", duration, needed)
    elif duration < needed * (1 - MAX_SHORTFALL):
        raise ValueError(
            f"The recording lasts {duration:.3g} s at {fs:g} Hz, and the model needs {needed:.3g} s. "
            "Record for longer, or train a model with a shorter data.window_s."
        )
    signal, peaks_s, of_beats = np.stack([resample(lead, fs, spec.fs) for lead in leads]), None, {}
    if spec.unit == "beat":
        detector = spec.frontend().live_detector
        peaks = detect_rpeaks(leads[0], fs, detector.name, **detector.options)
        starts, peaks_s = np.round(peaks * spec.fs / fs).astype(int) - spec.before, peaks / fs
        of_beats = beat_features(signal[0], spec.fs, peaks_s, spec.model.features if beat_sets is None else beat_sets)
    else:
        starts = (crop_starts if spec.unit == "recording" else window_starts)(signal.shape[1], spec.length)
    return Inputs(spec, signal, starts, shared_faults(leads, fs, starts / spec.fs, spec.window_s), peaks_s, of_beats)


def shared_faults(leads: np.ndarray, fs: float, starts_s: np.ndarray, window_s: float) -> np.ndarray:
    """Each window's fault, or "". One loose electrode is no fault; half of the leads must have one."""
    faults = np.stack([find_faults(lead, fs, starts_s, window_s) for lead in leads])
    first = np.take_along_axis(faults, (faults != "").argmax(axis=0)[None], axis=0)[0]
    return np.where((faults != "").mean(axis=0) >= 0.5, first, "")


def window_starts(samples: int, length: int) -> np.ndarray:
    """Windows side by side, and for a tail one more, which ends with the signal and overlaps the one before."""
    starts = np.arange(max(1, samples // length)) * length
    tail = samples - starts[-1] - length
    return np.append(starts, samples - length) if tail >= MIN_TAIL * length else starts
