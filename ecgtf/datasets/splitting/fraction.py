"""Training on a share of the training patients."""

import numpy as np
import pandas as pd


def with_fraction(split: np.ndarray, patients: pd.Series, strata: np.ndarray, fraction: float, seed: int) -> np.ndarray:
    """The split with only `fraction` of its training patients, and at least one of each stratum.

    The patients of a smaller fraction are among those of a larger one, so a learning curve only ever adds patients.
    `strata` holds a code for each window, or flags (windows, strata).
    """
    rows = np.flatnonzero(split == "train")
    flags = strata[rows] > 0 if strata.ndim == 2 else strata[rows, None] == np.unique(strata)
    has = pd.DataFrame(flags[:, flags.any(axis=0)]).groupby(patients.to_numpy()[rows]).any()
    has = has.iloc[np.random.default_rng([seed, 3]).permutation(len(has))]
    # Each patient queues in the rarest of their strata, and the queues advance in proportion to their lengths.
    rarest = pd.Series(np.where(has, has.sum().to_numpy(), np.inf).argmin(axis=1), has.index)
    place = (rarest.groupby(rarest).cumcount() + 0.5) / rarest.map(rarest.value_counts())
    needed = has.idxmax().unique()
    place[needed] = -1
    kept = place.sort_values(kind="stable").index[: max(len(needed), round(fraction * len(has)))]
    return np.where((split == "train") & ~patients.isin(kept).to_numpy(), "", split)
