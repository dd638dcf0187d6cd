"""How each kind of target reads, in the terminal and in the report."""

from typing import Any

from ecgtf.evaluation.scorers import target_of
from ecgtf.reports.views.base import View
from ecgtf.reports.views.multi_label import MultiLabelView
from ecgtf.reports.views.regression import RegressionView
from ecgtf.reports.views.single_label import SingleLabelView

VIEWS: dict[str, type[View]] = {
    "single_label": SingleLabelView,
    "multi_label": MultiLabelView,
    "regression": RegressionView,
}


def view_of(metrics: dict[str, Any]) -> View:
    """The view of a run's metrics.json."""
    target = target_of(metrics)
    return VIEWS[target.kind](metrics, target)
