"""How figures and protocols read, in the terminal and in the report alike."""

import math
from collections.abc import Sequence
from typing import Any

from ecgtf.evaluation.phrases import count

UNDEFINED = "n/a"
SYNTHETIC = "The data is synthetic. These figures show that the pipeline works, and say nothing about real ECGs."
_PROTOCOLS = {
    "inter_patient": "Split by patient, to estimate the score on a new patient.",
    "inter_database": "Each database in turn is the test side, to estimate the score on a new recorder.",
    "intra_patient": "Split by window, so a patient can be on both sides. Expect less on a new patient.",
    "paper": "Labels and split as published, for comparison with the paper. Not an estimate for a new patient.",
    "final": "Every patient trains, to deploy the model. For its likely score, run the same with a test set.",
}


def figure(value: float | None, sign: str = "") -> str:
    """A figure to three places, or n/a. With `sign="+"`, a positive one shows its sign."""
    return UNDEFINED if value is None or math.isnan(value) else f"{value:{sign}.3f}"


def interval(bounds: Sequence[float] | None, sign: str = "") -> str:
    """[low, high] as "low to high", or n/a."""
    return UNDEFINED if bounds is None or math.isnan(bounds[0]) else " to ".join(figure(x, sign) for x in bounds)


def spread(mean: float, deviation: float) -> str:
    """A mean with its standard deviation, or alone where that is NaN."""
    return figure(mean) if math.isnan(deviation) else f"{figure(mean)} ± {figure(deviation)}"


def protocol_meaning(protocol: str) -> str:
    """What a protocol's figures estimate; empty for an unknown protocol."""
    return _PROTOCOLS.get(protocol, "")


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
