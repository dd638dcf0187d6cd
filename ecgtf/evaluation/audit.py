"""Reasons to distrust a run's figures, measured and put in plain words."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecgtf.evaluation.leakage import database_baseline, shared_across_split
from ecgtf.evaluation.tally import Floats, headline_figures, require_columns, tally_by

FEW_PATIENTS = 5
DOMINANT_SHARE = 0.5
IMBALANCE_GAP = 0.1
# The share of the way from chance to a perfect score at which the database counts as giving the label away.
CONFOUNDED = 0.25

_SPLIT_COLUMNS = ("database", "record", "patient", "start_s", "end_s", "label", "split", "digest")


def audit(split: pd.DataFrame, predictions: pd.DataFrame, classes: Sequence[str]) -> dict[str, Any]:
    """Look for leakage, confounding and thin evidence. `split` holds every window once per fold."""
    require_columns(split, _SPLIT_COLUMNS, "the split table")
    if "fold" not in split:
        split = split.assign(fold=0)
    shared, baseline = shared_across_split(split), database_baseline(split)
    _, tallies = tally_by(predictions, "patient", classes)
    warnings = [
        *_leakage_warnings(shared),
        *_database_warnings(baseline),
        *_evidence_warnings(tallies[:, 1], classes),
        *_score_warnings(tallies.sum(0), classes),
    ]
    return {**shared, "database_baseline": baseline, "warnings": warnings}


def _leakage_warnings(shared: dict[str, Any]) -> Iterator[str]:
    of_all = f"of {shared['test_windows']:,} test windows"
    if count := shared["shared_patients"]:
        who = f"{count:,} patients are" if count > 3 else _subject(shared["shared_patient_ids"], "Patient", "Patients")
        yield (
            f"{who} on both sides of the split ({shared['windows_of_shared_patients']:,} {of_all}). The model can "
            "score by recognising a person, so the figures are likely to be higher than on a new patient."
        )
    if count := shared["duplicate_windows"]:
        yield (
            f"Exact copies of {count:,} {of_all} were used in training or validation. Getting those right may be "
            "memory, which inflates the figures."
        )
    if count := shared["overlapping_windows"]:
        yield (
            f"Training or validation windows overlap {count:,} {of_all} in time. The model has seen part of their "
            "signal, which inflates the figures."
        )


def _database_warnings(baseline: dict[str, Any]) -> Iterator[str]:
    score, chance = baseline["balanced_accuracy"], baseline["chance"]
    if score is not None and chance < 1 and score >= chance + CONFOUNDED * (1 - chance):
        yield (
            f"Knowing only which database a window came from gives {score:.0%} balanced accuracy (chance is "
            f"{chance:.0%}). The model may be recognising the recorder, which would inflate the figures: check the "
            "scores of the databases that hold several classes."
        )


def _evidence_warnings(support: Floats, classes: Sequence[str]) -> Iterator[str]:
    patients, windows = (support > 0).sum(0), support.sum(0)
    dominated = (patients >= FEW_PATIENTS) & (support.max(0) > DOMINANT_SHARE * windows)
    if names := _where(patients == 0, classes):
        yield f"{_subject(names)} absent from the test windows, so the figures do not cover every class."
    if names := _where((patients > 0) & (patients < FEW_PATIENTS), classes):
        yield (
            f"{_subject(names)} tested on fewer than {FEW_PATIENTS} patients. Other patients could score very "
            "differently, and the intervals may be too narrow."
        )
    if names := _where(dominated, classes):
        yield f"{_subject(names)} tested mostly on one patient, so the score mainly describes that person."


def _score_warnings(tally: Floats, classes: Sequence[str]) -> Iterator[str]:
    _, support, predicted = tally
    figures = headline_figures(tally)
    accuracy, balanced = float(figures["accuracy"]), float(figures["balanced_accuracy"])
    majority = support.max() / support.sum()
    if names := _where((support > 0) & (predicted == 0), classes):
        yield f"{_subject(names)} never predicted."
    if accuracy <= majority < 1:
        yield (
            f"Accuracy ({accuracy:.1%}) is no better than always answering {classes[support.argmax()]} "
            f"({majority:.1%})."
        )
    elif accuracy - balanced > IMBALANCE_GAP:
        yield (
            f"Accuracy ({accuracy:.1%}) is inflated by the large classes: balanced accuracy is {balanced:.1%}. "
            "Quote macro-F1 or the figures per class."
        )


def _where(chosen: np.ndarray, classes: Sequence[str]) -> list[str]:
    return [classes[k] for k in np.flatnonzero(chosen).tolist()]


def _subject(names: Sequence[str], one: str = "The class", several: str = "The classes") -> str:
    if len(names) == 1:
        return f"{one} {names[0]} is"
    return f"{several} {', '.join(names[:-1])} and {names[-1]} are"
