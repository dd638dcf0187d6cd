"""Reasons to distrust a run's figures, measured and put in plain words."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pandas as pd

from ecgtf.evaluation.figures import in_a_sentence
from ecgtf.evaluation.leakage import shared_across_split, sides_of_folds
from ecgtf.evaluation.phrases import subject
from ecgtf.evaluation.scorers import scorer_for
from ecgtf.evaluation.tally import plain, require_columns
from ecgtf.targets import Target, as_target

# The share of the way from chance to a perfect score at which the database counts as giving the label away.
CONFOUNDED = 0.25
# The share of the way from chance to the model's score at which the spectrum baseline counts as close to it.
CLOSE_TO_MODEL = 0.9

_SPLIT_COLUMNS = ("database", "record", "patient", "start_s", "end_s", "split", "digest")


def audit(
    split: pd.DataFrame,
    predictions: pd.DataFrame,
    classes: Sequence[str] | Target,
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
        classes: The names of the classes, or any `Target`.
        multilabel: Whether `label` and `predicted` join any number of classes by ";".
        spectrum_baseline: What `spectrum_baseline` returned for this split, to be set against the model's score.
        extra_warnings: Sentences to add after the audit's own.
        unit: What the warnings call a row: "window", "beat" or "recording".

    Returns:
        The `audit` entry of metrics.json: counts of what the two sides share, the baselines, and `warnings`.
    """
    target = as_target(classes, multilabel)
    require_columns(split, [*_SPLIT_COLUMNS, *target.columns], "the split table", may_be_empty=target.columns)
    if "fold" not in split:
        split = split.assign(fold=0)
    shared, scorer = shared_across_split(split), scorer_for(predictions, target)
    folds = [(seen, test) for seen, test in sides_of_folds(split) if len(seen) and len(test)]
    by_database = {"databases": int(split["database"].nunique())} | scorer.database_baseline(folds)
    if spectrum_baseline is not None:
        own_score = plain(scorer.figures().overall[spectrum_baseline["figure"]])
        spectrum_baseline = spectrum_baseline | {"model_score": own_score}
    warnings = [
        *_leakage_warnings(shared, unit),
        *_database_warnings(by_database, unit),
        *_spectrum_warnings(spectrum_baseline, unit),
        *scorer.source_warnings(split),
        *scorer.warnings(unit),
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
    figure = baseline.get("figure", "balanced_accuracy")
    score, chance = baseline[figure], baseline["chance"]
    if score is not None and chance < 1 and score >= chance + CONFOUNDED * (1 - chance):
        yield (
            f"Knowing only which database a {unit} came from gives {score:.0%} {in_a_sentence(figure)} (chance is "
            f"{chance:.0%}). The model may be recognising the recorder, which would inflate the figures: check the "
            "scores within each database."
        )


def _spectrum_warnings(baseline: dict[str, Any] | None, unit: str) -> Iterator[str]:
    if baseline is None or baseline["model_score"] is None or (score := baseline[baseline["figure"]]) is None:
        return
    chance, own = baseline["chance"], baseline["model_score"]
    if score > chance and score - chance >= CLOSE_TO_MODEL * (own - chance):
        figure = in_a_sentence(baseline["figure"])
        yield (
            f"An SVM on each {unit}'s mean spectrum reaches {figure} {score:.3f}, against the model's {own:.3f}. "
            "So these figures do not show that the model uses more than the spectrum, which can also give away "
            "the recorder or the patient."
        )
