"""Recordings laid out as on a printed page, where each lead covers only its own part of the time."""

from collections.abc import Sequence

import numpy as np


def fill_unprinted(leads: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    """Return (leads, samples) with each lead level at its median while only others are printed.

    Resampling takes the median off, so such a stretch becomes zeros, as an absent lead is. Samples stay missing only
    where all the leads are. Use it on a model's leads of a record that `is_staggered`.

    Example:
        >>> fill_unprinted(np.array([[1, 3, np.nan, np.nan], [np.nan, np.nan, 5, np.nan]])).tolist()
        [[1.0, 3.0, 2.0, nan], [5.0, 5.0, 5.0, nan]]
    """
    filled = np.array(leads)
    is_printed = np.isfinite(filled)
    any_is_printed = is_printed.any(axis=0)
    for lead, printed in zip(filled, is_printed, strict=True):
        lead[any_is_printed & ~printed] = np.median(lead[printed]) if printed.any() else 0
    return filled
