"""Fit the network of ecgtf/beats/ventricular.py, and replace its weights.

    python scripts/results/fit_ventricular.py

Its real VT and VF are those of mitdb, svdb, vfdb and cudb. Few patients have VT, so it also learns from made-up runs
of the V beats of those and of PTB-XL's training folds, and, lest it learn the joints, from such runs of usual beats.
"""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import torch
import ventricular_tapes as tapes
from numpy.random import Generator
from scipy.signal.windows import tukey
from small_networks import Trainable, as_another_recorder, fit
from torch import Tensor
from ventricular_tapes import AFTER, BEFORE, FS, Tape

from ecgtf.augmentation.recipes.quality import made_up_signal
from ecgtf.beats.small_network import SmallNetwork
from ecgtf.beats.ventricular import FRAME_RATE, RATE, WEIGHTS, levelled
from ecgtf.filters.noise import NoiseMixer
from ecgtf.records.simulator import simulate

PLAN = [(24, 9, 2, 1), (32, 5, 2, 1), (32, 5, 1, 1), (40, 5, 2, 1), *((40, 3, 1, each) for each in (1, 2, 4, 8, 3, 1))]
STEPS, BATCH, CROP_S = 6000, 64, 8
SHARES = {"vt": 0.1, "vf": 0.11, "v beat": 0.07, "tape": 0.15, "lookalike": 0.2, "run": 0.33, "noise": 0.04}
NO_ECG = ["coloured", "drift", "muscle", "breathing", "pulse", "movement", "pops", "hum"]
TAPER = tukey(BEFORE + AFTER, 0.25)


class Examples:
    """Draws crops of 8 s, and the classes that each of their frames may have."""

    def __init__(self, left_out: Collection[str], rng: Generator) -> None:
        self.rng, self.noise = rng, NoiseMixer(RATE, ["white", "bw", "ma", "em"], "train")
        self.tapes, self.lookalikes = list(tapes.annotated(left_out)), list(tapes.lookalikes(rng))
        self.hosts = [tape for tape in self.tapes if len(tape.ventricular) and len(tape.usual) > 100] * 20
        self.hosts += tapes.with_one_v_beat()
        self.no_ecg = [made_up_signal(kind, 20 * FS, FS, rng) for kind in NO_ECG * 200]
        # Annotators call some waves of 300 a minute VT. These teach that such a wave is flutter.
        self.tapes += [
            Tape(simulate("vf", 10, FS, seed)[0], np.full(10 * FS, tapes.IS_VF, dtype=np.uint8))
            for seed in range(100, 120)
        ]
        self.places = {}
        for name, kind in {"vt": tapes.IS_VT, "vf": tapes.IS_VF, "v beat": tapes.IS_V_BEAT}.items():
            found = [(tape, np.flatnonzero(tape.classes[::16] == kind) * 16) for tape in self.tapes]
            # A patient with a hundred times as much comes up only four times as often.
            self.places[name] = [each for each in found for _ in range(round(len(each[1]) ** 0.3))]

    def batch(self) -> tuple[np.ndarray, np.ndarray]:
        kinds = self.rng.choice(list(SHARES), BATCH, p=list(SHARES.values()))
        waves, classes = zip(*map(self._example, kinds), strict=True)
        signs = self.rng.choice([-1, 1], (BATCH, 1))
        return levelled(np.stack(waves) * signs)[..., None], np.stack(classes)

    def _example(self, kind: str) -> tuple[np.ndarray, np.ndarray]:
        rng, speed = self.rng, np.exp(self.rng.uniform(-0.13, 0.13))
        if kind in self.places:
            tape, places = self._one_of(self.places[kind])
            centre = self._one_of(places) + rng.uniform(-3, 3) * FS
        else:
            if kind == "run":
                tape = self._with_run(self._one_of(self.hosts))
            elif kind == "noise":
                x = self._one_of(self.no_ecg) if rng.random() < 0.5 else self.noise.draw("em", 20 * RATE, rng).repeat(2)
                tape = Tape(x, np.full(len(x), tapes.IS_OTHER, dtype=np.uint8))
            else:
                tape = self._one_of(self.tapes if kind == "tape" else self.lookalikes)
                speed *= rng.uniform(1, 1.25) if kind == "lookalike" else 1
            centre = rng.uniform(0, len(tape.x))
        wave, classes = _played(tape, centre, speed)
        if rng.random() < 0.25:
            wave = as_another_recorder(wave - wave[0], RATE, rng)
        if rng.random() < 0.5:
            noise = self.noise.add(wave, rng.uniform(-2, 18), rng) - wave
            wave = wave + noise * (np.interp(np.linspace(0, 4, len(wave)), range(5), rng.random(5)) ** 2 * 2).clip(
                0, 1.3
            )
        return wave, classes

    def _with_run(self, host: Tape) -> Tape:
        """Ten seconds of the host, with a made-up run after one of its beats."""
        rng, is_ventricular = self.rng, self.rng.random() < 0.68
        peak = self._one_of(host.usual[: max(1, np.searchsorted(host.usual, len(host.x) - 3 * FS))])
        origin = int(np.clip(peak - rng.uniform(1, 6) * FS, 0, len(host.x) - 10 * FS))
        x, classes = (each[origin : origin + 10 * FS].copy() for each in host[:2])
        x -= np.median(x)
        usual, peak = host.usual[(host.usual >= origin) & (host.usual < origin + len(x))] - origin, peak - origin
        count = self._one_of([1, 2, 2, 2, 3, 3, 3, 3, 4, 4, 5, 6, 8, 12, 30, 30, 30])
        interval = FS * 60 / np.exp(rng.uniform(np.log(106), np.log(240)))
        intervals = interval * np.exp(rng.normal(0, rng.uniform(0.01, 0.17 if count < 6 else 0.06), count))
        intervals[0] = FS * rng.uniform(0.32, 0.6)
        peaks = peak + np.round(np.cumsum(intervals)).astype(int)
        if count > 12 and rng.random() < 0.5:  # it began before
            peaks -= peaks[0] + round(rng.random() * interval)
        resumes = next(iter(usual[usual > peaks[-1] + 0.6 * FS]), len(x) + FS) - round(0.28 * FS)
        time = np.arange(len(x))
        x *= np.interp(time, [peaks[0] - BEFORE - 8, peaks[0] - 8, resumes - 8, resumes], [1, 0, 0, 1])
        shapes = [_beat(host, self._one_of(host.ventricular) if is_ventricular else origin + peak)]
        if is_ventricular and rng.random() < (0.45 if count < 8 else 0.1):  # polymorphic
            other = self._one_of(self.hosts)
            shape = _beat(other, self._one_of(other.ventricular))
            shapes.append(shape * rng.uniform(0.5, 1.2) * np.ptp(shapes[0]) / (np.ptp(shape) + 1e-9))
        width, gain = (rng.uniform(0.95, 1.3), rng.uniform(0.7, 1.4)) if is_ventricular else (1, rng.uniform(0.85, 1.1))
        # The T wave comes sooner at a fast rate.
        end = max(BEFORE * width, min(AFTER, interval * rng.uniform(0.7, 1)))
        offsets = np.interp(
            np.arange(BEFORE + AFTER), [0, BEFORE + 10, BEFORE + AFTER], [-BEFORE * width, 10 * width, end]
        )
        for at in peaks[peaks < len(x) + BEFORE]:
            x += gain * rng.normal(1, 0.08) * np.interp(time, at + offsets, self._one_of(shapes))
        classes[max(0, peaks[0] - BEFORE) : max(0, resumes)] = tapes.IS_OTHER
        if is_ventricular:
            fast = tapes.IS_VT | (tapes.IS_VF if count > 5 and interval < 0.3 * FS else 0)
            tapes.mark(classes, peaks[0], peaks[-1], fast if count >= 3 else tapes.IS_V_BEAT)
        return Tape(x, classes)

    def _one_of(self, items: Sequence | np.ndarray) -> Any:
        return items[self.rng.integers(len(items))]


