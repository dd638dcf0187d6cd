"""Filling a gap with a stretch of the same lead. A straight line would hide beats, and so look like a pause."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

SHORTEST_GAP_S = 0.02  # no complex fits into a shorter one, so a straight line serves
CONTEXT_S = 0.6
REACH_S = 8.0
MOST_STRETCH = 0.1


def patch_gaps(lead: NDArray[np.floating], gaps: NDArray[np.int64], fs: float, longest_s: float) -> None:
    """Fill each gap of a bridged lead, in place, with the nearby stretch whose surroundings are most like the gap's.

    The stretch is made up to a tenth longer or shorter, so that its beats fall into step on both sides. A gap keeps its
    straight line if no whole stretch of its length lies within eight seconds.

    Args:
        lead: (samples,), with no NaN.
        gaps: (gaps, 2) in order: where each starts, and the sample after its last.
        fs: The sampling rate in hertz.
        longest_s: Of a longer gap, only this much is filled from each end.

    Example:
        >>> wave = np.sin(np.arange(1000) * np.pi / 50)
        >>> lead = np.where(np.arange(1000) // 150 == 3, 0, wave)
        >>> patch_gaps(lead, np.array([[450, 600]]), 100, 2.0)
        >>> bool(np.allclose(lead, wave))
        True
    """
    longest, reach = round(longest_s * fs), round((REACH_S + longest_s) * fs)
    gaps = gaps[gaps[:, 1] - gaps[:, 0] > SHORTEST_GAP_S * fs]
    starts, stops = np.ascontiguousarray(gaps.T)
    for start, stop in gaps.tolist():
        parts = [(start, stop)]
        if stop - start > longest:
            length = min(longest, (stop - start) // 2)
            parts = [(start, start + length), (stop - length, stop)]
        for first, last in parts:
            origin, end = max(0, first - reach), min(len(lead), last + reach)
            is_known = np.ones(end - origin, dtype=bool)
            for lost, found in gaps[np.searchsorted(stops, origin, "right") : np.searchsorted(starts, end)] - origin:
                is_known[max(lost, 0) : found] = False
            _patch(lead[origin:end], is_known, first - origin, last - origin, round(CONTEXT_S * fs))


def _patch(x: np.ndarray, is_known: np.ndarray, start: int, stop: int, context: int) -> None:
    has_before, has_after = start > 0 and is_known[start - 1], stop < len(x) and is_known[stop]
    length, slack = stop - start, int(MOST_STRETCH * (stop - start)) if has_before and has_after else 0
    if not (length and (has_before or has_after)) or len(x) < length + slack + 2:
        return
    # Each cost is indexed by the known sample that would stand beside the gap.
    before, after = np.zeros(len(x)), np.zeros(len(x))
    if has_before:
        before = _unlikeness(x[::-1], x[max(0, start - context) : start][::-1])[::-1]
    if has_after:
        after = _unlikeness(x, x[stop : stop + context])
    spans = np.arange(length - slack, length + slack + 1) + 1
    lost = np.cumsum(~is_known)
    ends, lost_by_end = (sliding_window_view(values[spans[0] :], len(spans)) for values in (after, lost))
    is_whole = (lost_by_end == lost[: len(ends), None]) & is_known[: len(ends), None]
    costs = np.where(is_whole, before[: len(ends), None] + ends, np.inf)
    first, span = np.unravel_index(costs.argmin(), costs.shape)
    if not np.isfinite(costs[first, span]):
        return
    patch = np.interp(np.linspace(first, first + spans[span], length + 2), np.arange(len(x)), x)
    steps = [x[start - 1] - patch[0]] if has_before else []
    steps += [x[stop] - patch[-1]] if has_after else []
    x[start:stop] = (patch + np.linspace(steps[0], steps[-1], length + 2))[1:-1]


def _unlikeness(x: np.ndarray, pattern: np.ndarray) -> np.ndarray:
    """The squared difference from `pattern` of the samples from each one on, apart from their level."""
    x, centred, count = x.astype(float), pattern - pattern.mean(dtype=float), len(pattern)
    sums, squares = (np.r_[0, np.cumsum(values)] for values in (x, x**2))
    spread = squares[count:] - squares[:-count] - (sums[count:] - sums[:-count]) ** 2 / count
    return np.r_[spread - 2 * np.correlate(x, centred) + centred @ centred, np.full(count - 1, np.inf)]
