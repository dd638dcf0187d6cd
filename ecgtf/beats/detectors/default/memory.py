"""What the default detector remembers of the recent past: heights, intervals and shapes."""

import math

import numpy as np

from ecgtf.beats.checks import Signal
from ecgtf.beats.detectors.default.bands import BAND_RATE, MID
from ecgtf.jit import compiled, in_place

SHAPE = 24  # samples of slope around a candidate
BEATS = 11  # shapes kept of beats; slot 0 is their running mean, and the rest are rejected waves
SLOTS = 24
INTERVALS = 8
SPANS = 5
SPAN = 200  # samples
NEVER = -(10**9)
LONGEST_RR_S = 3.0
SURE = 3.0  # log-odds
TINY = 1e-150

MEMORY = np.dtype(
    [
        ("cursor", "i8"),  # the next sample to examine
        ("last_beat", "i8"),
        ("last_sure_beat", "i8"),
        ("last_peak", "i8"),  # in input samples
        ("beats", "i8"),
        ("rejected", "i8"),
        ("spans", "i8"),
        ("span_top", "f8"),
        ("span_sum", "f8"),
        ("span_tops", "f8", SPANS),
        ("span_means", "f8", SPANS),
        ("top", "f8"),  # these two medians depend on no decision, so they undo a wrong lock
        ("floor", "f8"),
        ("level", "f8", 3),  # heights and intervals from here on are logarithms
        ("last_height", "f8", 3),
        ("spread", "f8"),
        ("noise", "f8"),
        ("intervals", "f8", INTERVALS),  # newest first
        ("interval", "f8"),
        ("irregularity", "f8"),
        ("last_odds", "f8"),
        ("usual_odds", "f8"),
        ("best_rejected_odds", "f8"),
        ("likeness", "f8"),
        ("polarity", "f8"),
        ("sizes", "f8", SLOTS),
        ("shapes", "f4", (SHAPE, SLOTS)),
    ],
    align=True,
)


@in_place
def rewind(state: np.ndarray) -> None:
    """Go back to the first sample, keeping what was learnt of the lead."""
    memory = state[0]
    memory["cursor"] = memory["span_top"] = memory["span_sum"] = 0
    memory["last_odds"] = memory["best_rejected_odds"] = 0
    memory["last_beat"] = memory["last_sure_beat"] = memory["last_peak"] = NEVER


@compiled
def blank_memory() -> np.ndarray:
    """Return a one-element array of MEMORY for a lead of which nothing is known."""
    state = np.zeros(1, MEMORY)
    memory = state[0]
    memory["interval"], memory["irregularity"] = math.log(0.8), 0.2
    for k in range(INTERVALS):
        memory["intervals"][k] = memory["interval"]
    rewind(state)
    return state


@in_place
def clip(value: float, limit: float) -> float:
    """Return `value`, kept between `-limit` and `limit`."""
    return min(max(value, -limit), limit)


@in_place(fastmath=True)
def shape_size(slope: Signal, at: int) -> float:
    """Return the Euclidean length of the SHAPE samples around `at`."""
    total = TINY**2
    for k in range(SHAPE):
        total += slope[np.uint64(at - SHAPE // 2 + k)] ** 2
    return math.sqrt(total)


@in_place
def _median(values: Signal, count: int) -> float:
    for i in range(count):
        below = same = 0
        for j in range(count):
            below += values[j] < values[i]
            same += values[j] == values[i]
        if below <= count // 2 < below + same:
            return values[i]
    return 0.0


@in_place
def close_span(memory: np.void, top: float, total: float) -> None:
    """Take the maximum and sum of the last SPAN samples into the medians, unless the lead was dead."""
    if top > TINY:
        slot = memory["spans"] % SPANS
        memory["span_tops"][slot] = math.log(top)
        memory["span_means"][slot] = math.log(total / SPAN)
        memory["spans"] += 1
        memory["top"] = _median(memory["span_tops"], min(memory["spans"], SPANS))
        memory["floor"] = _median(memory["span_means"], min(memory["spans"], SPANS))


@in_place(fastmath=True)
def _keep_shape(memory: np.void, slot: int, slope: Signal, at: int, weight: float) -> None:
    """Blend the shape at `at` into a slot, whose shape has unit length."""
    shape, size, length = memory["shapes"][:, slot], shape_size(slope, at), 1e-12
    scale = 1 / size
    for k in range(SHAPE):
        value = shape[k] + weight * (slope[np.uint64(at - SHAPE // 2 + k)] * scale - shape[k])
        shape[k] = value
        length += value * value
    if weight < 1:  # a blend of two unit vectors is shorter than they are
        scale = 1 / math.sqrt(length)
        for k in range(SHAPE):
            shape[k] *= scale
    old = memory["sizes"][slot]
    memory["sizes"][slot] = size if weight == 1 else old + weight * (min(size, 3 * old) - old)


@in_place
def remember_wave(memory: np.void, slope: Signal, at: int, height: float, odds: float) -> None:
    """Note a candidate that was no beat."""
    weight = max(0.1, 1 / (memory["rejected"] + 1))
    memory["noise"] += weight * (height - memory["noise"])
    memory["best_rejected_odds"] = max(memory["best_rejected_odds"], odds)
    _keep_shape(memory, BEATS + 1 + memory["rejected"] % (SLOTS - BEATS - 1), slope, at, 1.0)
    memory["rejected"] += 1


@in_place
def remember_beat(memory: np.void, slope: Signal, at: int, heights: Signal, likeness: float, odds: float) -> None:
    """Note a beat at the cursor, whose shape fits the running mean best at `at`."""
    first = memory["beats"] == 0
    weight = max(0.15 if odds > SURE else 0.06, 1 / (memory["beats"] + 1))
    for band in range(3):
        change = heights[band] - memory["level"][band]
        memory["level"][band] += change if first else weight * clip(change, 1.5)
        memory["last_height"][band] = heights[band]
        if band == MID and not first:
            memory["spread"] += weight * (min(abs(change), 1.5) - memory["spread"])
    memory["likeness"] += weight * (likeness - memory["likeness"])
    memory["usual_odds"] += max(weight, 0.15) * (clip(odds, 8.0) - memory["usual_odds"])
    _keep_shape(memory, 0, slope, at, weight)
    _keep_shape(memory, 1 + memory["beats"] % BEATS, slope, at, 1.0)

    elapsed = (memory["cursor"] - memory["last_beat"]) / BAND_RATE
    if elapsed < LONGEST_RR_S:
        intervals, interval = memory["intervals"], math.log(elapsed)
        change = min(abs(interval - intervals[0]), 0.7)
        memory["irregularity"] += max(weight, 0.12) * (change - memory["irregularity"])
        for k in range(INTERVALS - 1, 0, -1):
            intervals[k] = interval if memory["beats"] == 1 else intervals[k - 1]
        intervals[0] = interval
        memory["interval"] = _median(intervals, INTERVALS)
    memory["beats"] += 1
    memory["last_beat"], memory["last_odds"] = memory["cursor"], odds
    memory["best_rejected_odds"] = -8.0
    if odds > SURE:
        memory["last_sure_beat"] = memory["cursor"]
