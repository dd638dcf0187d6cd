"""Reasons to distrust a run's figures, measured and put in plain words."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecgtf.evaluation.leakage import database_baseline, multilabel_database_baseline, shared_across_split
from ecgtf.evaluation.phrases import subject
from ecgtf.evaluation.scorer import Scorer
from ecgtf.evaluation.tally import Floats, headline_figures, plain, require_columns

FEW_PATIENTS = 5
DOMINANT_SHARE = 0.5
IMBALANCE_GAP = 0.1
# The share of the way from chance to a perfect score at which the database counts as giving the label away.
CONFOUNDED = 0.25
# The share of the way from chance to the model's score at which the spectrum baseline counts as close to it.
CLOSE_TO_MODEL = 0.9

_SPLIT_COLUMNS = ("database", "record", "patient", "start_s", "end_s", "label", "split", "digest")


def audit(
    split: pd.DataFrame,
    predictions: pd.DataFrame,
    classes: Sequence[str],
    *,
    multilabel: bool = False,
    spectrum_baseline: dict[str, Any] | None = None,
    extra_warnings: Iterable[str] = (),
    unit: str = "window",
) -> dict[str, Any]:
    """Look for leakage, confounding, shortcuts and thin evidence.

    Args:
        split: The rows of split.csv: every window once per fold.
        predictions: The rows of predictions.csv.
        classes: The names of the classes.
        multilabel: Whether `label` and `predicted` join any number of classes by ";".
        spectrum_baseline: What `spectrum_baseline` returned for this split, to be set against the model's score.
        extra_warnings: Sentences to add after the audit's own.
        unit: What the warnings call a row: "window", "beat" or "recording".

    Returns:
        The `audit` entry of metrics.json: counts of what the two sides share, the baselines, and `warnings`.
    """
    require_columns(split, _SPLIT_COLUMNS, "the split table", may_be_empty=["label"] if multilabel else [])
    if "fold" not in split:
        split = split.assign(fold=0)
    shared, scorer = shared_across_split(split), Scorer(predictions, classes, multilabel)
    by_database = multilabel_database_baseline(split, classes) if multilabel else database_baseline(split)
    if spectrum_baseline is not None:
        own_score = plain(scorer.figures().overall[spectrum_baseline["figure"]])
        spectrum_baseline = spectrum_baseline | {"model_score": own_score}
    total = scorer.tallies.sum(0)
    warnings = [
        *_leakage_warnings(shared, unit),
        *_database_warnings(by_database, unit),
        *_spectrum_warnings(spectrum_baseline, unit),
        *_evidence_warnings(scorer.tallies[:, 1], classes, unit),
        *_silent_class_warnings(total, classes),
        *(() if multilabel else _accuracy_warnings(total, classes)),
        *([extra_warnings] if isinstance(extra_warnings, str) else extra_warnings),
    ]
    return {**shared, "database_baseline": by_database, "spectrum_baseline": spectrum_baseline, "warnings": warnings}


def _leakage_warnings(shared: dict[str, Any], unit: str) -> Iterator[str]:
    of_all = f"of {shared['test_windows']:,} test {unit}s"
    if count := shared["shared_patients"]:
        who = f"{count:,} patients are" if count > 3 else subject(shared["shared_patient_ids"], "Patient", "Patients")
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
            f"Training or validation {unit}s overlap {count:,} {of_all} in time. The model has seen part of their "
            "signal, which inflates the figures."
        )


def _database_warnings(baseline: dict[str, Any], unit: str) -> Iterator[str]:
    score, chance = baseline["balanced_accuracy"], baseline["chance"]
    if score is not None and chance < 1 and score >= chance + CONFOUNDED * (1 - chance):
        yield (
            f"Knowing only which database a {unit} came from gives {score:.0%} balanced accuracy (chance is "
            f"{chance:.0%}). The model may be recognising the recorder, which would inflate the figures: check the "
            "scores of the databases that hold several classes."
        )


def _spectrum_warnings(baseline: dict[str, Any] | None, unit: str) -> Iterator[str]:
    if baseline is None or baseline["model_score"] is None or (score := baseline[baseline["figure"]]) is None:
        return
    chance, own = baseline["chance"], baseline["model_score"]
    if score > chance and score - chance >= CLOSE_TO_MODEL * (own - chance):
        figure = "macro AUC" if baseline["figure"] == "macro_auc" else "balanced accuracy"
        yield (
            f"An SVM on each {unit}'s mean spectrum reaches {figure} {score:.3f}, against the model's {own:.3f}. "
            "So these figures do not show that the model uses more than the spectrum, which can also give away "
            "the recorder or the patient."
        )


def _evidence_warnings(support: Floats, classes: Sequence[str], unit: str) -> Iterator[str]:
    patients, windows = (support > 0).sum(0), support.sum(0)
    dominated = (patients >= FEW_PATIENTS) & (support.max(0) > DOMINANT_SHARE * windows)
    if names := _where(patients == 0, classes):
        yield f"{subject(names)} absent from the test {unit}s, so the figures do not cover every class."
    if names := _where((patients > 0) & (patients < FEW_PATIENTS), classes):
        yield (
            f"{subject(names)} tested on fewer than {FEW_PATIENTS} patients. Other patients could score very "
            "differently, and the intervals may be too narrow."
        )
    if names := _where(dominated, classes):
        yield f"{subject(names)} tested mostly on one patient, so the score mainly describes that person."


def _silent_class_warnings(tally: Floats, classes: Sequence[str]) -> Iterator[str]:
    _, support, predicted = tally
    if names := _where((support > 0) & (predicted == 0), classes):
        yield f"{subject(names)} never predicted."


def _accuracy_warnings(tally: Floats, classes: Sequence[str]) -> Iterator[str]:
    support = tally[1]
    figures = headline_figures(tally)
    accuracy, balanced = float(figures["accuracy"]), float(figures["balanced_accuracy"])
    majority = support.max() / support.sum()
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
