"""Compiled medians and quantiles for the few beats of one window, on which NumPy's take mostly overhead."""

import numpy as np

from ecgtf.beats.checks import Indices, Signal
from ecgtf.jit import compiled, in_place


@compiled
def cut_beats(x: Signal, peaks: Indices, before: int, length: int) -> Signal:
    """Return (beats, length) samples from `before` samples ahead of each peak. The ends of `x` continue level."""
    beats = np.empty((len(peaks), length))
    for beat in range(len(peaks)):
        for k in range(length):
            beats[beat, k] = x[min(max(peaks[beat] - before + k, 0), len(x) - 1)]
    return beats


@in_place
def _partition(values: Signal, pivot: float, or_equal: bool) -> np.int64:
    """Move the values below `pivot` to the front and count them, with no branch for the processor to guess."""
    count = np.uint64(0)
    for i in range(len(values)):
        value = values[i]
        values[i] = values[count]
        values[count] = value
        count += np.uint64(not value > pivot if or_equal else value < pivot)
    return np.int64(count)


@in_place
def quantile(values: Signal, level: float) -> float:
    """Return `np.quantile(values, level)` of one value or more, and leave them in another order."""
    position = level * (len(values) - 1)
    rank, start, stop = int(position), 0, len(values)
    while stop - start > 1:  # quickselect
        a, b, c = values[start], values[(start + stop) // 2], values[stop - 1]
        pivot = max(min(a, b), min(max(a, b), c))
        split = start + _partition(values[start:stop], pivot, False)
        if split == start:  # the pivot is the least, so set all its equals aside
            split += _partition(values[start:stop], pivot, True)
            if rank < split:
                break
        start, stop = (start, split) if rank < split else (split, stop)
    if position == rank:
        return values[rank]
    following = values[rank + 1]
    for value in values[rank + 1 :]:
        following = min(following, value)
    return values[rank] + (position - rank) * (following - values[rank])


@compiled(fastmath=True)
def median_beat(beats: Signal) -> Signal:
    """Return `np.median(beats, axis=0)` of (beats, samples).

    Batcher's sorting network compares the same pairs of rows whatever their values, so it sorts all columns at once.
    """
    rows, (count, length) = beats.copy(), beats.shape
    run = 1
    while run < count:
        step = run
        while step:
            for first in range(step % run, count - step, 2 * step):
                for i in range(first, min(first + step, count - step)):
                    if i ^ (i + step) < 2 * run:  # both lie in the two runs that are being merged
                        upper, lower = np.uint64(i), np.uint64(i + step)
                        for k in range(length):
                            a, b = rows[upper, k], rows[lower, k]
                            rows[upper, k], rows[lower, k] = min(a, b), max(a, b)
            step //= 2
        run *= 2
    median = np.empty(length)
    for k in range(length):
        median[k] = (rows[count // 2, k] + rows[(count - 1) // 2, k]) / 2
    return median
