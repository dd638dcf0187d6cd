"""How figures and protocols read, in the terminal and in the report alike."""

import math
from collections.abc import Sequence
from typing import Any

UNDEFINED = "n/a"
SYNTHETIC = "The data is synthetic. These figures show that the pipeline works, and say nothing about real ECGs."
CLASS_TITLES = {
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "precision": "Precision",
    "f1": "F1",
    "roc_auc": "ROC area",
    "pr_auc": "PR area",
}
_PROTOCOLS = {
    "inter_patient": "Split by patient, to estimate the score on a new patient.",
    "inter_database": "Each database in turn is the test side, to estimate the score on a new recorder.",
    "intra_patient": "Split by window, so a patient can be on both sides. Expect less on a new patient.",
    "paper": "Labels and split as published, for comparison with the paper. Not an estimate for a new patient.",
}


def figure(value: float | None, sign: str = "") -> str:
    return UNDEFINED if value is None or math.isnan(value) else f"{value:{sign}.3f}"


def interval(bounds: Sequence[float] | None, sign: str = "") -> str:
    return UNDEFINED if bounds is None or math.isnan(bounds[0]) else " to ".join(figure(x, sign) for x in bounds)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def protocol_meaning(protocol: str) -> str:
    return _PROTOCOLS.get(protocol, "")


def scope(metrics: dict[str, Any]) -> str:
    """What the figures were measured on."""
    text = f"{count(metrics['test_windows'], 'test window')} from {count(metrics['test_patients'], 'patient')}"
    folds = metrics.get("folds")
    return f"{text}, pooled over {folds} folds" if isinstance(folds, int) and folds > 1 else text


def detection_summary(detection: dict[str, Any]) -> str:
    return (
        f"The detector {detection['detector']} matched {detection['matched']:,} of "
        f"{count(detection['reference_beats'], 'reference beat')}; it missed {detection['missed']:,} and added "
        f"{count(detection['false'], 'false beat')}."
    )
