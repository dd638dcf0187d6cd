"""A task's windows: a table in memory, and samples that stay on disk."""

import logging
from collections import Counter
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import track

from ecgtf.datasets.preparation.cache import load_entry
from ecgtf.datasets.preparation.selection import cap_per_patient, sample_per_class
from ecgtf.datasets.preparation.sources import Source, list_sources
from ecgtf.datasets.task import CLASS_MEMBERS, Task
from ecgtf.filters.resampling import cut

log = logging.getLogger(__name__)


@dataclass
class Windows:
    """`table` has a row a window. `features` are those of beats, which need the whole recording to compute."""

    task: Task
    table: pd.DataFrame
    classes: list[str]
    sources: list[Source]
    signal_paths: list[Path]
    inventory: dict[str, dict[str, Any]]
    features: dict[str, np.ndarray] = field(default_factory=dict)
    detection: dict[str, Any] | None = None
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.targets = pd.Index(self.classes).get_indexer(self.table["label"]).astype(np.int64)
        self.places = self.table[["source", "start", "first", "last"]].to_numpy()

    def leads(self, row: int) -> np.ndarray:
        """The whole recording that a window comes from, memory-mapped."""
        return _mapped(self.signal_paths[self.places[row, 0]])

    def samples(self, row: int) -> np.ndarray:
        return cut(self.leads(row)[0], self.places[row, 1:2], self.task.length)[0]


@lru_cache(maxsize=200)  # each map holds a file open, and macOS allows 256
def _mapped(path: Path) -> np.ndarray:
    return np.load(path, mmap_mode="r")


def prepare_windows(task: Task, detector: str = "reference", as_published: bool = False) -> Windows:
    """Fetch, cut and cache the task's recordings, one at a time."""
    task = task.as_published() if as_published else task
    sources, inventory = list_sources(task, needs_patients=not as_published)
    tables, features, paths, counts, empty = [], [], [], Counter[str](), []
    console = Console(stderr=True)
    for index, source in enumerate(
        track(sources, "Preparing records", console=console, transient=True, disable=not console.is_terminal)
    ):
        entry = load_entry(source, task, detector)
        table = entry.table.assign(database=source.database, record=source.record, patient=source.patient, source=index)
        tables.append(table)
        features.append(entry.features)
        paths.append(entry.signal_path)
        counts.update(entry.counts)
        if table.empty:
            empty.append(source.record)
    table = pd.concat(tables, ignore_index=True)
    notes = _source_notes(task, inventory, counts, empty)
    table = _select(table, task, as_published, notes)
    classes = _classes(task, table)
    kept = {name: np.concatenate([entry[name] for entry in features])[table.index] for name in features[0]}
    table = table.assign(start_s=table["start"] / task.fs, end_s=(table["start"] + task.length) / task.fs)
    sizes = table["label"].value_counts()
    described = ", ".join(f"{sizes.get(name, 0)} {name}" for name in classes)
    log.info("%s: %d %ss of %d patients (%s)", task.name, len(table), task.unit, table["patient"].nunique(), described)
    detection = _detection(detector, counts, notes)
    return Windows(task, table.reset_index(drop=True), classes, sources, paths, inventory, kept, detection, notes)


def _select(table: pd.DataFrame, task: Task, as_published: bool, notes: list[str]) -> pd.DataFrame:
    if not as_published and (repeated := table.duplicated(["digest", "label", "patient"])).any():
        notes.append(f"{repeated.sum()} exact copies of other {task.unit}s were left out.")
        table = table[~repeated]
    patients = table.groupby("label")["patient"].nunique()
    if rare := patients.index[patients < task.min_patients].tolist():
        notes.append(f"Left out, with fewer than {task.min_patients} patients each: {', '.join(rare)}.")
        table = table[~table["label"].isin(rare)]
    if task.max_per_patient:
        table = cap_per_patient(table, task.max_per_patient)
    if task.windows_per_class:
        table = sample_per_class(table, task.windows_per_class)
        for label, size in table["label"].value_counts().items():
            if size < task.windows_per_class:
                notes.append(f"Class {label} has only {size} of the {task.windows_per_class} windows asked for.")
    return table


def _classes(task: Task, table: pd.DataFrame) -> list[str]:
    if table.empty:
        raise ValueError(
            f"data={task.name} has no labelled {task.unit} of {task.window_s:g} s. "
            "Lower data.window_s, or check the labels and data.databases."
        )
    if task.labelling == "source":
        return list(dict.fromkeys(task.source_labels.values()))
    return list(CLASS_MEMBERS.get(task.labelling) or sorted(table["label"].unique()))


def _source_notes(task: Task, inventory: dict[str, Any], counts: Counter[str], empty: list[str]) -> list[str]:
    notes = [
        f"{name}: {about['records_absent']} records are absent and were not used."
        for name, about in inventory.items()
        if about["records_absent"]
    ]
    if counts["incomplete"]:
        notes.append(f"{counts['incomplete']} {task.unit}s with over {task.max_missing:.0%} missing were left out.")
    if task.labelling == "folder" and empty:
        notes.append(f"{len(empty)} files gave no {task.unit} of {task.window_s:g} s: {', '.join(empty[:10])}.")
    if task.labelling == "source":
        notes.append("As published, each window is labelled by the database it comes from, not by its annotations.")
        if "aftdb" in task.databases:
            notes.append("aftdb stands in for afdb, which the publication used.")
    return notes


def _detection(detector: str, counts: Counter[str], notes: list[str]) -> dict[str, Any] | None:
    if not counts["reference_beats"]:
        return None
    by_class = {key.removeprefix("missed:"): n for key, n in sorted(counts.items()) if key.startswith("missed:")}
    notes.append(
        f"Detector {detector} missed {counts['missed']} beats and added {counts['false']} false ones over all "
        "records; the figures cover matched beats."
    )
    totals = {key: counts[key] for key in ("reference_beats", "matched", "missed", "false")}
    return {"detector": detector, **totals, "missed_by_class": by_class}
