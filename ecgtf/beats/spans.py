"""Stretches of time as arrays (spans, 2) of starts and ends in seconds. Every result is in order, without overlaps."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Spans = NDArray[np.float64]


def join(*several: ArrayLike, gap_s: float = 0.0) -> Spans:
    """The union of any spans, with gaps of up to `gap_s` closed.

    >>> join([[5, 8], [0, 2]], [[1, 3]]).tolist()
    [[0.0, 3.0], [5.0, 8.0]]
    """
    spans = np.concatenate([np.empty((0, 2)), *(np.reshape(each, (-1, 2)) for each in several)])
    spans = spans[spans[:, 1] > spans[:, 0]]
    if not len(spans):
        return spans
    starts, ends = np.sort(spans, axis=0).T
    is_apart = starts[1:] > ends[:-1] + gap_s
    return np.column_stack([starts[np.r_[True, is_apart]], ends[np.r_[is_apart, True]]])


def without(spans: ArrayLike, *others: ArrayLike) -> Spans:
    """The parts of `spans` that none of the `others` covers."""
    return _between(join(_between(join(spans)), *others))


def within(spans: ArrayLike, others: ArrayLike) -> Spans:
    """The parts of `spans` that `others` cover too."""
    return without(spans, _between(join(others)))


def covered_s(spans: ArrayLike, by: ArrayLike) -> np.ndarray:
    """For each of `spans`, which may overlap, the seconds of it that lie inside `by`."""
    spans, by = np.reshape(spans, (-1, 2)).astype(float), join(by)
    if not len(by):
        return np.zeros(len(spans))
    elapsed = np.r_[0, np.cumsum(lengths(by))].repeat(2)[1:-1]
    return lengths(np.interp(spans, by.ravel(), elapsed))


def contains(spans: ArrayLike, times: ArrayLike) -> np.ndarray:
    """Whether each time lies in a span, whose start counts and whose end does not."""
    return np.searchsorted(join(spans).ravel(), times, "right") % 2 == 1


def lengths(spans: Spans) -> np.ndarray:
    """The seconds in each span."""
    return spans[:, 1] - spans[:, 0]


def at_least(spans: Spans, seconds: float) -> Spans:
    """The spans that last so long."""
    return spans[lengths(spans) >= seconds - 1e-9]


def _between(spans: Spans) -> Spans:
    """All the time that joined spans leave free."""
    free = np.r_[-np.inf, spans.ravel(), np.inf].reshape(-1, 2)
    return free[free[:, 1] > free[:, 0]]
