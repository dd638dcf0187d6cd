"""The metadata of each window, from its recording or its row of a label table."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ecgtf.datasets.preparation.sources import Source
from ecgtf.datasets.task import Task

log = logging.getLogger(__name__)

# The columns that split.csv and predictions.csv have of their own.
_TAKEN = ("record", "fold", "digest", "standard_split", "frame", "predicted")


def describe_rows(table: pd.DataFrame, sources: list[Source], task: Task) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table, in which a label table's `database` or `source` is now the database, and its rows' metadata."""
    entries: list[Mapping[str, Any]] = []
    first_entry = []
    for source in sources:
        first_entry.append(len(entries))
        entries += source.stretch_metadata or [source.recording.metadata]
    entry = np.array(first_entry)[table["source"].to_numpy()]
    times_s = (table["start"] + task.before if task.unit == "beat" else table["first"]).to_numpy() / task.fs
    in_parts = table["source"].isin([number for number, source in enumerate(sources) if source.stretch_metadata])
    for number, rows in table["source"].where(in_parts).groupby(table["source"].where(in_parts)).indices.items():
        starts_s = np.array([start_s for start_s, _, _ in sources[int(number)].stretches])
        order = np.argsort(starts_s, kind="stable")
        entry[rows] += order[(np.searchsorted(starts_s[order], times_s[rows] + 0.5 / task.fs, "right") - 1).clip(0)]
    metadata = pd.DataFrame(map(dict, entries), index=range(len(entries))).iloc[entry].set_axis(table.index)
    if task.labelling == "folder" and (origins := [name for name in ("database", "source") if name in metadata]):
        table = table.assign(database=metadata[origins[0]].fillna("folder").astype(str))
    metadata = metadata.drop(columns="database", errors="ignore")
    if taken := [name for name in metadata if name in _TAKEN]:
        log.warning("The column %s is called %s_given, since ecgtf writes one of that name.", taken[0], taken[0])
    return table, metadata.rename(columns={name: f"{name}_given" for name in taken})
