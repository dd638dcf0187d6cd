"""The figures of each kind of target."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ecgtf.evaluation.scorers.base import Scorer
from ecgtf.evaluation.scorers.multi_label import MultiLabelScorer
from ecgtf.evaluation.scorers.regression import RegressionScorer
from ecgtf.evaluation.scorers.single_label import SingleLabelScorer
from ecgtf.targets import Target, as_target

SCORERS: dict[str, type[Scorer]] = {
    "single_label": SingleLabelScorer,
    "multi_label": MultiLabelScorer,
    "regression": RegressionScorer,
}


def scorer_for(predictions: pd.DataFrame, target: Target) -> Scorer:
    """The scorer of a table of predictions of `target`."""
    return SCORERS[target.kind](predictions, target)


def target_of(metrics: Mapping[str, Any]) -> Target:
    """What the run predicted whose metrics.json this is, in any format."""
    outputs = metrics.get("per_class") or metrics.get("per_output") or metrics.get("classes") or ()
    return as_target(list(outputs), metrics.get("multilabel"), metrics.get("target"))
