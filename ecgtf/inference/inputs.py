"""Cutting a recording that has no labels into the windows, beats or crops that a model takes, as training cuts them."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress, pairwise
from typing import Any

import numpy as np

from ecgtf.beats import detect_rpeaks
from ecgtf.beats.checks import as_rate
from ecgtf.beats.spans import Spans, covered_s, join, lengths, without
from ecgtf.beats.stretches import NO_BEATS, VENTRICULAR, find_stretches
from ecgtf.datasets.features.beats import beat_features
from ecgtf.datasets.leads import lead_mixture
from ecgtf.datasets.printed import fill_unprinted
from ecgtf.datasets.windows import crop_starts
from ecgtf.filters.gaps import missing_runs
from ecgtf.filters.patching import patch_gaps
from ecgtf.filters.resampling import cut, resample, resampled_length
from ecgtf.inference.leads.choosing import limb_leads_coincide, record_for, say_what_is_absent
from ecgtf.inference.leads.screening import screen
from ecgtf.inference.notice import gaps_warning
from ecgtf.inference.readability import FLAT_S, MAX_MISSING, faults_by_lead, shared_fault
from ecgtf.models.spec import ModelSpec
from ecgtf.records import Record
from ecgtf.records.scratch import signal_array

# Shares of a window. A fractional rate or a lost line must not cost a recording its only window.
MAX_SHORTFALL = 0.01
MIN_TAIL = 0.1
# A strip that fills this share of a window is still labelled, with a warning.
MIN_FILL = 0.75
SHORTEST_BEATLESS_ROW_S, LONGEST_BEATLESS_ROW_S = 0.5, 10.0
PRINTED = "Each lead is given to the model only where it was printed, and as zeros elsewhere."
NOT_FOR_PRINTS = "Trust the answer only if the model was trained on this layout."


@dataclass(frozen=True, eq=False)
class Inputs:
    """A recording, ready for a model.

    Attributes:
        spec: The model's.
        record: The leads that serve it, as recorded.
        signal: The same at the model's rate.
        starts: The first sample of each window, beat or crop.
        faults: Why each is unreadable, or "".
        usable: (starts, leads), for whether each lead can be used there.
        warnings: Sentences on whatever was mended or left out.
        peaks_s: Each beat's R peak.
        of_beats: Each beat's features, by the name of their set.
        beatless: The start, end and fault of the long stretches between beats.
        covariates: The numbers that the model reads of the patient.
        derives: Whether limb leads that were not recorded can be derived.
        ventricular: For a model of beats, where the wave looks like VT or VF.
    """

    spec: ModelSpec
    record: Record
    signal: np.ndarray
    starts: np.ndarray
    faults: np.ndarray
    usable: np.ndarray
    warnings: list[str] = field(default_factory=list)
    peaks_s: np.ndarray | None = None
    of_beats: dict[str, np.ndarray] = field(default_factory=dict)
    beatless: list[tuple[float, float, str]] = field(default_factory=list)
    covariates: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=np.float32))
    derives: bool = True
    ventricular: Spans = field(default_factory=join)

    @cached_property
    def readable(self) -> np.ndarray:
        """Which of `starts` have no fault."""
        return np.flatnonzero(self.faults == "")

    def batch(self, rows: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The arguments of `Model.as_batch` for these rows."""
        windows = np.stack([cut(lead, self.starts[rows], self.spec.length) for lead in self.signal], axis=1)
        if self.spec.any_leads:
            mixtures, kinds = self.mixtures
            windows = mixtures[kinds[rows]] @ windows
            if self.signal.shape[1] < self.spec.length:  # beyond a short strip, it is as if nothing was printed
                places = self.starts[rows, None, None] + np.arange(self.spec.length)
                windows *= (places >= 0) & (places < self.signal.shape[1])
        return windows, {name: values[rows] for name, values in self.of_beats.items()}

    @cached_property
    def mixtures(self) -> tuple[np.ndarray, np.ndarray]:
        """The `lead_mixture` for each distinct set of usable leads, and which of them each window has."""
        sets, kinds = np.unique(self.usable, axis=0, return_inverse=True)
        mixtures = [lead_mixture(self.spec.leads or (), self.record.leads, usable, self.derives) for usable in sets]
        return np.array(mixtures).reshape(len(sets), self.spec.n_leads, len(self.signal)), kinds.ravel()

    def bounds_s(self) -> np.ndarray:
        """(2, starts): where each window starts and ends within the recording."""
        return ((self.starts + np.array([[0], [self.spec.length]])) / self.spec.fs).clip(0, self.record.duration)

    def rows(self) -> dict[str, np.ndarray]:
        """The columns of its table that need no model: start_s, end_s, any r_peak_s and leads, and fault."""
        (start_s, end_s), faults, readable = self.bounds_s(), self.faults.astype(object), self.readable
        used: Any = np.zeros_like(self.usable)
        if self.spec.any_leads:
            mixtures, kinds = self.mixtures
            used[readable] = mixtures[kinds[readable]].any(axis=1)
        if self.spec.unit == "recording":  # its readable crops speak for all of it
            start_s, end_s, used = np.zeros(1), np.array([self.record.duration]), used.any(axis=0, keepdims=True)
            faults = faults[readable[:1]] if len(readable) else faults[:1]
        table = {"start_s": start_s, "end_s": end_s} | ({} if self.peaks_s is None else {"r_peak_s": self.peaks_s})
        if self.spec.any_leads:
            table["leads"] = np.array([" ".join(compress(self.record.leads, row)) for row in used.tolist()], object)
        table["fault"] = faults
        if not self.beatless:
            return table
        starts, ends, causes = zip(*self.beatless, strict=True)
        extra: dict[str, Any] = {"start_s": starts, "end_s": ends, "r_peak_s": np.nan, "leads": "", "fault": causes}
        table = {name: np.append(values, np.broadcast_to(extra[name], len(starts))) for name, values in table.items()}
        order = np.argsort(table["start_s"], kind="stable")
        return {name: values[order] for name, values in table.items()}


