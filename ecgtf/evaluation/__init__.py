"""Metrics, intervals, calibration, the audit and comparisons, as numbers."""

from ecgtf.evaluation.audit import audit
from ecgtf.evaluation.calibration import choose_thresholds, expected_calibration_error, fit_calibration, reliability
from ecgtf.evaluation.comparison import compare, compare_groups
from ecgtf.evaluation.metrics import summarise
from ecgtf.evaluation.runs import Run, group_by_setting, read_run
from ecgtf.evaluation.shortcut import spectrum_baseline
from ecgtf.evaluation.usefulness import calibration_line, net_benefit
from ecgtf.run_folders import find_runs

__all__ = [
    "Run",
    "audit",
    "calibration_line",
    "choose_thresholds",
    "compare",
    "compare_groups",
    "expected_calibration_error",
    "find_runs",
    "fit_calibration",
    "group_by_setting",
    "net_benefit",
    "read_run",
    "reliability",
    "spectrum_baseline",
    "summarise",
]
