"""How early each beat came, against a rate that does not follow runs of tachycardia, and how orderly the rhythm is."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ecgtf.datasets.features.beat_series import local_quantile, shifted

SHORTEST_RUN = 5  # beats
_RATE_JUMP = 0.12  # in log interval; a sinus rate does not change this fast
_PATTERN_REACH = 32  # beats


@dataclass(frozen=True, eq=False)
class Timing:
    """What the intervals say about each beat. Every field has the shape (beats,).

    Attributes:
        before: The natural logarithm of the interval before the beat, in seconds.
        run: From 0 to 1, how surely the beat lies in a run of tachycardia. See `tachycardia`.
    """

    before: np.ndarray
    run: np.ndarray

    @classmethod
    def of(cls, before_s: np.ndarray) -> "Timing":
        """The timing of beats that each follow an interval of `before_s` seconds."""
        return cls(np.log(before_s), tachycardia(before_s))

    @property
    def outside_runs(self) -> np.ndarray:
        """A mask of the beats that are in no run of tachycardia."""
        return self.run < 0.5

    @property
    def on_time(self) -> np.ndarray:
        """A mask of the beats that are neither early nor in a run."""
        return self.outside_runs & (self.before > self.usual(33, 0.75) - 0.1)

    def usual(self, beats: int, quantile: float = 0.5) -> np.ndarray:
        """A quantile of `before` over the nearest `beats` outside runs."""
        return local_quantile(self.before, beats, quantile, self.outside_runs)


def tachycardia(before_s: np.ndarray) -> np.ndarray:
    """From 0 to 1 for each beat: whether it lies in a fast, regular run that begins and ends abruptly.

    Sinus tachycardia comes and goes gradually, and atrial fibrillation is irregular, so both score 0. A run that is cut
    by an end of the recording is judged by its other end, and one that fills the recording is not found.

    Args:
        before_s: The interval before each beat, in seconds, (beats,).

    >>> tachycardia(np.repeat([0.8, 0.4, 0.8], 6)).astype(int)
    array([0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0])
    """
    before = np.log(before_s)
    level = local_quantile(before, SHORTEST_RUN)
    jumps = np.flatnonzero(np.abs(np.diff(level)) > _RATE_JUMP) + 1
    score = np.zeros(len(before))
    for start, stop in pairwise([0, *jumps, len(before)]):
        inside = before[start:stop]
        if len(inside) < SHORTEST_RUN:
            continue
        ends = ((before[max(0, start - 6) : start], inside[:4]), (before[stop : stop + 6], inside[-4:]))
        step = min((np.median(outer) - np.median(inner) for outer, inner in ends if len(outer)), default=0.0)
        jitter = np.median(np.abs(np.diff(inside)))
        score[start:stop] = np.interp(step, [0.1, 0.3], [0, 1]) * np.interp(jitter, [0.025, 0.05], [1, 0])
    return score * np.interp(level, np.log([0.6, 0.7]), [1, 0])


def prematurity_features(timing: Timing) -> np.ndarray:
    """(beats, 17): twelve log ratios of intervals, tachycardia, bigeminy, and three measures of disorder."""
    before, after = timing.before, shifted(timing.before, 1)
    earlier, later, usual = shifted(before, -1), shifted(before, 2), timing.usual(301)
    # Upper quantiles stand for the sinus rate where ectopic beats are the majority.
    ratios = [before - timing.usual(beats, quantile) for beats in (9, 33, 301) for quantile in (0.5, 0.85)]
    ratios += [after - before, after - usual, after - timing.usual(9), before - earlier, later - after, earlier - usual]
    return np.column_stack(
        [
            2 * np.tanh(2.5 * np.column_stack(ratios)),
            4 * timing.run,
            2 * np.tanh(4 * _alternation(before)),
            2 * np.log(_disorder(before) + 0.01) + 6,
        ]
    )


def _alternation(before: np.ndarray) -> np.ndarray:
    """The least swing of seven intervals that alternate, positive at a short one, and 0 where they do not alternate."""
    swings = np.stack([(-1) ** k * (shifted(before, k + 1) - shifted(before, k)) for k in range(-3, 3)])
    return np.maximum(swings.min(axis=0), 0) + np.minimum(swings.max(axis=0), 0)


def _disorder(before: np.ndarray) -> np.ndarray:
    """(beats, 3): how badly intervals repeat. Ectopic beats recur in patterns, and atrial fibrillation has none."""
    periodic = [local_quantile(np.abs(before - shifted(before, period)), 65, 0.35) for period in (1, 2, 3, 4)]
    nearest = np.ones(len(before))  # the distance from three intervals in a row to the most similar three nearby
    for lag in range(1, min(_PATTERN_REACH + 1, len(before))):
        gap = np.abs(before[lag:] - before[:-lag])
        gap = np.max([shifted(gap, -1), gap, shifted(gap, 1)], axis=0)
        nearest[lag:] = np.minimum(nearest[lag:], gap)
        nearest[:-lag] = np.minimum(nearest[:-lag], gap)
    return np.column_stack([np.min(periodic, axis=0), local_quantile(nearest, 33), local_quantile(nearest, 129, 0.3)])
