"""Choosing among windows, by a fixed seed and never by how hard they are."""

import zlib

import numpy as np
import pandas as pd

from ecgtf.datasets.task import LABEL_SEPARATOR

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


def of_classes(table: pd.DataFrame, classes: list[str]) -> pd.DataFrame:
    """The table with these labels alone. A row left with none is dropped."""
    labels = table["label"].astype(str).str.split(LABEL_SEPARATOR, regex=False)
    if unknown := [name for name in classes if name not in set(labels.explode())]:
        found = ", ".join(sorted(set(labels.explode()))) or "none"
        raise ValueError(f"data.classes names {unknown[0]}, which no window has. The labels found are: {found}.")
    kept = labels.map(lambda names: LABEL_SEPARATOR.join(name for name in names if name in classes))
    return table.assign(label=kept)[kept != ""]


def without_rare_classes(table: pd.DataFrame, min_patients: int) -> tuple[pd.DataFrame, list[str]]:
    """The table without the labels that fewer patients have, and those labels. A row left with none is dropped."""
    labels = table["label"].str.split(LABEL_SEPARATOR, regex=False)
    patients = table.assign(label=labels).explode("label").groupby("label")["patient"].nunique()
    rare = patients.index[patients < min_patients].tolist()
    kept = labels.map(lambda names: LABEL_SEPARATOR.join(name for name in names if name not in rare))
    return table.assign(label=kept)[kept != ""], rare


def sample_per_class(table: pd.DataFrame, size: int) -> pd.DataFrame:
    """At most `size` windows for each class, shared as evenly as possible among the class's databases."""
    shuffled = table.sample(frac=1, random_state=SELECTION_SEED)
    turn = shuffled.groupby(["label", "database"]).cumcount()
    return shuffled.iloc[np.argsort(turn.to_numpy(), kind="stable")].groupby("label").head(size).sort_index()