def _beat(tape: Tape, peak: int) -> np.ndarray:
    """It starts and ends at zero."""
    beat = tape.x.take(np.arange(peak - BEFORE, peak + AFTER), mode="clip")
    return (beat - np.linspace(beat[0], beat[-1], len(beat))) * TAPER


def _played(tape: Tape, centre: float, speed: float) -> tuple[np.ndarray, np.ndarray]:
    """A crop around that sample, at 64 Hz and at most at that speed."""
    span = min(CROP_S * FS * speed, len(tape.x) - 2)
    at = np.clip(centre - span / 2, 0, len(tape.x) - 2 - span) + np.linspace(0, span, CROP_S * RATE, endpoint=False)
    rows, frame = at.astype(int), RATE // FRAME_RATE
    return tape.x[rows] + (at - rows) * (tape.x[rows + 1] - tape.x[rows]), tape.classes[rows[frame // 2 :: frame]]


def loss(logits: Tensor, classes: Tensor) -> Tensor:
    """Minus the logarithm of the probability of all the classes that a frame may have."""
    is_allowed = (classes[..., None] >> torch.arange(4)) & 1
    chances = logits.softmax(dim=2)
    return -((chances * is_allowed).sum(dim=2) + 1e-3).log().mean() - 0.002 * logits.log_softmax(dim=2).mean()


def fitted(left_out: Collection[str] = ()) -> SmallNetwork:
    """`left_out` names records, as in "mitdb/100"."""
    torch.manual_seed(0)
    return fit(Trainable(1, PLAN, 4), Examples(left_out, np.random.default_rng(0)).batch, loss, STEPS)


if __name__ == "__main__":
    fitted().save(WEIGHTS)
