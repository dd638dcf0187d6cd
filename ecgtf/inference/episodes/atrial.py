"""AF. The rhythm model's windows and the beats together say where it is, and the beats just when it starts and ends."""

import numpy as np

from ecgtf.beats.spans import Spans, at_least, contains, covered_s, join, lengths, without
from ecgtf.filters.gaps import runs
from ecgtf.inference.episodes.evidence import Evidence
from ecgtf.inference.episodes.rules import Rules
from ecgtf.inference.episodes.sequences import MOST_LOG_ODDS, likeliest_states, log_odds, on_beats

LONGEST_INTERRUPTION_S = 60.0
SEARCH_S, EXAMPLES_S, DOUBT_S = 14.0, 40.0, 4.0
FEWEST_EXAMPLES = 5
_PULL_A_SECOND = 0.15  # towards the rough bound, in log odds


def af_spans(evidence: Evidence, rules: Rules, taken: Spans) -> Spans:
    """The AF outside `taken`, the other episodes. One that is only interrupted by those is timed as a whole."""
    times, duration = evidence.times, evidence.lead.duration
    if "af" not in evidence.windows:
        return np.empty((0, 2))
    edges = np.r_[np.arange(duration), duration]
    rough = edges[runs(likeliest_states(_opinions(evidence, rules, taken, edges), rules.smoothing))].ravel()
    clear = evidence.beats[~contains(taken, times)]
    clear_times, clear_odds = clear["time_s"].to_numpy(), clear["af_log_odds"].to_numpy()
    limits, sharp = np.r_[0, rough, duration], rough.copy()
    for index in np.flatnonzero((rough > 0) & (rough < duration)):
        earliest, at, latest = limits[index : index + 3]
        rows = slice(*np.searchsorted(clear_times, [max(earliest, at - EXAMPLES_S), min(latest, at + EXAMPLES_S)]))
        rising = clear_odds[rows] if index % 2 == 0 else -clear_odds[rows]
        sharp[index] = _sharpened(clear_times[rows], rising, earliest, at, latest)
    pieces = at_least(without(on_beats(sharp.reshape(-1, 2), times, duration), taken), 1.0)
    wholes = uninterrupted(pieces, taken)
    return pieces[contains(wholes[covered_s(wholes, pieces) >= rules.min_af_s], pieces.mean(axis=1))]


def uninterrupted(pieces: Spans, others: Spans) -> Spans:
    """The pieces of AF, joined wherever nothing but a short episode of another kind lies between them."""
    gaps = np.column_stack([pieces[:-1, 1], pieces[1:, 0]])
    is_filled = lengths(gaps) - covered_s(gaps, others) < 2
    return join(pieces, gaps[is_filled & (lengths(gaps) <= LONGEST_INTERRUPTION_S)])


def _opinions(evidence: Evidence, rules: Rules, taken: Spans, edges: np.ndarray) -> np.ndarray:
    """The log odds of AF that each step between two `edges` adds. Ten seconds weigh as much as one window."""
    windows, middles = evidence.windows, (edges[:-1] + edges[1:]) / 2
    bounds = windows[["start_s", "end_s"]].to_numpy()
    # VT and pauses are irregular too, so a window counts only as far as it is free of them.
    free = (1 - 2 * covered_s(bounds, taken) / lengths(bounds)).clip(0)
    of_windows = log_odds(windows["af"].to_numpy(), rules.af_threshold) * free
    opinions = (1 - rules.af_beat_share) * of_windows[np.searchsorted(bounds[:-1, 1], middles)]
    if len(evidence.times):
        of_beats = evidence.beats["af_log_odds"].to_numpy().clip(-MOST_LOG_ODDS, MOST_LOG_ODDS)
        opinions += rules.af_beat_share * np.interp(middles, evidence.times, of_beats)
    # Where nothing speaks for AF or against it, there is none.
    return (np.where(contains(taken, middles), 0, opinions) - 1e-3) * np.diff(edges) / 10


def _sharpened(times: np.ndarray, rising: np.ndarray, earliest: float, at: float, latest: float) -> float:
    """The beat near `at` from which the log odds `rising` lie nearer to their level after it than to that before."""
    before, after = times < at - DOUBT_S, times > at + DOUBT_S
    near = (times > max(at - SEARCH_S, (earliest + at) / 2)) & (times < min(at + SEARCH_S, (at + latest) / 2))
    if min(before.sum(), after.sum()) < FEWEST_EXAMPLES or not near.any():
        return at
    is_later = (rising - (np.median(rising[before]) + np.median(rising[after])) / 2).clip(-2, 2)
    merit = np.cumsum(is_later[::-1])[::-1] - _PULL_A_SECOND * np.abs(times - at)
    return float(times[near][merit[near].argmax()])
