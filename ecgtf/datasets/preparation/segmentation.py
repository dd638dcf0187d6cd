"""Cutting one recording into labelled windows or beats."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ecgtf.beats import detect_rpeaks
from ecgtf.beats.scoring import match_beats
from ecgtf.datasets.preparation.sources import Source
from ecgtf.datasets.task import LABEL_SEPARATOR, UNREADABLE, Task
from ecgtf.records.labels.labellings import Labelling, Stretch, Window, find_labelling, label_by_source
from ecgtf.registry import Part

SHORTEST_RECORDING_S = 1.0


@dataclass
class Segments:
    """A recording's windows, in samples at the task's rate. For beats, `beats` holds each one's index in `peaks_s`.

    Where `given_stretches` labels the recording, a window's label is the number of its stretch, as text.
    """

    windows: list[Window]
    peaks_s: np.ndarray | None = None
    beats: np.ndarray | None = None
    counts: Counter[str] = field(default_factory=Counter)


def segment(source: Source, x: np.ndarray, fs: float, task: Task, detector: Part) -> Segments:
    """Cut the recording whose first lead is `x`. With `data.unit=recording`, each labelled stretch is one row."""
    if task.unit == "beat":
        return _beats(source, x, fs, task, detector)
    labelling, duration_s = _labelling(task), len(x) / fs
    if (stretches := given_stretches(source, task)) is not None:
        windows = _cut(_numbered(stretches), duration_s, task)
    else:
        annotations = source.annotations()
        stretches = labelling.stretches(annotations, source.reader.has_rhythm_notes, len(x), fs)
        windows = labelling.relabel(_cut(stretches, duration_s, task), task.length, annotations, fs, task.fs)
    return Segments(windows)


def class_of(task: Task, name: str) -> str | None:
    """The task's class for a rhythm name or a beat symbol, or None if it has none."""
    return _labelling(task).class_of(name, is_beat=task.unit == "beat")


def _labelling(task: Task) -> Labelling:
    return find_labelling(task.labelling, UNREADABLE if task.judges_quality else None)


def given_stretches(source: Source, task: Task) -> list[Stretch] | None:
    """The stretches that a table or a database's listing labels, or None if the annotations must be asked.

    A recording that has no labels at all gets the label "", as a negative or a number's recording does.
    """
    labels = source.recording.labels
    if task.labelling == "folder":
        return list(source.stretches)
    if task.unit == "beat":
        return None
    if label := label_by_source(task.labelling, source.database, task.source_labels, labels is not None):
        return [(0.0, math.inf, label)]
    if labels is None:
        return None
    labelling = _labelling(task)
    classes = sorted({name for given in labels if (name := labelling.class_of(str(given)))})
    return [(0.0, math.inf, LABEL_SEPARATOR.join(classes))] if classes or not labels else []


def _numbered(stretches: Sequence[Stretch]) -> list[Stretch]:
    return [(start_s, stop_s, str(number)) for number, (start_s, stop_s, _) in enumerate(stretches)]


def _cut(stretches: list[Stretch], duration_s: float, task: Task) -> list[Window]:
    windows = []
    for start_s, stop_s, label in stretches:
        first, last = math.ceil(start_s * task.fs - 1e-6), math.ceil(min(stop_s, duration_s) * task.fs - 1e-6)
        if task.unit == "window":
            windows += [
                Window(start, label, first, last) for start in range(first, last - task.length + 1, task.stride)
            ]
        elif last - first >= min(task.length, SHORTEST_RECORDING_S * task.fs):
            windows.append(Window(first, label, first, last))
    return windows


def _beats(source: Source, x: np.ndarray, fs: float, task: Task, detector: Part) -> Segments:
    counts: Counter[str] = Counter()
    if task.labelling == "folder":
        if detector.name == "reference":
            raise ValueError("A folder has no reference beats. Choose a detector, such as detector=default.")
        peaks = detect_rpeaks(x, fs, detector.name, **detector.options)
        labels = np.full(len(peaks), None, dtype=object)
        for start_s, stop_s, label in _numbered(source.stretches):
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
    beats = np.flatnonzero([label is not None for label in labels])
    labelled = zip(starts[beats].tolist(), labels[beats], strict=True)
    windows = [Window(start, str(label), start, start + task.length) for start, label in labelled]
    return Segments(windows, peaks / fs, beats, counts)
