"""Percentile intervals from resampling patients, because one patient's windows are not independent."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ecgtf.evaluation.tally import Floats, class_figures, headline_figures

LEVEL = 0.95
RESAMPLES = 2000


def intervals(patient_tallies: Floats, classes: Sequence[str], seed: int = 0) -> dict[str, Any]:
    """[low, high] for each headline figure, and for each class under `per_class_f1`.

    `patient_tallies` is (patients, 3, classes). A figure that rests on one patient has no interval: None.
    """
    draws = _resample(patient_tallies, seed)
    patients_per_class = (patient_tallies[:, 1] > 0).sum(0)
    f1 = class_figures(draws)["f1"]
    return {
        **{name: percentile_interval(values, len(patient_tallies)) for name, values in headline_figures(draws).items()},
        "per_class_f1": {name: percentile_interval(f1[:, k], patients_per_class[k]) for k, name in enumerate(classes)},
    }


def paired_intervals(first: Floats, second: Floats, seed: int = 0) -> dict[str, list[float] | None]:
    """[low, high] of each headline figure of `second` minus that of `first`, on the same resampled patients."""
    if first.shape != second.shape:
        raise ValueError(f"paired tallies need the same patients and classes, not {first.shape} and {second.shape}")
    before, after = (headline_figures(_resample(tallies, seed)) for tallies in (first, second))
    return {name: percentile_interval(after[name] - before[name], len(first)) for name in before}


def patient_weights(patients: int, seed: int = 0) -> Iterator[Floats]:
    """How often each patient is drawn in each of the 2,000 resamples, in batches (resamples, patients)."""
    rng = np.random.default_rng(seed)
    # In batches, so that the weights stay small even when every window is its own patient.
    batch = 250 if patients <= 5000 else 50
    for _ in range(RESAMPLES // batch):
        draws = rng.integers(patients, size=(batch, patients))
        yield np.stack([np.bincount(draw, minlength=patients) for draw in draws], dtype=float)


def percentile_interval(values: Floats, patients: int) -> list[float] | None:
    """The central 95% of a figure's resampled `values`; None if it is never defined, or rests on one patient."""
    defined = values[np.isfinite(values)]
    if patients < 2 or not defined.size:
        return None
    return [float(bound) for bound in np.quantile(defined, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])]


def _resample(patient_tallies: Floats, seed: int) -> Floats:
    batches = patient_weights(len(patient_tallies), seed)
    return np.concatenate([np.tensordot(weights, patient_tallies, 1) for weights in batches])
