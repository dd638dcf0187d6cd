"""The figures of a run or a comparison. Each function returns a Matplotlib Figure, which holds its own key.

A run is what `ecgtf.open_run` or `ecgtf.train` returns. Where it lacks what a figure needs, the ValueError says so.
"""

from ecgtf.reports.figures.classes import (
    calibration_curves,
    confusion_matrix,
    decision_curves,
    reliability_diagram,
    roc_and_pr,
)
from ecgtf.reports.figures.comparison import compared_curves
from ecgtf.reports.figures.flow import flow_diagram
from ecgtf.reports.figures.forests import class_forest, comparison_forest, subgroup_forest
from ecgtf.reports.figures.regression import agreement
from ecgtf.reports.plots.scores import learning_curve, training_curves

__all__ = [
    "agreement",
    "calibration_curves",
    "class_forest",
    "compared_curves",
    "comparison_forest",
    "confusion_matrix",
    "decision_curves",
    "flow_diagram",
    "learning_curve",
    "reliability_diagram",
    "roc_and_pr",
    "subgroup_forest",
    "training_curves",
]
