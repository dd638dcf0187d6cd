"""What a model has learnt from: writing it in its specification, and warning when it is scored on the same."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ecgtf.datasets import Windows
from ecgtf.models import ModelSpec

DIGESTS_KEPT = 200

Sets = dict[str, list[str]]
"""For each database, some sets of its own split. "" stands for the recordings that it puts in none."""


def learnt_from(windows: Windows, seen: np.ndarray, start: ModelSpec | None) -> tuple[Sets, list[str]]:
    """`trained_on` and `seen_digests` of a model that saw these rows, after starting from the model `start`."""
    rows = windows.table[seen].assign(database=origins(windows)[seen])
    own = rows.groupby("database")["standard_split"].unique() if windows.task.databases else {}
    sets = merged([{str(name): list(sets) for name, sets in own.items()}, (start and start.trained_on) or {}])
    return sets, sorted(set(rows["digest"]))[:DIGESTS_KEPT]


def merged(each: Sequence[Mapping[str, Sequence[str]]]) -> Sets:
    """The databases and sets that any of `each` has."""
    names = dict.fromkeys(name for sets in each for name in sets)
    return {name: sorted({str(one) for sets in each for one in sets.get(name, ())}) for name in names}


def origins(windows: Windows) -> np.ndarray:
    """The database in which each row's recording was first published."""
    names = [source.reader.first_published_in(source.recording) or source.database for source in windows.sources]
    return np.array(names, dtype=object)[windows.table["source"].to_numpy()]


def held_out(windows: Windows, trained_on: Sets) -> np.ndarray:
    """False for the rows that the model has seen by their database's own split, if that split spares any."""
    table, kept = windows.table, np.ones(len(windows.table), dtype=bool)
    for name, sets in trained_on.items():
        rows = (table["database"] == name).to_numpy()
        spared = rows & ~table["standard_split"].isin([*sets, ""]).to_numpy()
        kept &= ~rows | spared | (not spared.any())
    return kept


def own_data_warnings(windows: Windows, scored: pd.Index, trained_on: Sets, digests: set[str]) -> Iterator[str]:
    """Say where the rows `scored` are, or may be, a model's own training data."""
    rows, unit = windows.table.loc[scored].assign(origin=origins(windows)[scored]), windows.task.unit
    for (database, origin), part in rows.groupby(["database", "origin"]):
        if (sets := trained_on.get(str(origin))) is None:
            continue
        if database == origin and not part["standard_split"].isin([*sets, ""]).any():
            yield (
                f"{origin} is the model's own training data, so only its held-out set is scored. The figures say "
                "nothing of another hospital."
            )
        else:
            whose = f"{len(part):,} {unit}s of {database} come from {origin}, which" if database != origin else origin
            yield f"{whose} is the model's own training data. Patients that it has seen inflate the figures."
    if copies := int(rows["digest"].isin(digests).sum()):
        yield f"At least {copies:,} of these {unit}s are the model's own training data, which inflates the figures."
