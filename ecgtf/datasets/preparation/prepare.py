"""From a task's settings to its windows: fetch, cut and cache each recording, then select."""

import logging
from collections import Counter
from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import pandas as pd

from ecgtf.datasets.flow import Flow
from ecgtf.datasets.preparation.choosing import Choice
from ecgtf.datasets.preparation.describing import describe_rows
from ecgtf.datasets.preparation.loading import Loaded, load_sources, some_of
from ecgtf.datasets.preparation.selection import cap_per_patient, sample_per_class, without_copies
from ecgtf.datasets.preparation.sources import Inventory, database_folder, list_sources, open_databases
from ecgtf.datasets.task import Task
from ecgtf.datasets.windows import Windows
from ecgtf.registry import Part
from ecgtf.targets import MultiLabel, Target

log = logging.getLogger(__name__)


def prepare_windows(
    task: Task,
    detector: Part | None = None,
    as_published: bool = False,
    features: Sequence[str] = (),
    *,
    trained: Target | None = None,
    thinned: bool = True,
) -> Windows:
    """Fetch, cut and cache the task's recordings, whose signals need not fit in memory.

    Args:
        task: What to read and how to cut it.
        detector: What finds the beats of `data.unit=beat`; None takes the annotated ones.
        as_published: Apply `task.published`, as `protocol=paper` does.
        features: The sets of beat features to compute.
        trained: The target of a model to be scored on them. Labels then take its names, and others are left out.
        thinned: False keeps exact copies, rare classes and the windows beyond the task's limits.
    """
    task, detector = task.as_published() if as_published else task, detector or Part("reference")
    listed, inventory, flow = list_sources(task, needs_patients=not as_published)
    loaded = load_sources(listed, task, detector, features, inventory)
    task = loaded.task
    _require_windows(loaded.table, task, loaded)
    notes = loaded.notes + _source_notes(task, inventory, loaded.counts, loaded.empty)
    synonyms = cache(partial(_synonyms, task))
    choice = Choice(task, *describe_rows(loaded.table, loaded.sources, task), synonyms, trained, notes)
    target = choice.target()
    flow = _after_loading(flow, loaded).after("no_target", choice.table)
    if thinned:
        choice.table = choice.table if as_published else without_copies(choice.table, task.unit, notes)
        flow = flow.after("copy", choice.table)
        target = choice.without_rare_classes(target)
        flow = flow.after("rare_class", choice.table)
    table = _within_limits(choice.table, task, notes) if thinned else choice.table
    _require_windows(table, task, loaded)
    windows = Windows(
        task,
        table.reset_index(drop=True),
        target.outputs,
        loaded.sources,
        loaded.signals,
        inventory,
        {name: values[table.index] for name, values in loaded.features.items()},
        _detection(detector.name, loaded.counts, notes),
        notes,
        isinstance(target, MultiLabel),
        loaded.in_counts,
        choice.metadata.loc[table.index].reset_index(drop=True),
        target.kind,
        flow.after("limit", table),
    )
    summary = target.summary(windows.described)
    log.info("%s: %d %ss of %d patients (%s)", task.name, len(table), task.unit, table["patient"].nunique(), summary)
    return windows


def _after_loading(flow: Flow, loaded: Loaded) -> Flow:
    cut = len(loaded.table) + loaded.counts["incomplete"]
    return flow.after_listing("unreadable", loaded.sources, cut).after("no_window", loaded.table)


def _synonyms(task: Task) -> dict[str, str]:
    databases = open_databases(task).items()
    return {old: new for name, each in databases for old, new in each.synonyms(database_folder(task, name)).items()}


def _within_limits(table: pd.DataFrame, task: Task, notes: list[str]) -> pd.DataFrame:
    if task.max_per_patient:
        table = cap_per_patient(table, task.max_per_patient)
    if task.windows_per_class:
        table = sample_per_class(table, task.windows_per_class)
        for label, size in table["label"].value_counts().items():
            if size < task.windows_per_class:
                notes.append(f"Class {label} has only {size} of the {task.windows_per_class} windows asked for.")
    return table


def _require_windows(table: pd.DataFrame, task: Task, loaded: Loaded) -> None:
    if len(table):
        return
    if loaded.table.empty and (incomplete := loaded.counts["incomplete"]):
        raise ValueError(
            f"All {incomplete} {task.unit}s have over {task.max_missing:.0%} of their samples missing. "
            "Raise data.max_missing, or choose leads that were recorded."
        )
    remedy = "Lower data.window_s" if loaded.table.empty else "Lower data.min_patients"
    raise ValueError(
        f"data={task.name} has no labelled {task.unit} of {task.window_s:g} s. "
        f"{remedy}, or check the labels and data.databases."
    )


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
