"""From a task's settings to its windows: fetch, cut and cache each recording, then select."""

import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import track

from ecgtf.datasets.leads import in_standard_order
from ecgtf.datasets.preparation.cache import BrokenRecordError, Entry, WindowCache
from ecgtf.datasets.preparation.selection import cap_per_patient, of_classes, sample_per_class, without_rare_classes
from ecgtf.datasets.preparation.sources import Inventory, Source, list_sources
from ecgtf.datasets.task import CLASS_MEMBERS, LABEL_SEPARATOR, Task
from ecgtf.datasets.windows import MappedSignals, Windows
from ecgtf.registry import Part

log = logging.getLogger(__name__)
_RECORDS_ASKED_FOR_LEADS = 9
_NAMES_IN_A_NOTE = 20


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
    if task.leads == "all":
        task = replace(task, leads=_usual_leads(listed))
    sources, entries, notes = _load(listed, WindowCache(task, detector, features), inventory)
    table, counts = _joined(sources, entries, task.fs), Counter[str]()
    for entry in entries:
        counts.update(entry.counts)
    empty = [source.record for source, entry in zip(sources, entries, strict=True) if not entry.columns["start"]]
    notes += _source_notes(task, inventory, counts, empty)
    multilabel = _is_multilabel(task, table)
    table = _select(table, task, as_published, notes)
    kept = {name: np.concatenate([e.features[name] for e in entries])[table.index] for name in entries[0].features}
    windows = Windows(
        task,
        table.reset_index(drop=True),
        _classes(task, table),
        sources,
        MappedSignals([entry.signal_path for entry in entries], [entry.shape for entry in entries]),
        inventory,
        kept,
        _detection(detector.name, counts, notes),
        notes,
        multilabel,
        [source.record for source, entry in zip(sources, entries, strict=True) if entry.unit != "mV"],
    )
    sizes = _each_label(table).value_counts()
    described = ", ".join(f"{sizes.get(name, 0)} {name}" for name in windows.classes)
    log.info("%s: %d %ss of %d patients (%s)", task.name, len(table), task.unit, table["patient"].nunique(), described)
    return windows


def _usual_leads(sources: list[Source]) -> list[str]:
    """What `data.leads=all` means: the commonest set of leads among the first recordings."""
    found: Counter[tuple[str, ...]] = Counter()
    for source in sources:
        with suppress(ValueError, FileNotFoundError):  # it is named and counted later
            found[tuple(in_standard_order(source.read().leads))] += 1
        if found.total() == _RECORDS_ASKED_FOR_LEADS:
            break
    leads = list(found.most_common(1)[0][0]) if found else sources[0].read().leads
    log.info("Leads: %s", ", ".join(leads))
    return leads if len(set(leads)) == len(leads) else [str(number) for number in range(len(leads))]


def _load(
    listed: list[Source], cache: WindowCache, inventory: dict[str, Inventory]
) -> tuple[list[Source], list[Entry], list[str]]:
    """The recordings that can be read, their entries, and a note on the others."""
    sources, entries, broken = [], [], {}
    console = Console(stderr=True)
    for source in track(listed, "Preparing records", console=console, transient=True, disable=not console.is_terminal):
        try:
            entries.append(cache.entry(source))
            sources.append(source)
        except BrokenRecordError as error:
            broken[f"{source.database}/{source.record}"] = str(error)
            inventory[source.database].records_used -= 1
    if len(broken) > len(sources):  # then the fault is in the settings, not in a record
        first = next(iter(broken.values()))
        raise ValueError(f"{len(broken)} of {len(listed)} records cannot be read. The first: {first}")
    for name, cause in broken.items():
        log.warning("Left out %s, which cannot be read: %s", name, cause)
    note = f"{len(broken)} of {len(listed)} records cannot be read and were left out: {_some_of(list(broken))}."
    return sources, entries, [note] if broken else []


def _some_of(names: list[str]) -> str:
    return ", ".join(names[:_NAMES_IN_A_NOTE]) + (" and more" if names[_NAMES_IN_A_NOTE:] else "")


def _joined(sources: list[Source], entries: list[Entry], fs: float) -> pd.DataFrame:
    table = pd.DataFrame(
        {name: list(chain(*(entry.columns[name] for entry in entries))) for name in entries[0].columns}
    )
    table["source"] = np.repeat(np.arange(len(entries)), [len(entry.columns["start"]) for entry in entries])
    about = [(s.database, str(s.record), str(s.recording.patient), s.recording.split or "") for s in sources]
    table = table.join(pd.DataFrame(about, columns=["database", "record", "patient", "standard_split"]), on="source")
    return table.assign(start_s=table["start"] / fs, end_s=table["stop"] / fs)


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
        notes.append(f"{len(empty)} files gave no {task.unit} of {task.window_s:g} s: {_some_of(empty)}.")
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