def cut_inputs(spec: ModelSpec, x: np.ndarray, fs: float, beat_sets: list[str] | None = None) -> Inputs:
    """`cut_record` for the model's leads (leads, samples), or its one lead (samples,)."""
    leads = np.atleast_2d(x)
    if leads.ndim != 2 or len(leads) != spec.n_leads:
        wanted = f"({spec.n_leads}, samples) with the leads {spec.leads}" if spec.n_leads > 1 else "one lead (1-D)"
        raise ValueError(f"The signal must be {wanted}, but its shape is {x.shape}.")
    record = Record(leads, as_rate(fs), spec.leads or ["ECG"], "mV" if spec.image.voltage else "counts")
    return cut_record(spec, record, None, beat_sets)


def cut_record(
    spec: ModelSpec, record: Record, lead: str | int | None = None, beat_sets: list[str] | None = None
) -> Inputs:
    """Choose, check, resample and cut the leads that the model takes. NaN marks missing samples.

    `lead` is as for `record_for`. `beat_sets` names the beat features to compute, by default the network's.
    """
    fs, is_printed = as_rate(record.fs), spec.n_leads > 1 and record.is_staggered
    recorded = record = record_for(spec, record, lead)
    warnings = _check_duration(spec, record.duration, fs)
    if is_printed:
        record = replace(record, signal=fill_unprinted(record.signal))
        warnings.append(PRINTED if spec.any_leads else f"{PRINTED} {NOT_FOR_PRINTS}")
    signal = signal_array((len(record.leads), resampled_length(record.signal.shape[1], fs, spec.fs)), np.float32)
    resample(record.signal, fs, spec.fs, out=signal)
    gaps_s = [missing_runs(samples) / fs for samples in record.signal]
    for samples, lost_s in zip(signal, gaps_s, strict=True):
        _patch(samples, lost_s, spec)
    peaks_s, of_beats = None, {}
    if spec.unit == "beat":
        detector = spec.frontend().live_detector
        peaks = detect_rpeaks(record.signal[0], fs, detector.name, **detector.options)
        starts, peaks_s = np.round(peaks * spec.fs / fs).astype(int) - spec.before, peaks / fs
        of_beats = beat_features(signal[0], spec.fs, peaks_s, spec.model.features if beat_sets is None else beat_sets)
    else:
        starts = (crop_starts if spec.unit == "recording" else window_starts)(signal.shape[1], spec.length)
    found = screen(spec, record, starts / spec.fs, is_printed)
    derives = not is_printed or limb_leads_coincide(recorded)
    inputs = Inputs(spec, recorded, signal, starts, found.faults, found.usable, [], peaks_s, of_beats, derives=derives)
    warnings += found.warnings + _say_what_is_lost(inputs, gaps_s)
    inputs = replace(inputs, warnings=warnings)
    return inputs if peaks_s is None else _with_stretches(inputs, peaks_s)


