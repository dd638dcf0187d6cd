"""Time without beats, which is a pause only if the signal shows that there were none, and time that cannot be read."""

import numpy as np

from ecgtf.beats.spans import Spans, at_least, covered_s, join, lengths, without
from ecgtf.beats.stretches import PAUSE_S, beatless_spans
from ecgtf.inference.episodes.evidence import Evidence
from ecgtf.inference.episodes.rules import Rules

#: Beyond these, a quiet line and one of a single value are more often a loose electrode than asystole.
LONGEST_PAUSE_S, LONGEST_DEAD_PAUSE_S = 60.0, 12.0
QUIET = 0.4  # of the height of nearby QRS complexes, which leaves room for P waves
MOST_SWING = 1.0
SHORTEST_LOSS_S = 1.0
SURROUNDINGS_S = 20.0
_AFTER_BEAT_S, _BEFORE_BEAT_S, _QRS_S = 0.6, 0.3, 0.08
_BEAT_S = (-0.25, 0.35)  # around its R peak
_NEIGHBOURS = 10
_ALIKE = 0.9


def pause_spans(evidence: Evidence, rules: Rules, ventricular: Spans) -> Spans:
    """The quiet stretches that follow a beat, or VT or VF. Two pauses may touch, at the one beat between them."""
    gaps = beatless_spans(evidence.times, evidence.lead.duration, rules.min_pause_s, ventricular)
    gaps = gaps[(gaps[:, 0] > 0) & (lengths(gaps) <= LONGEST_PAUSE_S) & (covered_s(gaps, evidence.missing) < 0.1)]
    around = (gaps + np.array([-SURROUNDINGS_S, SURROUNDINGS_S])).clip(0, evidence.lead.duration)
    is_in_noise = covered_s(around, faulty_spans(evidence)) > 0.9 * lengths(around)
    gaps = gaps[[not lost or _are_alike(evidence, start) for start, lost in zip(gaps[:, 0], is_in_noise, strict=True)]]
    return gaps[[_is_quiet(evidence, start, end) for start, end in gaps]].reshape(-1, 2)


def _beats_near(evidence: Evidence, time: float) -> np.ndarray:
    place = np.searchsorted(evidence.times, time)
    return evidence.times[max(0, place - _NEIGHBOURS) : place + _NEIGHBOURS]


def _are_alike(evidence: Evidence, time: float) -> bool:
    """Whether the marks around that time are beats. A lull in noise is no pause, but many pauses also spoil windows."""
    waves = evidence.waves(_beats_near(evidence, time), *_BEAT_S)
    template = np.median(waves, axis=0)
    return bool(np.median(np.linalg.norm(waves - template, axis=1)) < 0.5 * np.linalg.norm(template))


def _is_quiet(evidence: Evidence, start: float, end: float) -> bool:
    nearby = _beats_near(evidence, start)
    if len(nearby) < 3:
        return False
    height = np.median(np.ptp(evidence.waves(nearby, -_QRS_S, _QRS_S), axis=1))
    inside = evidence.waves(np.arange(start + _AFTER_BEAT_S, end - _BEFORE_BEAT_S, _QRS_S / 2), -_QRS_S, _QRS_S)
    lead, fs = evidence.lead.signal[0], evidence.lead.fs
    line = lead[round((start + _AFTER_BEAT_S) * fs) : round((end - _BEFORE_BEAT_S) * fs)]
    if np.mean(line == np.median(line)) > 0.9:  # a dead line, unless it is brief and lies between beats at their level
        around = lead[max(0, round((start - 3) * fs)) : round(start * fs)]
        is_at_rail = abs(np.median(line) - np.nanmedian(around)) > height
        if is_at_rail or end - start > LONGEST_DEAD_PAUSE_S:
            return False
    # An amplifier that recovers from overload hides the beats.
    if np.nanmax(line) - np.nanmin(line) > MOST_SWING * height:
        return False
    # One step in the line is no beat.
    return bool(np.sort(np.ptp(inside, axis=1))[-min(3, len(inside))] < QUIET * height)


def faulty_spans(evidence: Evidence) -> Spans:
    """The windows that the rhythm model could not read."""
    return join(evidence.windows.loc[evidence.windows["fault"] != "", ["start_s", "end_s"]].to_numpy())


def unreadable_spans(evidence: Evidence, rules: Rules, pauses: Spans) -> Spans:
    """Faulty windows less the clean beats at their edges, lost samples, and time without beats that is no pause."""
    windows = evidence.windows.loc[evidence.windows["fault"] != "", ["start_s", "end_s"]].to_numpy()
    faulty = join(windows[covered_s(windows, pauses) < 1.5])  # a pause is itself what makes its window look faulty
    beatless = beatless_spans(evidence.times, evidence.lead.duration, max(rules.min_pause_s, PAUSE_S))
    trimmed = [_trimmed(evidence, start, end) for start, end in faulty]
    return without(join(trimmed, beatless, at_least(evidence.missing, SHORTEST_LOSS_S)), pauses)


def _trimmed(evidence: Evidence, start: float, end: float) -> tuple[float, float]:
    """Each bound moves inwards, over the beats that look like those outside it."""
    times = evidence.times
    first, last = np.searchsorted(times, [start, end])
    if first > _NEIGHBOURS:
        inside = times[first:last][times[first:last] < start + 10]
        start = _last_alike(evidence, times[first - _NEIGHBOURS : first], inside, start)
    if last + _NEIGHBOURS < len(times):
        inside = times[first:last][times[first:last] > max(start, end - 10)]
        end = _last_alike(evidence, times[last : last + _NEIGHBOURS][::-1], inside[::-1], end)
    return start, end


def _last_alike(evidence: Evidence, outside: np.ndarray, inside: np.ndarray, bound: float) -> float:
    """Both lists of beats run towards the fault."""
    if abs(outside[-1] - bound) > 2:
        return bound
    template = np.median(evidence.waves(outside, *_BEAT_S), axis=0)
    misfit = np.linalg.norm(evidence.waves(inside, *_BEAT_S) - template, axis=1)
    beats = np.r_[outside[-1], inside]
    is_clean = (misfit <= np.sqrt(2 - 2 * _ALIKE) * np.linalg.norm(template)) & (np.abs(np.diff(beats)) < 2)
    return float(beats[np.argmin(np.r_[is_clean, False])])
