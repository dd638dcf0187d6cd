"""Whether the arm electrodes were swapped, judged from the usual beat of up to three leads.

A swap turns lead I upside down, exchanges II with III and aVR with aVL, and leaves the others as they are. A small
perceptron for each set of leads tells the two apart; scripts/results/fit_reversal.py fits them on PTB-XL.
"""

import functools
import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ecgtf.inference.lead_checks.traces import Traces, moving_mean
from ecgtf.records.record import standard_lead_name

WEIGHTS = Path(__file__).with_name("reversal.json")

#: The sets of leads that can tell, best first. II, III or aVF as the only limb lead cannot, nor aVR or aVL alone.
VIEWS = ("I aVF V6", "I aVF", "I V6", "I", "aVR V6", "aVL V6")

# Each limb lead as a mixture of I and aVF.
_LIMBS = {"I": (1, 0), "II": (0.5, 1), "III": (-0.5, 1), "aVR": (-0.75, -0.5), "aVL": (0.75, -0.5), "aVF": (0, 1)}

# The spans that describe a beat, in samples from the middle of its QRS complex. The first seven lie before that.
_EDGES = np.array([-30, -26, -22, -19, -16, -13, -10, -7, -4, -2, 0, 1, 3, 5, 8, 12, 17, 22, 27, 32, 38])
_SPANS_BEFORE = 7

Lead = tuple[np.ndarray, np.ndarray]  # its wave, and which of its blocks are live


def arms_reversed(traces: Traces, leads: Sequence[str], usable: np.ndarray) -> bool | None:
    """Say whether the arm electrodes seem to be swapped, or None if the leads marked `usable` cannot tell."""
    known = standard_leads(traces, leads, usable)
    beat_of = functools.cache(lambda name: usual_beat(*known[name]) if name in known else None)
    for view in VIEWS:
        if all(beat_of(name) is not None for name in view.split()):
            fitted = _fitted()[view]
            return bool(score(np.concatenate([beat_of(name) for name in view.split()]), fitted) > fitted["threshold"])
    return None


def score(beats: np.ndarray, fitted: dict[str, np.ndarray]) -> np.ndarray:
    """The evidence of a swap, for the usual beats of a view's leads, end to end as (..., numbers)."""
    return np.maximum(beats @ fitted["hidden"] + fitted["bias"], 0) @ fitted["output"]


@functools.cache
def _fitted() -> dict[str, dict[str, np.ndarray]]:
    views = json.loads(WEIGHTS.read_text(encoding="utf-8"))
    return {view: {key: np.array(value) for key, value in fitted.items()} for view, fitted in views.items()}


def standard_leads(traces: Traces, leads: Sequence[str], usable: np.ndarray) -> dict[str, Lead]:
    """The usable leads by their standard names. Any two limb leads give I and aVF, and V5 stands in for V6."""
    known = {standard_lead_name(leads[i]): (traces.waves[i], traces.live[i]) for i in range(len(leads)) if usable[i]}
    pair = [name for name in _LIMBS if name in known][:2]
    if len(pair) == 2 and not {"I", "aVF"} <= set(known):
        (first, first_live), (second, second_live) = known[pair[0]], known[pair[1]]
        waves = np.linalg.inv([_LIMBS[name] for name in pair]) @ np.stack([first, second])
        for name, wave in zip(("I", "aVF"), waves, strict=True):
            known.setdefault(name, (wave, first_live & second_live))
    if "V5" in known:
        known.setdefault("V6", known["V5"])
    return known


def usual_beat(wave: np.ndarray, live: np.ndarray) -> np.ndarray | None:
    """The median beat of one lead as 20 numbers, whatever its gain; None if it has no whole beat.

    Each lead finds its own beats, since those of a printed ECG were not recorded at the same time.
    """
    if not live.any() or len(wave) <= _EDGES[-1] - _EDGES[0]:
        return None
    steepness = moving_mean(np.abs(np.gradient(wave)), 7)
    least = 0.5 * np.median(steepness.reshape(len(live), -1).max(axis=1)[live])
    peaks = np.flatnonzero((steepness == _nearby_maximum(steepness)) & (steepness > least))
    is_live = np.concatenate([live.repeat(len(wave) // len(live)), np.zeros(_EDGES[-1], dtype=bool)])
    peaks = peaks[is_live[peaks + _EDGES[0]] & is_live[peaks + _EDGES[-1]]]  # both ends of the wave index the zeros
    if not len(peaks):
        return None
    beats = wave[peaks[:, None] + np.arange(_EDGES[0], _EDGES[-1])]
    spans = np.add.reduceat(beats, _EDGES[:-1] - _EDGES[0], axis=1) / np.diff(_EDGES)
    beat = np.median(spans - spans[:, :_SPANS_BEFORE].mean(axis=1, keepdims=True), axis=0)
    # asinh lifts the P wave, which says the most, towards the size of the QRS complex.
    return np.arcsinh(20 * beat / (np.ptp(beat) or 1)) / 2


def _nearby_maximum(values: np.ndarray) -> np.ndarray:
    """The largest of values of 0 or more within a quarter of a second of each."""
    largest = np.concatenate([np.zeros(25), values, np.zeros(25)])
    for shift in (1, 2, 4, 8, 16, 19):  # each widens the span by that much, to 51 samples
        largest = np.maximum(largest[shift:], largest[:-shift])
    return largest
