"""From a task's settings to its windows: fetch, cut and cache each recording, then select."""

import logging
from collections import Counter
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ecgtf.datasets.preparation.loading import load_sources, some_of
from ecgtf.datasets.preparation.selection import cap_per_patient, of_classes, sample_per_class, without_rare_classes
from ecgtf.datasets.preparation.sources import Inventory, list_sources
from ecgtf.datasets.task import LABEL_SEPARATOR, Task
from ecgtf.datasets.windows import Windows
from ecgtf.records.labels.labellings import CLASS_MEMBERS
from ecgtf.registry import Part

log = logging.getLogger(__name__)


def prepare_windows(
    task: Task, detector: Part | None = None, as_published: bool = False, features: Sequence[str] = ()
) -> Windows:
    """Fetch, cut and cache the task's recordings, one at a time, so that their signals need not fit in memory.

    Args:
        task: What to read and how to cut it.
        detector: What finds the beats of `data.unit=beat`; None takes the annotated ones.
        as_published: Apply `task.published`, as `protocol=paper` does.
        features: The sets of beat features to compute.
    """
    task, detector = task.as_published() if as_published else task, detector or Part("reference")
    listed, inventory = list_sources(task, needs_patients=not as_published)
    loaded = load_sources(listed, task, detector, features, inventory)
    task, table = loaded.task, loaded.table
    notes = loaded.notes + _source_notes(task, inventory, loaded.counts, loaded.empty)
    multilabel = _is_multilabel(task, table)
    table = _select(table, task, as_published, notes)
    kept = {name: values[table.index] for name, values in loaded.features.items()}
    windows = Windows(
        task,
        table.reset_index(drop=True),
        _classes(task, table),
        loaded.sources,
        loaded.signals,
        inventory,
        kept,
        _detection(detector.name, loaded.counts, notes),
        notes,
        multilabel,
        loaded.in_counts,
    )
    sizes = _each_label(table).value_counts()
    described = ", ".join(f"{sizes.get(name, 0)} {name}" for name in windows.classes)
    log.info("%s: %d %ss of %d patients (%s)", task.name, len(table), task.unit, table["patient"].nunique(), described)
    return windows


def _each_label(table: pd.DataFrame) -> pd.Series:
    return table["label"].astype(str).str.split(LABEL_SEPARATOR, regex=False).explode()


def _is_multilabel(task: Task, table: pd.DataFrame) -> bool:
    several = table[table["label"].astype(str).str.contains(LABEL_SEPARATOR, regex=False)]
    if task.multilabel is False and len(several):
        record, label = several.iloc[0][["record", "label"]]
        raise ValueError(f"{record} has the labels {label}, but data.multilabel is false. Set it to true or null.")
    if task.judges_quality and (task.multilabel or len(several)):
        raise ValueError("A task with several labels a window cannot have unreadable in data.classes. Leave it out.")
    return bool(task.multilabel or len(several))


def _select(table: pd.DataFrame, task: Task, as_published: bool, notes: list[str]) -> pd.DataFrame:
    if task.classes:
        table = of_classes(table, task.classes)
    if not as_published and (repeated := table.duplicated(["digest", "label", "patient"])).any():
        notes.append(f"{repeated.sum()} exact copies of other {task.unit}s were left out.")
        table = table[~repeated]
    if task.min_patients and len(table):
        table, rare = without_rare_classes(table, task.min_patients)
        if rare:
            notes.append(f"Left out, with fewer than {task.min_patients} patients each: {', '.join(rare)}.")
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
    if task.classes:
        return list(task.classes)
    if task.labelling == "source":
        return list(dict.fromkeys(task.source_labels.values()))
    return list(CLASS_MEMBERS.get(task.labelling) or sorted(_each_label(table).unique()))


def _source_notes(task: Task, inventory: dict[str, Inventory], counts: Counter[str], empty: list[str]) -> list[str]:
    notes = [
        f"{name}: {about.records_absent} records are absent and were not used."
        for name, about in inventory.items()
        if about.records_absent
    ]
    if counts["incomplete"]:
        notes.append(f"{counts['incomplete']} {task.unit}s with over {task.max_missing:.0%} missing were left out.")
    if task.labelling == "folder" and empty:
        notes.append(f"{len(empty)} files gave no {task.unit} of {task.window_s:g} s: {some_of(empty)}.")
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
