"""Putting a task's recordings through the cache, and joining their windows into one table."""

import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import track

from ecgtf.datasets.leads import in_standard_order
from ecgtf.datasets.preparation.cache import BrokenRecordError, Entry, WindowCache
from ecgtf.datasets.preparation.signals import MappedSignals
from ecgtf.datasets.preparation.sources import Inventory, Source
from ecgtf.datasets.task import Task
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
    if task.leads == "all":
        task = replace(task, leads=_usual_leads(listed))
    sources, entries, notes = _load(listed, WindowCache(task, detector, features), inventory)
    counts = Counter[str]()
    for entry in entries:
        counts.update(entry.counts)
    return Loaded(
        task,
        sources,
        _joined(sources, entries, task.fs),
        MappedSignals([entry.signal_path for entry in entries], [entry.shape for entry in entries]),
        {name: np.concatenate([entry.features[name] for entry in entries]) for name in entries[0].features},
        counts,
        notes,
        [source.record for source, entry in zip(sources, entries, strict=True) if not entry.columns["start"]],
        [source.record for source, entry in zip(sources, entries, strict=True) if entry.unit != "mV"],
    )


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
    note = f"{len(broken)} of {len(listed)} records cannot be read and were left out: {some_of(list(broken))}."
    return sources, entries, [note] if broken else []


def some_of(names: list[str]) -> str:
    """The first of the names, for a note."""
    return ", ".join(names[:_NAMES_IN_A_NOTE]) + (" and more" if names[_NAMES_IN_A_NOTE:] else "")


def _joined(sources: list[Source], entries: list[Entry], fs: float) -> pd.DataFrame:
    table = pd.DataFrame(
        {name: list(chain(*(entry.columns[name] for entry in entries))) for name in entries[0].columns}
    )
    table["source"] = np.repeat(np.arange(len(entries)), [len(entry.columns["start"]) for entry in entries])
    about = [(s.database, str(s.record), str(s.recording.patient), s.recording.split or "") for s in sources]
    table = table.join(pd.DataFrame(about, columns=["database", "record", "patient", "standard_split"]), on="source")
    return table.assign(start_s=table["start"] / fs, end_s=table["stop"] / fs)