def _check_duration(spec: ModelSpec, duration: float, fs: float) -> list[str]:
    needed = spec.shortest_s or spec.window_s
    if duration >= needed * (MIN_FILL if spec.unit == "window" else 1 - MAX_SHORTFALL):
        full = spec.window_s if spec.any_leads else needed
        padded = f"The recording lasts {duration:.3g} s and is padded to {full:.3g} s, so its label is less sure."
        return [padded] if duration < full * (1 - MAX_SHORTFALL) else []
    raise ValueError(
        f"The recording lasts {duration:.3g} s at {fs:g} Hz, and the model needs {needed:.3g} s. "
        "Record for longer, or train a model with a shorter data.window_s."
    )


def _patch(lead: np.ndarray, gaps_s: np.ndarray, spec: ModelSpec) -> None:
    """No readable window holds more of a gap than MAX_MISSING, so no more of one is patched."""
    if len(gaps_s):
        gaps = np.round(gaps_s * spec.fs).astype(np.int64).clip(max=len(lead))
        patch_gaps(lead, gaps, spec.fs, MAX_MISSING * spec.window_s)


def _say_what_is_lost(inputs: Inputs, gaps_s: list[np.ndarray]) -> list[str]:
    """The leads, the gaps in each lead, and the crops that the model is not shown."""
    warnings, crops, usable = [], len(inputs.starts), inputs.usable[inputs.readable]
    if inputs.spec.any_leads and len(usable):
        mixtures, kinds = inputs.mixtures
        is_made = mixtures[np.unique(kinds[inputs.readable])].any(axis=(0, 2))
        warnings += say_what_is_absent(inputs.spec.leads or (), inputs.record.leads, is_made)
    bridged = []
    for lead, gaps in ((lead, gaps) for lead, gaps in enumerate(gaps_s) if len(gaps)):
        start_s, end_s = inputs.bounds_s()[:, inputs.readable[usable[:, lead]]]
        is_bridged = np.searchsorted(start_s, gaps[:, 1]) > np.searchsorted(end_s, gaps[:, 0], "right")
        if inputs.spec.unit == "beat":  # a short gap between two beats' windows has no row to show it
            is_bridged |= gaps[:, 1] - gaps[:, 0] < FLAT_S
        bridged += gaps[is_bridged].tolist()
    if bridged:
        warnings.append(gaps_warning(np.unique(bridged, axis=0)))
    if inputs.spec.unit == "recording" and 0 < len(inputs.readable) < crops:
        faults = ", ".join(sorted(set(inputs.faults) - {""}))
        warnings.append(f"Only {len(inputs.readable)} of its {crops} stretches could be read; the rest are {faults}.")
    return warnings


def _with_stretches(inputs: Inputs, peaks_s: np.ndarray) -> Inputs:
    """Give rows to the time that beats do not speak for, which would otherwise pass for normal."""
    record, (start_s, end_s) = inputs.record, inputs.bounds_s()
    stretches = find_stretches(record.signal[0], record.fs, peaks_s)
    gaps, rows = without([0, record.duration], np.column_stack([start_s, end_s])), []
    causes = np.select([covered_s(gaps, spans) > 0 for spans in stretches], [VENTRICULAR, NO_BEATS], "")
    is_long = lengths(gaps) >= np.where(causes == "", FLAT_S, SHORTEST_BEATLESS_ROW_S)
    for (first, last), cause in zip(gaps[is_long], causes[is_long], strict=True):
        for start, end in pairwise(np.linspace(first, last, math.ceil((last - first) / LONGEST_BEATLESS_ROW_S) + 1)):
            fault = shared_fault(faults_by_lead(record.signal, record.fs, np.array([start]), end - start))[0]
            if fault or cause:
                rows.append((start, end, str(fault or cause)))
    warnings = inputs.warnings + stretches.warnings()
    return replace(inputs, warnings=warnings, beatless=rows, ventricular=stretches.ventricular)


def window_starts(samples: int, length: int) -> np.ndarray:
    """Windows side by side, and for a tail one more, which ends with the signal and overlaps the one before."""
    starts = np.arange(max(1, samples // length)) * length
    tail = samples - starts[-1] - length
    return np.append(starts, samples - length) if tail >= MIN_TAIL * length else starts
