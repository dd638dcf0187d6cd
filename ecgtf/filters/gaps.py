"""Find and bridge missing samples. The denoisers, the resampler, the detectors and the delineator all do it here."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

LONGEST_BRIDGE = 1.0  # seconds
_SAMPLES_AT_ONCE = 2**22


def runs(mask: NDArray[np.bool_]) -> NDArray[np.int64]:
    """Return (runs, 2): where each run of True in (samples,) starts, and the sample after its last.

    Example:
        >>> runs(np.array([True, False, False, True, True])).tolist()
        [[0, 1], [3, 5]]
    """
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def missing_runs(x: np.ndarray) -> NDArray[np.int64]:
    """Return the `runs` of NaN or infinite samples in (samples,), with no mask as long as the lead."""
    edges = [np.empty(0, dtype=np.int64)]
    for first in range(0, len(x), _SAMPLES_AT_ONCE):
        present = np.isfinite(x[first : first + _SAMPLES_AT_ONCE])
        if not present.all():
            edges.append(first + runs(~present).ravel())
    if len(edges) <= 2:
        return edges[-1].reshape(-1, 2)
    # A gap that goes on in the next block has the same edge twice.
    places, counts = np.unique(np.concatenate(edges), return_counts=True)
    return places[counts == 1].reshape(-1, 2)


def stretches(present: NDArray[np.bool_], fs: float) -> Iterator[slice]:
    """Yield the parts of a lead between its gaps of over a second, given which of its (samples,) are present.

    Each part begins and ends with a sample that is present. A denoiser takes the parts one by one, because it would
    take a long straight line for a stretch without noise.
    """
    starts, stops = runs(present).T
    if len(starts):
        long_gap = starts[1:] - stops[:-1] > LONGEST_BRIDGE * fs
        yield from map(slice, starts[np.append(True, long_gap)], stops[np.append(long_gap, True)])


def bridge(x: ArrayLike) -> np.ndarray:
    """Return a copy of (..., samples) with a straight line across each gap of NaN or infinite samples.

    A gap at either end is level with the nearest sample, and a lead that is all missing becomes zeros. float32 stays
    float32, and all else becomes float64.

    Example:
        >>> bridge([np.nan, 1, np.nan, np.nan, 4]).tolist()
        [1.0, 1.0, 2.0, 3.0, 4.0]
    """
    x = np.asarray(x)
    filled: np.ndarray = x.astype(np.float32 if x.dtype == np.float32 else np.float64)
    for row in np.ndindex(filled.shape[:-1]):
        bridge_in_place(filled[row])
    return filled


def bridge_in_place(lead: NDArray[np.floating]) -> None:
    """Do as `bridge` does to (samples,), without a copy."""
    present = np.isfinite(lead)
    if present.all():
        return
    missing = np.flatnonzero(~present)
    # Only the samples beside a gap are passed on, which in a day-long lead saves gigabytes.
    beside = np.clip(np.r_[missing - 1, missing + 1], 0, len(lead) - 1)
    beside = np.unique(beside[present[beside]])
    lead[missing] = np.interp(missing, beside, lead[beside]) if len(beside) else 0
