"""From a series of opinions to stretches."""

from itertools import accumulate

import numpy as np

from ecgtf.beats.spans import Spans, contains
from ecgtf.filters.gaps import runs
from ecgtf.inference.episodes.rules import Rules

MOST_LOG_ODDS = 3.0  # models are surer than they are right, and one window must not outvote many


def log_odds(chances: np.ndarray, threshold: float = 0.5) -> np.ndarray:
    """The evidence of each probability against the threshold, within bounds. NaN says nothing."""
    p = np.clip(np.asarray(chances, dtype=float), 1e-6, 1 - 1e-6)
    odds = np.log(p / (1 - p) * (1 - threshold) / threshold)
    return np.nan_to_num(odds).clip(-MOST_LOG_ODDS, MOST_LOG_ODDS)


def likeliest_states(evidence: np.ndarray, cost: float) -> np.ndarray:
    """The mask with the greatest sum of `evidence`, less `cost` for each change: Viterbi's path for two states.

    >>> likeliest_states(np.array([-3, 1, -3, 3, -1, 3]), 1).astype(int).tolist()
    [0, 0, 0, 1, 1, 1]
    """
    lead = np.array(list(accumulate(evidence.tolist(), lambda so_far, new: min(max(so_far, -cost), cost) + new)))
    # A step whose lead is less than a change costs takes the state of the next that is settled.
    settled = np.flatnonzero((np.abs(lead) > cost) | (np.arange(len(lead)) == len(lead) - 1))
    return lead[settled[np.searchsorted(settled, np.arange(len(lead)))]] > 0


def fast_runs(times: np.ndarray, chosen: np.ndarray, rules: Rules, barred: Spans) -> Spans:
    """Runs of `chosen` beats outside `barred`, each from its first beat to its last."""
    chosen, intervals = chosen & ~contains(barred, times), np.diff(times)
    slowest_s = 60 / max(rules.min_run_bpm, 1)
    first, last = runs(chosen[:-1] & chosen[1:] & (intervals < 1.5 * slowest_s)).T
    is_run = (last - first + 1 >= rules.min_run_beats) & (times[last] - times[first] < slowest_s * (last - first))
    return np.column_stack([times[first], times[last]])[is_run]


def on_beats(spans: Spans, times: np.ndarray, duration: float, reach_s: float = 1.0) -> Spans:
    """Each bound moves to the nearest beat, if one is within reach. Those at the recording's ends stay."""
    if len(times):
        nearest = times[np.searchsorted((times[1:] + times[:-1]) / 2, spans)]
        spans = np.where((np.abs(nearest - spans) <= reach_s) & (spans > 0) & (spans < duration), nearest, spans)
    return spans.clip(0, duration)
