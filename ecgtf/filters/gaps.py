"""Filter around missing samples."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ecgtf.filters.checks import Array

LONGEST_BRIDGE = 1.0  # seconds


def stretches(present: NDArray[np.bool_], fs: float) -> Iterator[slice]:
    """Yield the parts of a lead between its long gaps. Each begins and ends with a sample that is present.

    A long gap is not bridged, because the straight line would be taken for a stretch without noise.
    """
    edges = np.flatnonzero(np.diff(present, prepend=False, append=False))
    starts, stops = edges[::2], edges[1::2]
    if len(starts):
        long_gap = starts[1:] - stops[:-1] > LONGEST_BRIDGE * fs
        yield from map(slice, starts[np.append(True, long_gap)], stops[np.append(long_gap, True)])


def bridge(lead: Array) -> Array:
    """Return a copy with straight lines across the gaps."""
    present = np.isfinite(lead)
    filled = lead.copy()
    filled[~present] = np.interp(np.flatnonzero(~present), np.flatnonzero(present), lead[present])
    return filled
