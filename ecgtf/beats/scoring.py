"""Beat-by-beat comparison of detections with reference beats."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ecgtf.beats.checks import Indices

EC57_START_S = 300.0


@dataclass(frozen=True)
class Score:
    """Counts of beats; add scores to pool records. A ratio with nothing to count is NaN."""

    matched: int = 0
    missed: int = 0
    false: int = 0

    def __add__(self, other: "Score") -> "Score":
        return Score(self.matched + other.matched, self.missed + other.missed, self.false + other.false)

    @property
    def sensitivity(self) -> float:
        """The share of the reference beats that were found, from 0 to 1."""
        return _ratio(self.matched, self.matched + self.missed)

    @property
    def precision(self) -> float:
        """The share of the detections that are beats (positive predictivity), from 0 to 1."""
        return _ratio(self.matched, self.matched + self.false)

    @property
    def f1(self) -> float:
        """The harmonic mean of sensitivity and precision, from 0 to 1."""
        return _ratio(2 * self.matched, 2 * self.matched + self.missed + self.false)


def match_beats(
    reference: ArrayLike, detected: ArrayLike, fs: float, tolerance: float = 0.15
) -> tuple[Indices, Indices]:
    """Pair beats one-to-one within `tolerance` seconds; return each pair's index in both inputs.

    The pairs are as many as possible, and of such pairings this is the closest. They come in time
    order, whatever the order of the inputs.

    `reference` and `detected` are (beats,) sample indices at `fs` hertz. Both results are (pairs,).
    """
    if not (0 < fs < math.inf and 0 <= tolerance < math.inf):
        raise ValueError(f"fs must be positive and tolerance not negative: {fs=}, {tolerance=}.")
    truth, found = _positions(reference), _positions(detected)
    truth_order, found_order = np.argsort(truth, kind="stable"), np.argsort(found, kind="stable")
    truth, found = truth[truth_order], found[found_order]
    reach = tolerance * fs + 1e-9
    first = np.searchsorted(found, truth - reach, side="left")
    stop = np.searchsorted(found, truth + reach, side="right")

    # Reference beats that compete for a detection form a group. Most groups are a single pair.
    starts = np.flatnonzero(first >= np.append(0, stop)[:-1])
    ends = np.append(starts, len(truth))[1:]
    choices = stop[ends - 1] - first[starts]
    plain = (ends - starts == 1) & (choices == 1)
    partner = np.full(len(truth), -1)
    partner[starts[plain]] = first[starts[plain]]
    contested = ~plain & (choices > 0)
    for start, end in zip(starts[contested], ends[contested], strict=True):
        for i, j in _best_pairs(truth, found, first, stop, range(start, end)):
            partner[i] = j
    paired = partner >= 0
    return truth_order[paired], found_order[partner[paired]]


def compare_beats(
    reference: ArrayLike,
    detected: ArrayLike,
    fs: float,
    tolerance: float = 0.15,
    *,
    exclude: Iterable[tuple[int, int]] = (),
    start: float = 0.0,
) -> tuple[Indices, Indices, Indices]:
    """Return three arrays of sample indices: the matched detections, the missed beats and the false detections.

    The arguments are those of `score_beats`.
    """
    spans = [(-math.inf, start * fs), *exclude]
    truth, found = _outside(_positions(reference), spans), _outside(_positions(detected), spans)
    in_truth, in_found = match_beats(truth, found, fs, tolerance)
    return (
        found[in_found].astype(np.int64),
        np.delete(truth, in_truth).astype(np.int64),
        np.delete(found, in_found).astype(np.int64),
    )


def score_beats(
    reference: ArrayLike,
    detected: ArrayLike,
    fs: float,
    tolerance: float = 0.15,
    *,
    exclude: Iterable[tuple[int, int]] = (),
    start: float = 0.0,
) -> Score:
    """Count the matched, missed and false beats of a detector, pairing beats one to one.

    Args:
        reference: (beats,) sample indices of the true beats.
        detected: (detections,) sample indices.
        fs: The sampling rate in hertz.
        tolerance: How many seconds a detection may lie from its beat.
        exclude: Sample spans (start, stop) whose beats and detections do not count, such as ventricular flutter.
        start: The second at which scoring begins. ANSI/AAMI EC57 begins at 300.

    Example:
        >>> score_beats([100, 400, 700], [102, 550, 698], 360)
        Score(matched=2, missed=1, false=1)
    """
    groups = compare_beats(reference, detected, fs, tolerance, exclude=exclude, start=start)
    return Score(*(len(group) for group in groups))


def _best_pairs(
    truth: np.ndarray, found: np.ndarray, first: Indices, stop: Indices, group: range
) -> list[tuple[int, int]]:
    """Solve one group by dynamic programming: on a line, the best pairs never cross."""
    # The first unused detection -> (minus the number of pairs, their distance, a linked list).
    states: dict[int, tuple[int, float, tuple]] = {0: (0, 0.0, ())}
    for i in group:
        following: dict[int, tuple[int, float, tuple]] = {}
        for unused, (count, distance, chain) in states.items():
            free = max(unused, first[i])
            moves = [(free, (count, distance, chain))] + [
                (j + 1, (count - 1, distance + abs(found[j] - truth[i]), ((i, j), chain))) for j in range(free, stop[i])
            ]
            for key, state in moves:
                if key not in following or state[:2] < following[key][:2]:
                    following[key] = state
        states = following
    chain = min(states.values(), key=lambda state: state[:2])[2]
    pairs = []
    while chain:
        pair, chain = chain
        pairs.append(pair)
    return pairs


def _positions(beats: ArrayLike) -> np.ndarray:
    positions = np.asarray(beats, dtype=np.float64)
    if positions.ndim != 1 or not np.isfinite(positions).all():
        raise ValueError("Beats must be a 1-D sequence of sample indices, without NaN.")
    return positions


def _outside(positions: np.ndarray, spans: Iterable[tuple[float, float]]) -> np.ndarray:
    for start, stop in spans:
        positions = positions[(positions < start) | (positions >= stop)]
    return positions


def _ratio(part: int, whole: int) -> float:
    return part / whole if whole else math.nan
