"""Cutting a recording that has no labels into the windows, beats or crops that a model takes, as training cuts them."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ecgtf.beats import detect_rpeaks
from ecgtf.beats.checks import as_rate
from ecgtf.datasets.features.beats import beat_features
from ecgtf.datasets.leads import pick_leads
from ecgtf.datasets.windows import crop_starts
from ecgtf.filters.gaps import missing_runs
from ecgtf.filters.patching import patch_gaps
from ecgtf.filters.resampling import cut, resample, resampled_length
from ecgtf.inference.notice import gaps_warning
from ecgtf.inference.readability import FLAT_S, MAX_MISSING, find_faults
from ecgtf.models.spec import ModelSpec
from ecgtf.records import Record
from ecgtf.records.scratch import signal_array

# Shares of a window. A fractional rate or a lost line must not cost a recording its only window.
MAX_SHORTFALL = 0.01
MIN_TAIL = 0.1
# A strip that fills this share of a window is still labelled, with a warning.
MIN_FILL = 0.75
LONGEST_BEATLESS_ROW_S = 10.0


@dataclass(frozen=True, eq=False)
class Inputs:
    """A recording, ready for a model.

    Attributes:
        spec: The model's.
        signal: (leads, samples) at the model's rate.
        duration: The recording's, in seconds.
        starts: The first sample of each window, beat or crop.
        faults: Why each is unreadable, or "".
        warnings: Sentences on whatever was mended or left out.
        peaks_s: Each beat's R peak.
        of_beats: Each beat's features, by the name of their set.
        beatless: The start, end and fault of the faulty stretches between beats.
    """

    spec: ModelSpec
    signal: np.ndarray
    duration: float
    starts: np.ndarray
    faults: np.ndarray
    warnings: list[str] = field(default_factory=list)
    peaks_s: np.ndarray | None = None
    of_beats: dict[str, np.ndarray] = field(default_factory=dict)
    beatless: list[tuple[float, float, str]] = field(default_factory=list)

    @cached_property
    def readable(self) -> np.ndarray:
        """Which of `starts` have no fault."""
        return np.flatnonzero(self.faults == "")

    def batch(self, rows: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The arguments of `Model.as_batch` for these rows."""
        windows = np.stack([cut(lead, self.starts[rows], self.spec.length) for lead in self.signal], axis=1)
        return windows, {name: values[rows] for name, values in self.of_beats.items()}

    def bounds_s(self) -> np.ndarray:
        """(2, starts): where each window starts and ends within the recording."""
        return ((self.starts + np.array([[0], [self.spec.length]])) / self.spec.fs).clip(0, self.duration)

    def rows(self) -> dict[str, np.ndarray]:
        """The columns of the recording's table that need no model: start_s, end_s, r_peak_s for beats, and fault."""
        if self.spec.unit == "recording":  # its readable crops speak for all of it
            fault = np.array(["" if len(self.readable) else str(self.faults[0])], dtype=object)
            return {"start_s": np.zeros(1), "end_s": np.array([self.duration]), "fault": fault}
        (start_s, end_s), faults = self.bounds_s(), self.faults.astype(object)
        if self.peaks_s is None:
            return {"start_s": start_s, "end_s": end_s, "fault": faults}
        table = {"start_s": start_s, "end_s": end_s, "r_peak_s": self.peaks_s, "fault": faults}
        if self.beatless:
            starts, ends, causes = zip(*self.beatless, strict=True)
            extra = (starts, ends, np.full(len(starts), np.nan), causes)
            table = {name: np.append(table[name], values) for name, values in zip(table, extra, strict=True)}
        order = np.argsort(table["start_s"], kind="stable")
        return {name: values[order] for name, values in table.items()}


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
    duration = leads.shape[1] / fs
    warnings = _check_duration(spec, duration, fs)
    signal = signal_array((len(leads), resampled_length(leads.shape[1], fs, spec.fs)), np.float32)
    resample(leads, fs, spec.fs, out=signal)
    gaps_s = [missing_runs(lead) / fs for lead in leads]
    for lead, lost_s in zip(signal, gaps_s, strict=True):
        _patch(lead, lost_s, spec)
    peaks_s, of_beats = None, {}
    if spec.unit == "beat":
        detector = spec.frontend().live_detector
        peaks = detect_rpeaks(leads[0], fs, detector.name, **detector.options)
        starts, peaks_s = np.round(peaks * spec.fs / fs).astype(int) - spec.before, peaks / fs
        of_beats = beat_features(signal[0], spec.fs, peaks_s, spec.model.features if beat_sets is None else beat_sets)
    else:
        starts = (crop_starts if spec.unit == "recording" else window_starts)(signal.shape[1], spec.length)
    faults = shared_faults(leads, fs, starts / spec.fs, spec.window_s)
    inputs = Inputs(spec, signal, duration, starts, faults, warnings, peaks_s, of_beats)
    warnings += _say_what_is_lost(inputs, np.concatenate(gaps_s))
    return inputs if peaks_s is None else replace(inputs, beatless=_beatless(inputs, leads, fs))


