"""What the test windows have in common with the windows that the model saw, fold by fold."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

# Start and end times are sample counts over a rate, so adjacent windows can differ by a rounding error.
_TOLERANCE_S = 1e-4


def shared_across_split(split: pd.DataFrame) -> dict[str, Any]:
    """Count the patients, exact copies and overlaps that join test windows to training or validation windows."""
    patients: set[str] = set()
    of_shared_patients = duplicates = overlapping = 0
    for seen, test in sides_of_folds(split):
        known = test["patient"].isin(seen["patient"].unique())
        patients.update(test.loc[known, "patient"].astype(str))
        of_shared_patients += int(known.sum())
        duplicates += int(test["digest"].isin(seen["digest"]).sum())
        overlapping += _count_overlapping(seen, test)
    return {
        "test_windows": int((split["split"] == "test").sum()),
        "shared_patients": len(patients),
        "shared_patient_ids": sorted(patients),
        "windows_of_shared_patients": of_shared_patients,
        "duplicate_windows": duplicates,
        "overlapping_windows": overlapping,
    }


def sides_of_folds(split: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """Each fold's training and validation rows, and its test rows."""
    for _, fold in split.groupby("fold", dropna=False):
        yield fold[fold["split"].isin(["train", "val"])], fold[fold["split"] == "test"]


def _count_overlapping(seen: pd.DataFrame, test: pd.DataFrame) -> int:
    keys, times = ["database", "record"], ["start_s", "end_s"]
    seen_rows = seen.groupby(keys, observed=True).indices
    seen_times, test_times = seen[times].to_numpy(float), test[times].to_numpy(float)
    count = 0
    for record, rows in test.groupby(keys, observed=True).indices.items():
        if record not in seen_rows:
            continue
        spans = seen_times[seen_rows[record]]
        starts, ends = spans[np.argsort(spans[:, 0])].T
        latest_end = np.r_[-np.inf, np.maximum.accumulate(ends)]
        begun = np.searchsorted(starts, test_times[rows, 1] - _TOLERANCE_S)
        count += int((latest_end[begun] > test_times[rows, 0] + _TOLERANCE_S).sum())
    return count
