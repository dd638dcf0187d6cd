"""AF. The rhythm model's windows say where it is, and the beats say just when it starts and ends."""

import numpy as np

from ecgtf.beats.spans import Spans, at_least, contains, covered_s, join, lengths, without
from ecgtf.filters.gaps import runs
from ecgtf.inference.episodes.evidence import Evidence
from ecgtf.inference.episodes.rules import Rules
from ecgtf.inference.episodes.sequences import likeliest_states, log_odds, on_beats

LONGEST_INTERRUPTION_S = 60.0
SEARCH_S, EXAMPLES_S, DOUBT_S = 14.0, 40.0, 4.0
FEWEST_EXAMPLES = 5
_LEAST_SPREAD = np.array([0.06, 0.6, 0.3])  # of the three measures of `_describe`
_PULL_A_SECOND = 0.15  # towards the windows' own bound, in log odds


def af_spans(evidence: Evidence, rules: Rules, taken: Spans) -> Spans:
    """The AF outside `taken`, the other episodes. One that is only interrupted by those is timed as a whole."""
    windows, times, duration = evidence.windows, evidence.times, evidence.lead.duration
    if "af" not in windows:
        return np.empty((0, 2))
    bounds = windows[["start_s", "end_s"]].to_numpy()
    # VT and pauses are irregular too, so a window counts only as far as it is free of them.
    free = (1 - 2 * covered_s(bounds, taken) / lengths(bounds)).clip(0)
    free *= lengths(bounds) / 10  # a user's model may have other windows
    opinions = log_odds(windows["af"].to_numpy(), rules.af_threshold) * free - 1e-3
    edges = np.r_[0, bounds[:-1, 1], duration]
    rough = edges[runs(likeliest_states(opinions, rules.smoothing))].ravel()
    clear = ~contains(taken, times)
    limits, sharp = np.r_[0, rough, duration], rough.copy()
    for index in np.flatnonzero((rough > 0) & (rough < duration)):
        earliest, at, latest = limits[index : index + 3]
        sharp[index] = _sharpened(evidence, clear, earliest, at, latest, is_onset=index % 2 == 0)
    pieces = at_least(without(on_beats(sharp.reshape(-1, 2), times, duration), taken), 1.0)
    wholes = uninterrupted(pieces, taken)
    return pieces[contains(wholes[covered_s(wholes, pieces) >= rules.min_af_s], pieces.mean(axis=1))]


def uninterrupted(pieces: Spans, others: Spans) -> Spans:
    """The pieces of AF, joined wherever nothing but a short episode of another kind lies between them."""
    gaps = np.column_stack([pieces[:-1, 1], pieces[1:, 0]])
    is_filled = lengths(gaps) - covered_s(gaps, others) < 2
    return join(pieces, gaps[is_filled & (lengths(gaps) <= LONGEST_INTERRUPTION_S)])


def _sharpened(
    evidence: Evidence, clear: np.ndarray, earliest: float, at: float, latest: float, is_onset: bool
) -> float:
    """The beat near `at` that best parts the beats like those before it from the beats like those after."""
    first, last = np.searchsorted(evidence.times, [max(earliest, at - EXAMPLES_S), min(latest, at + EXAMPLES_S)])
    rows = np.arange(max(first, 2), last)
    rows = rows[clear[rows]]
    times = evidence.times[rows]
    before, after = times < at - DOUBT_S, times > at + DOUBT_S
    near = (times > max(at - SEARCH_S, (earliest + at) / 2)) & (times < min(at + SEARCH_S, (at + latest) / 2))
    if min(before.sum(), after.sum()) < FEWEST_EXAMPLES or not near.any():
        return at
    measures = _describe(evidence, rows, before if is_onset else after)
    is_later = (_fit(measures, after) - _fit(measures, before)).clip(-2, 2).sum(axis=1)
    merit = np.cumsum(is_later[::-1])[::-1] - _PULL_A_SECOND * np.abs(times - at)
    return float(times[near][merit[near].argmax()])


def _describe(evidence: Evidence, rows: np.ndarray, outside_af: np.ndarray) -> np.ndarray:
    """(beats, 3), as logarithms: the interval, its change, and the distance from the P wave outside the AF."""
    times = evidence.times
    interval, earlier = np.log(times[rows] - times[rows - 1]), np.log(times[rows - 1] - times[rows - 2])
    p_waves = evidence.waves(times[rows], -0.26, -0.06)
    distance = np.linalg.norm(p_waves - np.median(p_waves[outside_af], axis=0), axis=1)
    return np.column_stack([interval, np.log(np.abs(interval - earlier) + 0.02), np.log(distance + 1e-12)])


def _fit(measures: np.ndarray, examples: np.ndarray) -> np.ndarray:
    """Each measure's log likelihood among the examples, with heavy tails for the odd premature beat."""
    centre = np.median(measures[examples], axis=0)
    spread = np.maximum(1.5 * np.median(np.abs(measures[examples] - centre), axis=0), _LEAST_SPREAD)
    return -np.log(spread) - 2 * np.log1p(((measures - centre) / spread) ** 2 / 3)
