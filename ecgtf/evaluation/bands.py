"""A model's curves, as a mean over its seeds, with bands from resampling its patients."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ecgtf.evaluation.bootstrap import LEVEL, patient_weights
from ecgtf.evaluation.runs import Run
from ecgtf.evaluation.scorers import scorer_for
from ecgtf.evaluation.tally import Floats, ratio

BAND_RESAMPLES = 500


class Band(NamedTuple):
    """A curve and its pointwise 95% band, each (points,). The band is NaN if it rests on one patient."""

    grid: Floats
    curve: Floats
    low: Floats
    high: Floats


def curve_bands(runs: Sequence[Run], outputs: Sequence[str], seed: int = 0) -> dict[str, Band]:
    """Each kind of curve that the runs' target has, by name, as a mean over the runs and over `outputs`.

    An output without a curve, such as a class without positives, is left out of the mean, as it is of macro AUC.
    """
    scorers = [scorer_for(run.predictions, run.target) for run in runs]
    patients = pd.Index(sorted({name for scorer in scorers for name in scorer.patients}))
    batches = [np.ones((1, len(patients)))]
    for weights in patient_weights(len(patients), seed):
        if sum(map(len, batches)) <= BAND_RESAMPLES:
            batches.append(weights)
    grid = scorers[0].curve_grid(scorers[0].outputs.index(outputs[0]))
    sums: dict[str, Floats] = {}
    for scorer in scorers:
        own = np.concatenate(batches)[:, patients.get_indexer(pd.Index(scorer.patients))]
        for output in outputs:
            for name, curves in scorer.curves(scorer.outputs.index(output), grid, own).items():
                sums[name] = sums.get(name, 0) + np.stack([np.nan_to_num(curves), np.isfinite(curves)])
    bands = {}
    for name, (total, number) in sums.items():
        curve, draws = np.split(ratio(total, number), [1])
        low, high = np.nanquantile(draws, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0)
        bands[name] = Band(grid, curve[0], *((low, high) if len(patients) > 1 else (low * np.nan, high * np.nan)))
    return bands
