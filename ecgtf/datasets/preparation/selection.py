"""Choosing among windows, by a fixed seed and never by how hard they are."""

import zlib

import numpy as np
import pandas as pd

from ecgtf.targets import split_labels

# Not the run's seed: every run of a task sees the same windows, so that runs can be paired.
SELECTION_SEED = 0


def cap_per_patient(table: pd.DataFrame, limit: int) -> pd.DataFrame:
    """At most `limit` windows for each patient and class. A patient's choice does not depend on other patients."""
    kept = []
    for (patient, label), rows in table.groupby(["patient", "label"]).groups.items():
        if len(rows) <= limit:
            kept += rows.tolist()
            continue
        rng = np.random.default_rng([SELECTION_SEED, zlib.crc32(f"{patient} {label}".encode())])
        kept += rng.permutation(rows)[:limit].tolist()
    return table.loc[sorted(kept)]


def rare_classes(table: pd.DataFrame, min_patients: int) -> list[str]:
    """The labels that fewer patients have."""
    if not min_patients:
        return []
    each = table[["patient"]].assign(label=table["label"].map(split_labels)).explode("label")
    patients = each.groupby("label")["patient"].nunique()
    return patients.index[patients < min_patients].tolist()


def without_copies(table: pd.DataFrame, unit: str, notes: list[str]) -> pd.DataFrame:
    """The first of the windows that have the same samples, whoever they are said to be from."""
    if not (repeated := table.duplicated("digest")).any():
        return table
    first = table[~repeated].set_index("digest").loc[table["digest"][repeated]]
    note = f"{repeated.sum()} exact copies of other {unit}s were left out."
    for column in ("patient", "label"):
        if (differs := first[column].to_numpy() != table[column][repeated].to_numpy()).any():
            pair = table["record"][repeated][differs].iloc[0], first["record"][differs].iloc[0]
            note += f" {differs.sum()} had another {column} than the one kept, such as {pair[0]} beside {pair[1]}."
    notes.append(note)
    return table[~repeated]


def sample_per_class(table: pd.DataFrame, size: int) -> pd.DataFrame:
    """At most `size` windows for each class, shared as evenly as possible among the class's databases."""
    shuffled = table.sample(frac=1, random_state=SELECTION_SEED)
    turn = shuffled.groupby(["label", "database"]).cumcount()
    return shuffled.iloc[np.argsort(turn.to_numpy(), kind="stable")].groupby("label").head(size).sort_index()
