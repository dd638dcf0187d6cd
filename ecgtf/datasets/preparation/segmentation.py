"""Cutting one recording into labelled windows or beats."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ecgtf.beats import detect_rpeaks
from ecgtf.beats.scoring import match_beats
from ecgtf.datasets.preparation.sources import Source
from ecgtf.datasets.task import LABEL_SEPARATOR, UNREADABLE, Task
from ecgtf.records.labels.labellings import CLASS_MEMBERS
from ecgtf.registry import Part

SUPRAVENTRICULAR_SYMBOLS = CLASS_MEMBERS["beats_aami"]["S"]
SEVERAL_BEATS = 3
NOT_AF_REACH_S = 7.0
NOISE_NOTE = "NOISE"  # the rhythm name that WFDB annotations give to an unreadable stretch
SHORTEST_RECORDING_S = 1.0
WINDOW_COLUMNS = ["start", "label", "first", "last"]


@dataclass
class Segments:
    """`table` has a row a window, in samples at the task's rate: `start`, and `first` and `last`, the bounds
    within which the label holds. Beats also have `beat`, their index in `peaks_s`."""

    table: pd.DataFrame
    peaks_s: np.ndarray | None = None
    counts: Counter[str] = field(default_factory=Counter)


def segment(source: Source, x: np.ndarray, fs: float, task: Task, detector: Part) -> Segments:
    """Cut the recording whose first lead is `x`. With `data.unit=recording`, each labelled stretch is one row."""
    if task.unit == "beat":
        return _beats(source, x, fs, task, detector)
    rows = []
    for start_s, stop_s, label in _stretches(source, len(x), fs, task):
        first, last = int(np.ceil(start_s * task.fs - 1e-6)), int(np.ceil(min(stop_s, len(x) / fs) * task.fs - 1e-6))
        if task.unit == "window":
            rows += [(start, label, first, last) for start in range(first, last - task.length + 1, task.stride)]
        elif last - first >= min(task.length, SHORTEST_RECORDING_S * task.fs):
            rows.append((first, label, first, last))
    table = pd.DataFrame(rows, columns=WINDOW_COLUMNS)
    if task.labelling == "rhythm4" and source.recording.labels is None and rows:
        table = _with_supraventricular(table, source, fs, task)
    return Segments(table)


def class_of(task: Task, name: str) -> str | None:
    """The task's class for a rhythm name or a beat symbol, or None if it has none."""
    if name == NOISE_NOTE and task.judges_quality:
        return UNREADABLE
    members = CLASS_MEMBERS.get("rhythm3" if task.labelling == "source" else task.labelling)
    if members is None or (name in members and task.unit != "beat"):
        return name
    return next((label for label, names in members.items() if name in names), None)


def _stretches(source: Source, n_samples: int, fs: float, task: Task) -> list[tuple[float, float, str]]:
    """Labelled stretches in seconds; neighbours of one class (VFL, then VF) stay separate rhythms."""
    labels = source.recording.labels
    if task.labelling == "folder":
        return list(source.stretches)
    if task.labelling == "source" and source.database in task.source_labels:
        label = task.source_labels[source.database]
    elif labels is not None:
        label = LABEL_SEPARATOR.join(sorted({name for given in labels if (name := class_of(task, str(given)))}))
    elif task.labelling == "source":
        raise ValueError(f"data.published.source_labels names no class for {source.database}. Add one.")
    elif task.labelling == "rhythm4" and not source.reader.has_rhythm_notes:
        label = "unlabelled"  # only its beats can give a label
    elif task.labelling == "rhythm3_broad" and not source.reader.has_rhythm_notes:
        return [(start, stop, "normal") for start, stop in _around_supraventricular(source, fs)]
    else:
        spans = source.annotations().rhythms(n_samples)
        return [(s.start / fs, s.stop / fs, name) for s in spans if (name := class_of(task, s.rhythm))]
    return [(0.0, n_samples / fs, label)] if label else []


def _around_supraventricular(source: Source, fs: float) -> list[tuple[float, float]]:
    """The stretches, in seconds, near a supraventricular premature beat. AF has none, so they count as normal."""
    samples, symbols = source.annotations().beats()
    times = samples[np.isin(symbols, SUPRAVENTRICULAR_SYMBOLS)] / fs
    groups = np.split(times, np.flatnonzero(np.diff(times) > 2 * NOT_AF_REACH_S) + 1)
    return [(max(0.0, group[0] - NOT_AF_REACH_S), group[-1] + NOT_AF_REACH_S) for group in groups if len(group)]


def _with_supraventricular(table: pd.DataFrame, source: Source, fs: float, task: Task) -> pd.DataFrame:
    """Normal or unlabelled windows that hold several supraventricular beats are `sv`."""
    samples, symbols = source.annotations().beats()
    ectopic = samples[np.isin(symbols, SUPRAVENTRICULAR_SYMBOLS)] * task.fs / fs
    counts = np.searchsorted(ectopic, table["start"] + task.length) - np.searchsorted(ectopic, table["start"])
    by_beats = table["label"].isin(["normal", "unlabelled"])
    table.loc[by_beats & (counts >= SEVERAL_BEATS), "label"] = "sv"
    if len(ectopic):  # a shifted window could gain or lose such beats
        table.loc[by_beats, "first"] = table["start"]
        table.loc[by_beats, "last"] = table["start"] + task.length
    return table[table["label"] != "unlabelled"]


def _beats(source: Source, x: np.ndarray, fs: float, task: Task, detector: Part) -> Segments:
    counts: Counter[str] = Counter()
    if task.labelling == "folder":
        if detector.name == "reference":
            raise ValueError("A folder has no reference beats. Choose a detector, such as detector=default.")
        peaks = detect_rpeaks(x, fs, detector.name, **detector.options)
        labels = np.full(len(peaks), None, dtype=object)
        for start_s, stop_s, label in source.stretches:
            labels[(peaks >= start_s * fs) & (peaks < stop_s * fs)] = label
    else:
        annotations = source.annotations()
        peaks, symbols = annotations.beats()
        classes = {symbol: class_of(task, symbol) for symbol in set(symbols)}
        labels = np.array([classes[symbol] for symbol in symbols], dtype=object)
        if detector.name != "reference":
            detected = detect_rpeaks(x, fs, detector.name, **detector.options)
            for start, stop in annotations.flutter_spans(len(x)):  # flutter has no reference beats to match
                detected = detected[(detected < start) | (detected >= stop)]
            found, matching = match_beats(peaks, detected, fs)
            counts.update(reference_beats=len(peaks), matched=len(found))
            counts.update(missed=len(peaks) - len(found), false=len(detected) - len(found))
            counts.update(f"missed:{label}" for label in np.delete(labels, found) if label)
            peaks, reference_labels, labels = detected, labels, np.full(len(detected), None, dtype=object)
            labels[matching] = reference_labels[found]
    starts = np.round(peaks * task.fs / fs).astype(int) - task.before
    columns = {"start": starts, "label": labels, "first": starts, "last": starts + task.length}
    table = pd.DataFrame(columns | {"beat": np.arange(len(peaks))}).dropna()
    return Segments(table, peaks / fs, counts)
