"""How figures and protocols read, in the terminal and in the report alike."""

import math
from collections.abc import Sequence
from typing import Any

from ecgtf.evaluation.phrases import count
from ecgtf.evaluation.subgroups import SMALL_GROUP

UNDEFINED = "n/a"
SYNTHETIC = "The data is synthetic. These figures show that the pipeline works, and say nothing about real ECGs."
INTERVALS = "Each figure has its 95% interval, from resampling patients."
FOREST = (
    "Performance by subgroup, with 95% intervals. The dotted line is at the figure for all patients, and a group of "
    f"fewer than {SMALL_GROUP} patients has a hollow dot."
)
NOT_COUNTED = (
    "These results do not hold the flow of recordings or the table of patients, which releases before 0.4 did not "
    "count. Giving a run's training command again adds them, without training."
)
SETS = {"all": "All", "train": "Training", "val": "Validation", "refit": "Refitting", "test": "Test"}
_CAUSES = {
    "excluded": "named in data.exclude_records",
    "unknown_patient": "the patient is not known",
    "no_label": "none of the task's labels",
    "unreadable": "cannot be read",
    "no_window": "too short, unlabelled, or too many samples missing",
    "no_target": "no usable label or value",
    "copy": "exact copies",
    "rare_class": "of a class with too few patients",
    "limit": "beyond the limit of {unit}s for a patient or a class",
    "no_set": "in no set of the split",
    "not_test": "outside the run's test set",
    "seen": "the model has learnt from them",
}
_PROTOCOLS = {
    "inter_patient": "Split by patient, to estimate the score on a new patient.",
    "inter_database": "Each database in turn is the test side, to estimate the score on a new recorder.",
    "intra_patient": "Split by window, so a patient can be on both sides. Expect less on a new patient.",
    "paper": "Labels and split as published, for comparison with the paper. Not an estimate for a new patient.",
    "final": "Every patient trains, to deploy the model. For its likely score, run the same with a test set.",
}


def figure(value: float | None, sign: str = "") -> str:
    """A figure to three places, or n/a. With `sign="+"`, a positive one shows its sign."""
    return UNDEFINED if value is None or math.isnan(value) else f"{value:{sign}z.3f}"


def interval(bounds: Sequence[float] | None, sign: str = "") -> str:
    """[low, high] as "low to high", or n/a."""
    return UNDEFINED if bounds is None or math.isnan(bounds[0]) else " to ".join(figure(x, sign) for x in bounds)


def spread(mean: float, deviation: float) -> str:
    """A mean with its standard deviation, or alone where that is NaN."""
    return figure(mean) if math.isnan(deviation) else f"{figure(mean)} ± {figure(deviation)}"


def protocol_meaning(protocol: str) -> str:
    """What a protocol's figures estimate; empty for an unknown protocol."""
    return _PROTOCOLS.get(protocol, "")


def cause(key: str, unit: str) -> str:
    """Why the rows under a key of the flow were left out."""
    return _CAUSES.get(key, key).format(unit=unit)


def unit(metrics: dict[str, Any]) -> str:
    """What the run labels: "window", "beat" or "recording"."""
    return str(metrics.get("unit") or "window")


def scope(metrics: dict[str, Any]) -> str:
    """What the figures were measured on."""
    if "test_windows" not in metrics:
        return "No test set"
    side = "validation" if metrics.get("evaluated_on") == "val" else "test"
    rows = count(metrics["test_windows"], f"{side} {unit(metrics)}")
    text, folds = f"{rows} from {count(metrics['test_patients'], 'patient')}", metrics.get("folds")
    return f"{text}, pooled over {folds} folds" if isinstance(folds, int) and folds > 1 else text


def facts(metrics: dict[str, Any]) -> dict[str, str]:
    """The leads, covariates, seed, device and precision of a run, by title, as far as it recorded them."""
    known = {
        key: metrics[key]
        for key in ("leads", "covariates", "seed", "device", "precision")
        if metrics.get(key) not in (None, [])
    }
    return {
        key.capitalize(): ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        for key, value in known.items()
    }


def detection_summary(detection: dict[str, Any]) -> str:
    """How well the detector that placed the beats matched the reference."""
    return (
        f"The detector {detection['detector']} matched {detection['matched']:,} of "
        f"{count(detection['reference_beats'], 'reference beat')}; it missed {detection['missed']:,} and added "
        f"{count(detection['false'], 'false beat')}."
    )
