"""Putting a task's recordings through the cache, and joining their windows into one table."""

import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ecgtf.datasets.leads import in_standard_order
from ecgtf.datasets.preparation.building import BrokenRecordError
from ecgtf.datasets.preparation.cache import Contents, WindowCache
from ecgtf.datasets.preparation.segmentation import given_stretches
from ecgtf.datasets.preparation.shards import WINDOW_COLUMNS, Entry
from ecgtf.datasets.preparation.signals import MappedSignals
from ecgtf.datasets.preparation.sources import Inventory, Source
from ecgtf.datasets.task import Task
from ecgtf.records.notes import summarise_notes
from ecgtf.registry import Part

log = logging.getLogger(__name__)
_RECORDS_ASKED_FOR_LEADS = 9
_NAMES_IN_A_NOTE = 20


@dataclass
class Loaded:
    """The windows of the recordings that could be read, before any are selected.

    Attributes:
        task: The task, with `leads=all` replaced by their names.
        sources: Those recordings.
        table: A row a window, whose `source` indexes `sources` and `signals`.
        signals: Their samples.
        features: Beat features by name, with a row for each of the table's.
        counts: What cutting left out, and how a detector's beats matched the reference.
        notes: What the report should say.
        empty: The records that gave no window.
        in_counts: The records whose unit is not a voltage.
    """

    task: Task
    sources: list[Source]
    table: pd.DataFrame
    signals: MappedSignals
    features: dict[str, np.ndarray]
    counts: Counter[str]
    notes: list[str]
    empty: list[str]
    in_counts: list[str]


def load_sources(
    listed: list[Source], task: Task, detector: Part, features: Sequence[str], inventory: dict[str, Inventory]
) -> Loaded:
    """Cut and cache the recordings. Those that cannot be read are named, and taken off the inventory."""
    contents = Contents(listed, task)
    if task.leads == "all":
        task = replace(task, leads=_usual_leads(contents))
    found = WindowCache(contents, task, detector, features).entries()
    sources, entries, notes = _readable(listed, found, inventory)
    counts = Counter[str]()
    for entry in entries:
        counts.update(entry.counts)
    for sentence in summarise_notes(note for entry in entries for note in entry.notes):
        log.warning("%s", sentence)
    if counts["printed"]:
        notes.append(
            f"{counts['printed']} records are laid out as printed, with each lead over only a part of the time. "
            "Where a lead was not printed, it is flat."
        )
    feature_names = [name for name in entries[0].arrays if name != "signal"]
    return Loaded(
        task,
        sources,
        _joined(sources, entries, task),
        MappedSignals(entries),
        {name: np.concatenate([entry.array(name) for entry in entries]) for name in feature_names},
        counts,
        notes,
        [source.record for source, entry in zip(sources, entries, strict=True) if not entry.windows],
        [source.record for source, entry in zip(sources, entries, strict=True) if entry.unit != "mV"],
    )


def _usual_leads(contents: Contents) -> list[str]:
    """What `data.leads=all` means: the commonest set of leads among the first recordings."""
    found: Counter[tuple[str, ...]] = Counter()
    for index in range(len(contents.sources)):
        with suppress(BrokenRecordError):  # it is named and counted later
            found[tuple(in_standard_order(contents.leads(index)))] += 1
        if found.total() == _RECORDS_ASKED_FOR_LEADS:
            break
    contents.save()
    leads = list(found.most_common(1)[0][0]) if found else contents.leads(0)
    log.info("Leads: %s", ", ".join(leads))
    return leads if len(set(leads)) == len(leads) else [str(number) for number in range(len(leads))]


def _readable(
    listed: list[Source], found: list[Entry | str], inventory: dict[str, Inventory]
) -> tuple[list[Source], list[Entry], list[str]]:
    """The recordings that can be read, their entries, and a note on the others."""
    sources, entries, broken = [], [], {}
    for source, entry in zip(listed, found, strict=True):
        if isinstance(entry, Entry):
            entries.append(entry)
            sources.append(source)
        else:
            broken[f"{source.database}/{source.record}"] = entry
            inventory[source.database].records_used -= 1
    if len(broken) > len(sources):  # then the fault is in the settings, not in a record
        first = next(iter(broken.values()))
        raise ValueError(f"{len(broken)} of {len(listed)} records cannot be read. The first: {first}")
    for name, cause in broken.items():
        log.warning("Left out %s, which cannot be read: %s", name, cause)
    note = f"{len(broken)} of {len(listed)} records cannot be read and were left out: {some_of(list(broken))}."
    return sources, entries, [note] if broken else []


def some_of(names: list[str]) -> str:
    """The first of the names, for a note."""
    return ", ".join(names[:_NAMES_IN_A_NOTE]) + (" and more" if names[_NAMES_IN_A_NOTE:] else "")


def _joined(sources: list[Source], entries: list[Entry], task: Task) -> pd.DataFrame:
    table = pd.DataFrame([window for entry in entries for window in entry.windows], columns=WINDOW_COLUMNS)
    labels, at = [], WINDOW_COLUMNS.index("label")
    for source, entry in zip(sources, entries, strict=True):
        stretches = given_stretches(source, task)  # the cache knows these only by their numbers
        labels += [window[at] if stretches is None else stretches[int(window[at])][2] for window in entry.windows]
    table["label"] = labels
    table["source"] = np.repeat(np.arange(len(entries)), [len(entry.windows) for entry in entries])
    about = [(s.database, str(s.record), str(s.recording.patient), s.recording.split or "") for s in sources]
    table = table.join(pd.DataFrame(about, columns=["database", "record", "patient", "standard_split"]), on="source")
    return table.assign(start_s=table["start"] / task.fs, end_s=table["stop"] / task.fs)
