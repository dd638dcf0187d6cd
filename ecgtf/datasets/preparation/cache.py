"""One cache entry a recording: its resampled leads, to be memory-mapped, and its table of windows.

Entries are keyed by the files' content, the settings and the code that builds them. Each is built under a lock, and
valid once its table, written last, exists. So runs can share a cache, and a killed build leaves nothing that is read.
"""

import hashlib
import json
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock
from numpy.typing import DTypeLike

from ecgtf.datasets.features.beats import OTHER_LEAD, beat_features
from ecgtf.datasets.leads import pick_leads
from ecgtf.datasets.preparation.segmentation import segment
from ecgtf.datasets.preparation.sources import Source
from ecgtf.datasets.task import Task
from ecgtf.files import atomic_path, cache_dir
from ecgtf.filters.resampling import missing_share, resample
from ecgtf.fingerprint import code_digest, file_digest
from ecgtf.records.labels.labellings import CLASS_MEMBERS
from ecgtf.registry import DATABASES, DETECTORS, Part

_SHAPING_FIELDS = (
    *("labelling", "unit", "fs", "length", "stride", "before", "lead", "leads"),
    *("max_missing", "source_labels", "resample", "database_options", "judges_quality"),
)


class BrokenRecordError(ValueError):
    """One recording cannot be read, which says nothing about the others."""


@dataclass
class Entry:
    """`signal_path` holds float32 of `shape` (leads, samples), with the chosen lead or leads first."""

    signal_path: Path
    shape: tuple[int, int]
    unit: str
    columns: dict[str, list[Any]]
    features: dict[str, np.ndarray]
    counts: Counter[str]


def content_key(*parts: Any) -> str:
    """A folder's name for whatever follows from `parts`."""
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:24]


class WindowCache:
    """The entries of one task. `features` names the sets of beat features to keep with them."""

    def __init__(self, task: Task, detector: Part, features: Sequence[str] = ()) -> None:
        self.task, self.detector, self.folder = task, detector, cache_dir() / "windows"
        self.features = list(features) if task.unit == "beat" else []
        settings = [getattr(task, name) for name in _SHAPING_FIELDS]
        code = [sys.modules[__name__], *(DATABASES.find(name) for name in task.databases if name != "synthetic")]
        if task.unit == "beat":
            settings.append(detector)
            code.append(DETECTORS.get(detector.name))
        self.key = content_key(settings, self.features, CLASS_MEMBERS.get(task.labelling), code_digest(*code))

    def entry(self, source: Source) -> Entry:
        """The recording's entry, built if need be."""
        contents = [file_digest(path) for path in source.files()]
        given = [source.database, source.record, source.recording.labels, source.stretches, source.options]
        folder = self.folder / content_key(self.key, contents, given)
        signal_path, table_path = folder / "signal.npy", folder / "table.json"
        if not (table_path.is_file() and signal_path.is_file()):
            folder.mkdir(parents=True, exist_ok=True)
            with FileLock(folder / ".lock"):
                if not (table_path.is_file() and signal_path.is_file()):
                    remove_partial_files(folder)
                    self.build(source, folder)
        stored = json.loads(table_path.read_bytes())
        names = [name + suffix for name in self.features for suffix in ("", OTHER_LEAD)]
        features = {name: np.load(folder / f"{name}.npy") for name in names}
        shape, counts = tuple(stored["shape"]), Counter(stored["counts"])
        return Entry(signal_path, shape, stored["unit"], stored["columns"], features, counts)

    def build(self, source: Source, folder: Path) -> None:
        """Read, cut and resample one recording, and write its table last."""
        task = self.task
        try:
            record = source.read()
        except (ValueError, FileNotFoundError) as error:
            raise BrokenRecordError(str(error)) from error
        if task.leads:
            leads = chosen = pick_leads(record, task.leads, source.record)
        else:  # a folder's file was read with its lead; the others serve augment.other_lead
            main = record.lead_index(None if source.database == "folder" else task.lead)
            leads = [record.signal[main], *(lead for index, lead in enumerate(record.signal) if index != main)]
            chosen = leads[:1]
        fs = record.fs if task.resample else task.fs
        segments = segment(source, chosen[0], fs, task, self.detector)
        starts, lasts = (segments.table[name].to_numpy(np.int64) for name in ("start", "last"))
        stops = lasts if task.unit == "recording" else starts + task.length
        durations = (stops - starts) / task.fs
        missing = np.mean([missing_share(lead, fs, starts / task.fs, durations) for lead in chosen], axis=0)
        complete = missing <= task.max_missing
        table = segments.table[complete]
        segments.counts["incomplete"] = int((~complete).sum())

        signal = np.stack([resample(lead, fs, task.fs) for lead in leads])
        columns = {name: table[name].tolist() for name in ("start", "first", "last", "label")}
        columns["stop"] = stops[complete].tolist()
        columns["digest"] = [
            digest_of(signal[: len(chosen)].take(np.arange(start, stop), axis=1, mode="clip"))
            for start, stop in zip(columns["start"], columns["stop"], strict=True)
        ]
        if segments.peaks_s is not None and self.features:
            of_leads = [beat_features(lead, task.fs, segments.peaks_s, self.features) for lead in signal[:2]]
            for suffix, features in (("", of_leads[0]), (OTHER_LEAD, of_leads[-1])):
                for name, values in features.items():
                    kept = values[table["beat"].to_numpy()]
                    save_rows([kept], kept.shape, kept.dtype, folder / f"{name}{suffix}.npy")
        save_rows(signal, signal.shape, signal.dtype, folder / "signal.npy")
        stored = {"shape": signal.shape, "unit": record.unit, "columns": columns, "counts": segments.counts}
        with atomic_path(folder / "table.json") as temporary:
            temporary.write_text(json.dumps(stored))


def digest_of(samples: np.ndarray) -> str:
    """What the audit compares to find exact copies of a window."""
    return hashlib.blake2b(samples.tobytes(), digest_size=8).hexdigest()


def remove_partial_files(folder: Path) -> None:
    """Clear what a killed writer left. Only the holder of the folder's lock may call this."""
    for leftover in folder.rglob(".partial-*"):
        leftover.unlink()


def save_rows(rows: Iterable[np.ndarray], shape: tuple[int, ...], dtype: DTypeLike, path: Path) -> None:
    """Write a .npy file a row at a time, so that the whole array need not be in memory."""
    header = {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": shape}
    # Not np.save, whose error on a full disk does not name the cause.
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        for row in rows:
            file.write(np.ascontiguousarray(row, dtype).data)