def _check_duration(spec: ModelSpec, duration: float, fs: float) -> list[str]:
    needed = spec.shortest_s or spec.window_s
    if duration >= needed * (1 - MAX_SHORTFALL):
        return []
    if spec.unit == "window" and duration >= MIN_FILL * needed:
        return [f"The recording lasts {duration:.3g} s and is padded to {needed:.3g} s, so its label is less sure."]
    raise ValueError(
        f"The recording lasts {duration:.3g} s at {fs:g} Hz, and the model needs {needed:.3g} s. "
        "Record for longer, or train a model with a shorter data.window_s."
    )


def _patch(lead: np.ndarray, gaps_s: np.ndarray, spec: ModelSpec) -> None:
    """No readable window holds more of a gap than MAX_MISSING, so no more of one is patched."""
    if len(gaps_s):
        patch_gaps(
            lead, np.round(gaps_s * spec.fs).astype(np.int64).clip(max=len(lead)), spec.fs, MAX_MISSING * spec.window_s
        )


def _say_what_is_lost(inputs: Inputs, gaps_s: np.ndarray) -> list[str]:
    """The gaps that the model is not shown, and the crops that it is not given."""
    warnings, crops = [], len(inputs.starts)
    if len(gaps_s):
        gaps_s, (start_s, end_s) = np.unique(gaps_s, axis=0), inputs.bounds_s()[:, inputs.readable]
        is_bridged = np.searchsorted(start_s, gaps_s[:, 1]) > np.searchsorted(end_s, gaps_s[:, 0], "right")
        warnings += [gaps_warning(gaps_s[is_bridged])] if is_bridged.any() else []
    if inputs.spec.unit == "recording" and 0 < len(inputs.readable) < crops:
        faults = ", ".join(sorted(set(inputs.faults) - {""}))
        warnings.append(f"Only {len(inputs.readable)} of its {crops} stretches could be read; the rest are {faults}.")
    return warnings


def _beatless(inputs: Inputs, leads: np.ndarray, fs: float) -> list[tuple[float, float, str]]:
    """A flat or missing stretch has no beats, and would otherwise have no row."""
    start_s, end_s = inputs.bounds_s()
    starts, ends, rows = np.r_[0, end_s], np.r_[start_s, inputs.duration], []
    for gap in np.flatnonzero(ends - starts >= FLAT_S):
        pieces = math.ceil((ends[gap] - starts[gap]) / LONGEST_BEATLESS_ROW_S)
        for start, end in pairwise(np.linspace(starts[gap], ends[gap], pieces + 1)):
            if fault := shared_faults(leads, fs, np.array([start]), end - start)[0]:
                rows.append((start, end, str(fault)))
    return rows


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
