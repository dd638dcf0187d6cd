"""Taking a pacemaker's spikes out of a lead, so that the detector sees only what the heart does.

A spike is far briefer than a QRS complex and far steeper than its own surroundings, and it ends near where it began.
All three are ratios or times, so neither the lead's unit nor its sign matters.
"""

import math

import numpy as np

from ecgtf.beats.checks import Signal
from ecgtf.jit import in_place

LOWEST_RATE = 200.0  # below it a narrow QRS complex, too, can fall on a single sample
WIDEST_S = 0.016  # from a spike's first steep step to its last
BRIEF_S = 0.0065  # its area over its height; the sharpest R waves have 8 ms
ABRUPT = 0.95  # a spike that makes this share of its height in one step may fill two samples at any rate
CALM_BEFORE_S, CALM_AFTER_S = 0.04, 0.008
FOOT_S = 0.002
STEEP = 0.25  # of the spike's steepest step
RETURN = 0.5  # the largest share of its height by which a spike's two ends may differ
NOTICEABLE = 1.2  # of the steepest recent step; anything less is no rival to a beat, and is left alone
RECENT_S = 2.0

# The next sample to examine, and the steepest step before it, which fades with time.
SPIKE_STATE = np.dtype([("cursor", "i8"), ("steepest", "f8")])


@in_place
def delay(fs: float) -> int:
    """Return how many of the last samples `remove_spikes` may still change when more arrive."""
    return int(WIDEST_S * fs) + int(CALM_AFTER_S * fs) + math.ceil(FOOT_S * fs) - 1 if fs >= LOWEST_RATE else 0


@in_place
def _step(lead: Signal, at: int) -> float:
    return abs(lead[np.uint64(at + 1)] - lead[np.uint64(at)])


@in_place
def _steepest(lead: Signal, start: int, stop: int) -> float:
    steepest = 0.0
    for at in range(max(start, 0), stop):
        steepest = max(steepest, _step(lead, at))
    return steepest


@in_place
def _remove_if_spike(lead: Signal, start: int, fs: float, recent: float) -> None:
    """Draw a straight line under the spike whose first steep step follows sample `start`, if there is one."""
    end, foot = start + int(WIDEST_S * fs), math.ceil(FOOT_S * fs)
    steepest = _steepest(lead, start, end)
    steep = STEEP * steepest
    if (
        steepest < NOTICEABLE * recent
        or _step(lead, start) <= steep
        or _steepest(lead, end, end + int(CALM_AFTER_S * fs)) > steep
        or _steepest(lead, start - int(CALM_BEFORE_S * fs), start) > steep
    ):
        return
    while _step(lead, end - 1) <= steep:
        end -= 1
    first, last = max(start - foot, 0), end + foot
    level, slope = lead[first], (lead[last] - lead[first]) / (last - first)
    lowest = highest = area = 0.0
    for at in range(first + 1, last):
        rise = lead[at] - level - slope * (at - first)
        lowest, highest, area = min(lowest, rise), max(highest, rise), area + abs(rise)
    height = highest - lowest
    is_brief = area <= BRIEF_S * fs * height or (steepest >= ABRUPT * height and area <= 2.2 * height)
    if is_brief and abs(lead[end] - lead[start]) <= RETURN * height:
        for at in range(first + 1, last):
            lead[at] = level + slope * (at - first)


@in_place(fastmath=True)
def remove_spikes(lead: Signal, origin: int, fs: float, state: np.ndarray) -> None:
    """Go on through the finite `lead`, which begins at sample `origin`, as far as its end allows."""
    if fs < LOWEST_RATE:
        return
    cursor, recent = state[0]["cursor"] - origin, state[0]["steepest"]
    stop, fading = len(lead) - int(WIDEST_S * fs) - int(CALM_AFTER_S * fs), math.exp(-1 / (RECENT_S * fs))
    for at in range(cursor, stop):
        step = _step(lead, at)
        # Few samples pass this, which every spike's first steep step must.
        if (step > STEEP * NOTICEABLE * recent) & (step > _step(lead, max(at - 1, 0))):
            _remove_if_spike(lead, at, fs, recent)
            step = _step(lead, at)
        recent = max(recent * fading, step)
    state[0]["cursor"], state[0]["steepest"] = origin + max(cursor, stop), recent
