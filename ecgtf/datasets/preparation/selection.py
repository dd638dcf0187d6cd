"""Choosing among windows, by a fixed seed and never by how hard they are."""

import zlib

import numpy as np
import pandas as pd

# Not the run's seed: every run of a task sees the same windows, so that runs can be paired.
SELECTION_SEED = 0


def cap_per_patient(table: pd.DataFrame, limit: int) -> pd.DataFrame:
    """At most `limit` windows for each patient and class. A patient's choice does not depend on other patients."""
    kept = []
    for (patient, label), rows in table.groupby(["patient", "label"]).groups.items():
        rng = np.random.default_rng([SELECTION_SEED, zlib.crc32(f"{patient} {label}".encode())])
        kept += rng.permutation(rows)[:limit].tolist()
    return table.loc[sorted(kept)]


def sample_per_class(table: pd.DataFrame, size: int) -> pd.DataFrame:
    """At most `size` windows for each class, shared as evenly as possible among the class's databases."""
    shuffled = table.sample(frac=1, random_state=SELECTION_SEED)
    turn = shuffled.groupby(["label", "database"]).cumcount()
    return shuffled.iloc[np.argsort(turn.to_numpy(), kind="stable")].groupby("label").head(size).sort_index()
