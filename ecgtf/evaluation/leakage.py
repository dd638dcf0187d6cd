"""What the test windows have in common with the windows that the model saw, fold by fold."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecgtf.evaluation.tally import label_matrix

# Start and end times are sample counts over a rate, so adjacent windows can differ by a rounding error.
_TOLERANCE_S = 1e-4


def shared_across_split(split: pd.DataFrame) -> dict[str, Any]:
    """Count the patients, exact copies and overlaps that join test windows to training or validation windows."""
    patients: set[str] = set()
    of_shared_patients = duplicates = overlapping = 0
    for seen, test in _folds(split):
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


def database_baseline(split: pd.DataFrame) -> dict[str, Any]:
    """Score a rule that sees only a window's database, fitted on each fold's seen windows and scored on its test.

    For accuracy it answers the database's commonest label; for balanced accuracy, the label that draws the largest
    share of its windows from that database. Each is the best such rule for its figure.
    """
    answers = []
    for seen, test in _folds(split):
        if seen.empty or test.empty:
            continue
        counts = seen.groupby(["database", "label"], observed=True).size().unstack(fill_value=0)
        rules = {"commonest": counts.idxmax(axis=1), "likeliest": (counts / counts.sum()).idxmax(axis=1)}
        hits = {name: test["database"].map(rule).astype(object) == test["label"] for name, rule in rules.items()}
        answers.append(pd.DataFrame({"label": test["label"], **hits}))
    result: dict[str, Any] = {"databases": int(split["database"].nunique())}
    if not answers:
        return result | {"accuracy": None, "balanced_accuracy": None, "chance": None}
    pooled = pd.concat(answers)
    sensitivity = pooled.groupby("label", observed=True)["likeliest"].mean()
    return result | {
        "accuracy": float(pooled["commonest"].mean()),
        "balanced_accuracy": float(sensitivity.mean()),
        "chance": 1 / len(sensitivity),
    }


def multilabel_database_baseline(split: pd.DataFrame, classes: Sequence[str]) -> dict[str, Any]:
    """`database_baseline` for windows with several labels.

    For accuracy the rule answers the database's commonest set of labels. For balanced accuracy it answers each class
    that is commoner in the database than overall, and the figure is the mean over classes, with 0.5 for chance.
    """
    truths, guesses, exact = [], [], []
    for seen, test in _folds(split):
        if seen.empty or test.empty:
            continue
        known, truth = (label_matrix(rows["label"], classes, multilabel=True) for rows in (seen, test))
        likelier, commonest = np.zeros_like(truth), np.zeros_like(truth)
        for database, rows in seen.groupby("database", observed=True).indices.items():
            tested = (test["database"] == database).to_numpy()
            likelier[tested] = known[rows].mean(0) > known.mean(0)
            label_sets = pd.factorize(seen["label"].iloc[rows], use_na_sentinel=False)[0]
            commonest[tested] = known[rows[np.argmax(label_sets == np.bincount(label_sets).argmax())]]
        truths.append(truth)
        guesses.append(likelier)
        exact.append((commonest == truth).all(1))
    result = {
        "databases": int(split["database"].nunique()),
        "accuracy": None,
        "balanced_accuracy": None,
        "chance": None,
    }
    if not truths:
        return result
    truth, guess = np.concatenate(truths), np.concatenate(guesses)
    scores = [(g[t].mean() + 1 - g[~t].mean()) / 2 for t, g in zip(truth.T, guess.T, strict=True) if 0 < t.mean() < 1]
    balanced = {"balanced_accuracy": float(np.mean(scores)), "chance": 0.5} if scores else {}
    return {**result, "accuracy": float(np.concatenate(exact).mean()), **balanced}


def _folds(split: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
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
