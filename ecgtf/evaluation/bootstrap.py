"""Percentile intervals from resampling patients, because one patient's windows are not independent."""

from collections.abc import Iterator

import numpy as np

from ecgtf.evaluation.tally import Floats

LEVEL = 0.95
RESAMPLES = 2000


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
