"""The figures of metrics.json, from a table of predictions."""

from typing import Any

import pandas as pd

from ecgtf.evaluation.scorers import scorer_for
from ecgtf.evaluation.scorers.base import Scorer
from ecgtf.evaluation.subgroups import Subgroups, subgroup_figures
from ecgtf.evaluation.tally import group_codes
from ecgtf.targets import Target, as_target


def summarise(
    predictions: pd.DataFrame,
    classes: list[str] | Target,
    seed: int = 0,
    *,
    multilabel: bool = False,
    subgroups: Subgroups = (),
) -> dict[str, Any]:
    """Score a table of predictions, with 95% intervals from resampling its patients.

    Args:
        predictions: A row a window, with the columns `database`, `patient`, `label` and `predicted`. A column
            `p_<class>` of probabilities for each class adds areas and calibration. A regression on `age` has the
            columns `age` and `predicted_age` in place of the labels.
        classes: The names of the classes, in the order of the results; or any `Target`, such as
            `Regression(["age"])`.
        seed: The seed of the resampling.
        multilabel: Whether `label` and `predicted` join any number of classes by ";".
        subgroups: Columns in whose groups every figure is given again; or for each, the edges of its bands.

    Returns:
        The figures of metrics.json. They are None where undefined, so the result is valid JSON.
        `confusion[i][j]`, of single-label runs, counts the windows of `classes[i]` that were called `classes[j]`.

    Examples:
        >>> rows = {"patient": ["a", "b"], "label": ["af;rbbb", "rbbb"], "predicted": ["af", "rbbb"]}
        >>> metrics = summarise(pd.DataFrame(rows).assign(database="clinic"), ["af", "rbbb", "mi"], multilabel=True)
        >>> metrics["accuracy"], metrics["micro_f1"], metrics["classes_without_positives"]
        (0.5, 0.8, ['mi'])
    """
    scorer = scorer_for(predictions, target := as_target(classes, multilabel))
    summary = scorer.summary(seed)
    return {
        "target": target.kind,
        "test_windows": len(predictions),
        "test_patients": len(scorer.patients),
        **summary,
        **({"subgroups": subgroup_figures(predictions, target, subgroups, seed)} if subgroups else {}),
        "per_database": _per_database(predictions, scorer, summary, seed),
        **scorer.details(seed),
    }


def _per_database(predictions: pd.DataFrame, whole: Scorer, summary: dict[str, Any], seed: int) -> dict[str, Any]:
    databases, database = group_codes(predictions, "database")
    if "macro_auc" not in whole.by_database:  # no area is shown, so none is resampled
        predictions = predictions.drop(columns=[f"p_{name}" for name in whole.outputs], errors="ignore")
    result, scorer = {}, whole
    for position, name in enumerate(databases):
        if len(databases) > 1:
            scorer = scorer_for(predictions[database == position], whole.target)
            summary = scorer.summary(seed)
        result[name] = {
            "windows": len(scorer.truth),
            "patients": len(scorer.patients),
            **{figure: summary[figure] for figure in whole.by_database},
            "intervals": {figure: summary["intervals"][figure] for figure in whole.by_database},
            **scorer.about_database(),
        }
    return result
