"""Metrics, intervals, calibration, the audit and comparisons, as numbers."""

from ecgtf.evaluation.audit import audit
from ecgtf.evaluation.calibration import choose_thresholds, expected_calibration_error, fit_calibration, reliability
from ecgtf.evaluation.comparison import Run, compare, read_run
from ecgtf.evaluation.metrics import summarise
from ecgtf.evaluation.shortcut import spectrum_baseline

__all__ = [
    "Run",
    "audit",
    "choose_thresholds",
    "compare",
    "expected_calibration_error",
    "fit_calibration",
    "read_run",
    "reliability",
    "spectrum_baseline",
    "summarise",
]
