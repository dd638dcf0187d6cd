"""One cache entry a recording: its resampled leads, to be memory-mapped, and its table of windows.

Entries are keyed by the files' content and the settings, built under a lock, and valid once the table, written last,
exists. So runs can share a cache, and a killed build leaves nothing that is read.
"""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from filelock import FileLock
from numpy.typing import DTypeLike

from ecgtf import __version__
from ecgtf.datasets.features.beats import BEAT_FEATURES, beat_features
from ecgtf.datasets.preparation.segmentation import segment
from ecgtf.datasets.preparation.sources import Source
from ecgtf.datasets.task import Task
from ecgtf.files import atomic_path, cache_dir
from ecgtf.filters.resampling import cut, missing_share, resample

# Raise this when segmentation, resampling or a detector changes between releases.
CACHE_VERSION = 1
_SHAPING_FIELDS = ("labelling", "unit", "fs", "length", "stride", "before", "lead", "max_missing", "source_labels")


@dataclass
class Entry:
    """`signal_path` holds (leads, samples) with the chosen lead first."""

    signal_path: Path
    table: pd.DataFrame
    features: dict[str, np.ndarray]
    counts: Counter[str]


def content_key(*parts: Any) -> str:
    return hashlib.sha256(json.dumps([__version__, CACHE_VERSION, *parts], default=str).encode()).hexdigest()[:24]


def load_entry(source: Source, task: Task, detector: str) -> Entry:
    settings = [getattr(task, name) for name in _SHAPING_FIELDS]
    contents = [_file_digest(path) for path in source.files()]
    detector = detector if task.unit == "beat" else ""
    key = content_key(contents, settings, detector, source.database, source.record, source.stretches, source.options)
    folder = cache_dir() / "windows" / key
    signal_path, table_path = folder / "signal.npy", folder / "table.npz"
    if not (table_path.is_file() and signal_path.is_file()):
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / ".lock"):
            if not (table_path.is_file() and signal_path.is_file()):
                remove_partial_files(folder)
                _build(source, task, detector, signal_path, table_path)
    with np.load(table_path) as stored:
        arrays = dict(stored)
    counts = Counter(json.loads(str(arrays.pop("counts"))))
    features = {name: arrays.pop(name) for name in BEAT_FEATURES if name in arrays}
    return Entry(signal_path, pd.DataFrame(arrays), features, counts)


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


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _build(source: Source, task: Task, detector: str, signal_path: Path, table_path: Path) -> None:
    record = source.read()
    main = record.lead_index(None if source.database == "folder" else task.lead)  # a file is read with its lead
    x = record.signal[main]
    segments = segment(source, x, record.fs, task, detector)
    complete = missing_share(x, record.fs, segments.table["start"].to_numpy() / task.fs, task.window_s)
    table = segments.table[complete <= task.max_missing]
    segments.counts["incomplete"] = len(segments.table) - len(table)

    others = [lead for index, lead in enumerate(record.signal) if index != main]
    signal = np.stack([resample(lead, record.fs, task.fs) for lead in (x, *others)])
    digests = [
        hashlib.blake2b(cut(signal[0], np.array([start]), task.length).tobytes(), digest_size=8).hexdigest()
        for start in table["start"]
    ]
    arrays: dict[str, Any] = {name: table[name].to_numpy(np.int64) for name in ("start", "first", "last")}
    arrays |= {"label": table["label"].to_numpy(str), "digest": np.array(digests, dtype=str)}
    if segments.peaks_s is not None:
        features = beat_features(signal[0], task.fs, segments.peaks_s)
        arrays |= {name: values[table["beat"].to_numpy()] for name, values in features.items()}
    save_rows(signal, signal.shape, signal.dtype, signal_path)
    with atomic_path(table_path) as temporary:
        np.savez(temporary, counts=json.dumps(segments.counts), **arrays)
