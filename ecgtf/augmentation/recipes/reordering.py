"""Made-up recordings from a patient's own beats, put in a new order.

In real recordings the normal beats are nearly always the majority, and few patients have AF or heart block. A beat
model therefore learns that an S beat is a rare early one. These recordings teach it the other cases.
"""

import logging
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from ecgtf.augmentation.step import Excerpts, Step, TrainingSet
from ecgtf.records.simulator import oscillation

BEATS = 300
RECORDINGS_A_SOURCE = 8
FEWEST_EXAMPLES = 5
# A piece runs from just after one QRS complex to just after the next, so it holds its beat's interval and P wave.
CUT_S = 0.08
# Counted back from a piece's end: where its QRS complex begins, and where its P wave does at the earliest.
QRS_S, P_WAVE_S = 0.15, 0.37

log = logging.getLogger(__name__)


class Reordered(NamedTuple):
    """A signal (samples,), the samples of its R peaks (beats,), and their AAMI classes (beats,)."""

    x: np.ndarray
    peaks: np.ndarray
    labels: np.ndarray


class ReorderBeats(Step):
    """With that `chance`, a beat gives way to one from a made-up recording of a training patient."""

    def __init__(self, fs: float, chance: float, *, data: TrainingSet) -> None:
        self.chance, self.made = chance, _made_up_recordings(data)
        if not self.made or data.describe_beats is None:
            log.warning(
                "augment.new_rhythm has no effect: it needs the one-lead beats of data=beats_aami, split by patient."
            )
            return
        self.starts = np.concatenate([recording.peaks for recording in self.made]) - data.before
        labels = np.concatenate([recording.labels for recording in self.made])
        self.targets = data.target.encode(pd.DataFrame({"label": labels}))
        each = [data.describe_beats(recording.x, recording.peaks / fs) for recording in self.made]
        self.features = {name: np.concatenate([values[name] for values in each]) for name in each[0]}

    def on_excerpts(self, batch: Excerpts, rng: Generator) -> None:
        if not self.made:
            return
        rows = np.flatnonzero(rng.random(len(batch.signal)) < self.chance)
        beats, samples = rng.integers(len(self.starts), size=len(rows)), np.arange(batch.signal.shape[2])
        # A made-up beat takes over the shift and the speed of the one that it replaces.
        for row, beat in zip(rows, beats, strict=True):
            x = self.made[beat // BEATS].x
            batch.signal[row, 0] = x.take(self.starts[beat] + batch.shift[row] + samples, mode="clip")
        batch.target[rows] = self.targets[beats]
        for name, values in self.features.items():
            batch.features[name][rows] = values[beats]


def _made_up_recordings(data: TrainingSet) -> list[Reordered]:
    has_classes = data.labelling == "beats_aami" and {"N", "S", "V"} <= set(data.target.outputs)
    if not (has_classes and data.n_leads == 1 and data.annotated):
        return []
    rng = np.random.default_rng([data.seed, 2])
    made = (
        reorder(leads[turn % len(leads)], data.fs, peaks, labels, rng)
        for leads, peaks, labels in data.annotated()
        for turn in range(RECORDINGS_A_SOURCE)
    )
    return [recording for recording in made if recording]


def reorder(
    x: np.ndarray, fs: float, peaks: np.ndarray, labels: np.ndarray, rng: Generator, kind: str | None = None
) -> Reordered | None:
    """Make a recording of frequent S or V beats, of heart block or of AF, or return None if it lacks the beats.

    Args:
        x: One lead, (samples,).
        fs: Its sampling rate in hertz.
        peaks: The samples of its R peaks, in order, (beats,).
        labels: Their AAMI classes, (beats,).
        rng: The source of every random choice.
        kind: "S", "V", "block" or "af". By default it is drawn.
    """
    ends, intervals_s = peaks + round(CUT_S * fs), np.diff(peaks, prepend=peaks[:1]) / fs
    usable = (intervals_s > 0.25) & (intervals_s < 3) & (ends < len(x))
    kind = kind or rng.choice(["S", "V", "block", "af"], p=[0.45, 0.25, 0.1, 0.2])
    is_n, is_ectopic = usable & (labels == "N"), usable & (labels == kind)
    after_n, after_ectopic = np.roll(labels == "N", 1), np.roll(labels == kind, 1)
    steady = np.flatnonzero(is_n & after_n & (intervals_s > P_WAVE_S + 0.15))
    early, resumed = np.flatnonzero(is_ectopic & after_n), np.flatnonzero(is_n & after_ectopic)
    # A piece holds the T wave of the beat before it, which only a V beat changes.
    repeated = np.flatnonzero(is_ectopic & (after_ectopic | (after_n & (kind == "S"))))
    has_ectopy = kind in ("S", "V")
    if min(map(len, (steady, resumed, early) if has_ectopy else (steady,))) < FEWEST_EXAMPLES:
        return None
    centre = rng.choice(early if has_ectopy else steady)

    def draw(beats: np.ndarray, nearest: int) -> np.ndarray:  # near each other, they share a rate and a posture
        return rng.choice(beats[np.argsort(np.abs(beats - centre))[:nearest]], BEATS)

    chosen = draw(steady, 200)
    if has_ectopy:
        has_runs = len(repeated) >= FEWEST_EXAMPLES
        ectopic = _runs(rng.uniform(0.2, 0.95), rng.uniform(0.15 if kind == "S" else 0.6, 1) if has_runs else 1, rng)
        follows = np.r_[False, ectopic[:-1]]
        pools = [draw(beats, 40) for beats in (repeated if has_runs else early, early, resumed)]
        chosen = np.select([ectopic & follows, ectopic, follows], pools, chosen)
        pause_s = rng.uniform(0, 1.2) if kind == "S" and rng.random() < 0.4 else 0  # a sick sinus node
        new_s = intervals_s[chosen] + ~ectopic * pause_s * rng.uniform(0.6, 1.4, BEATS)
    elif kind == "block":
        blocked = _runs(0.02, rng.uniform(0.01, 0.04), rng) if rng.random() < 0.5 else rng.random(BEATS) < 0.05
        new_s = intervals_s[chosen] * (1 + blocked)
    else:
        new_s = np.maximum(0.3, rng.uniform(0.45, 1.1) * np.exp(rng.normal(0, rng.uniform(0.1, 0.3), BEATS)))
    pieces = [
        _retimed(x[ends[beat - 1] : ends[beat] + 1], fs, interval_s, keep_p_wave=kind != "af")
        for beat, interval_s in zip(chosen, new_s, strict=True)
    ]
    y = np.concatenate([*pieces, np.zeros(round(fs))])
    if kind == "af":
        height = np.median([np.ptp(piece) for piece in pieces])
        y += rng.uniform(0.005, 0.05) * height * oscillation(np.arange(len(y)) / fs, rng.uniform(4.5, 8), rng)
    return Reordered(y, np.cumsum([len(piece) for piece in pieces]) - round(CUT_S * fs), labels[chosen])


def _runs(chance_to_start: float, chance_to_stop: float, rng: Generator) -> np.ndarray:
    """A mask (BEATS,) from a Markov chain."""
    states = [False]
    for luck in rng.random(BEATS - 1):
        states.append(luck >= chance_to_stop if states[-1] else luck < chance_to_start)
    return np.array(states)


def _retimed(piece: np.ndarray, fs: float, interval_s: float, keep_p_wave: bool) -> np.ndarray:
    """The piece at a new length, with a rest after its T wave. It starts and ends at zero, so that pieces join."""
    length = round(interval_s * fs) + 1
    t_wave_end = max(len(piece) // 2, len(piece) - round(P_WAVE_S * fs))
    tail = piece[t_wave_end:] if keep_p_wave else piece[-round(QRS_S * fs) :]
    head = piece[: min(t_wave_end, length - len(tail))]
    if length != len(piece) or not keep_p_wave:
        piece = np.r_[np.pad(head, (0, length - len(head) - len(tail)), "edge"), tail - tail[0] + head[-1]]
    return (piece - np.linspace(piece[0], piece[-1], length))[:-1]
