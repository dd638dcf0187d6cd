"""Making some of a batch's windows unreadable, and disturbing others without changing their label.

The same signals serve on both sides, so a network must learn whether a heart shows through, and not merely whether
there is noise. Cases between the two are left out, since nobody could label them.
"""

import logging
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.fft import irfft, rfft, rfftfreq

from ecgtf.augmentation.recipes.quality.signals import burst, log_uniform, made_up_signal, tremor, unit
from ecgtf.augmentation.settings import Augmentation
from ecgtf.augmentation.step import Excerpts, Step, TrainingSet
from ecgtf.beats import detect_rpeaks
from ecgtf.filters.noise import RECORDED_KINDS, NoiseMixer
from ecgtf.records.simulator import oscillation
from ecgtf.targets.single_label import UNREADABLE, SingleLabel

log = logging.getLogger(__name__)

# Signal-to-noise ratios in dB. Fibrillation has no tall complexes that would show through.
READABLE_DB, READABLE_VF_DB, BURIED_DB = (2.0, 20.0), (9.0, 25.0), (-22.0, -9.0)
# Beats a minute: a newborn's or a slow heart's; a rodent's; and what a sampling rate stated far too low gives.
HUMAN_RATES, TOO_FAST, TOO_SLOW = (32.0, 220.0), (310.0, 800.0), (6.0, 18.0)
QRS_BAND_HZ, VISIBLE_BAND_HZ = (4.0, 25.0), (0.8, 45.0)
# How often each made-up signal stands alone, and which disturb an ECG. Only dense ones can bury it.
_ALONE = (
    *("coloured", "coloured", "drift", "muscle", "brain", "brain", "breathing", "breathing", "pulse", "pulse"),
    *("pulse", "movement", "generator", "generator", "pops", "pops", "hum"),
)
_DISTURBING = ("coloured", "drift", "muscle", "breathing", "movement", "pops", "hum")
_DENSE = ("coloured", "coloured", "muscle", "movement")


class Quality(Step):
    """The step behind `augment.no_ecg` and `augment.artefacts`."""

    def __init__(
        self, fs: float, no_ecg: float, artefacts: float, noise_kinds: list[str], *, data: TrainingSet
    ) -> None:
        self.mixer = None
        if data.n_leads == 1 and data.unit == "window" and isinstance(data.target, SingleLabel):
            settings = Augmentation(no_ecg=no_ecg, artefacts=artefacts, noise_kinds=noise_kinds)
            self.mixer = QualityMixer(settings, data.target.outputs, fs, data.root)
        else:
            log.warning("augment.no_ecg and augment.artefacts have no effect: they need one-lead windows.")

    def on_excerpts(self, batch: Excerpts, rng: Generator) -> None:
        if self.mixer:
            batch.speed[self.mixer.mix(batch.signal[:, 0, batch.window], batch.target, rng)] = 1


class QualityMixer:
    """Applies `no_ecg` and `artefacts` of an `Augmentation` to windows of one lead.

    Args:
        settings: Those of its `noise_kinds` that are recorded join the made-up signals, from their first halves.
        classes: The class names, in the order of the targets.
        fs: The windows' rate in hertz.
        root: The folder that holds nstdb.
    """

    def __init__(self, settings: Augmentation, classes: list[str], fs: float, root: Path | None = None) -> None:
        self.settings, self.classes, self.fs = settings, classes, fs
        self.recorded = tuple(kind for kind in settings.noise_kinds if kind in RECORDED_KINDS)
        self.noise = NoiseMixer(fs, self.recorded, "train", root) if self.recorded else None
        if settings.no_ecg and UNREADABLE not in classes:
            log.warning("augment.no_ecg has no effect: it needs a class named %s.", UNREADABLE)

    def mix(self, windows: np.ndarray, target: np.ndarray, rng: Generator) -> list[int]:
        """Change some of `windows` (n, samples) in place, and return which. Each keeps its `target` (n,)."""
        labels = np.array(self.classes)[target]
        hearts = windows[(labels != UNREADABLE) & (labels != "vf")].astype(float)
        fibrillations = windows[labels == "vf"].astype(float)
        chances = np.where(labels == UNREADABLE, self.settings.no_ecg, self.settings.artefacts)
        rows: list[int] = np.flatnonzero(rng.random(len(labels)) < chances).tolist()
        for row in rows:
            if labels[row] == UNREADABLE:
                heart = hearts[rng.integers(len(hearts))] if len(hearts) else None
                windows[row] = self._unreadable(windows[row].astype(float), heart, rng)
            elif labels[row] == "vf" and rng.random() < 0.5:
                windows[row] = self._new_fibrillation(windows[row].astype(float), fibrillations, rng)
            else:
                windows[row] = self._disturbed(windows[row].astype(float), labels[row], rng)
        return rows

    def _signal(self, kinds: tuple[str, ...], n: int, rng: Generator) -> np.ndarray:
        if self.noise is None or rng.random() > 0.3:
            return made_up_signal(kinds[rng.integers(len(kinds))], n, self.fs, rng)
        # Played at another speed, a quarter of an hour of one person's noise stands for more.
        speed, kind = log_uniform(rng, 0.6, 1.6), self.recorded[rng.integers(len(self.recorded))]
        stretch = self.noise.draw(kind, int(n * speed) + 2, rng)
        return unit(np.interp(np.arange(n) * speed, np.arange(len(stretch)), stretch))

    def _unreadable(self, noisy: np.ndarray, heart: np.ndarray | None, rng: Generator) -> np.ndarray:
        n, luck = len(noisy), rng.random()
        if heart is not None and luck < 0.12:
            rate = log_uniform(rng, *(TOO_FAST if luck < 0.09 else TOO_SLOW))
            if (played := at_heart_rate(heart, self.fs, rate, rng)) is not None:
                return played
        elif heart is not None and luck < 0.24:
            noise = self._signal(_DENSE, n, rng)
            return heart + noise * gain_for(heart, noise, self.fs, rng.uniform(*BURIED_DB), QRS_BAND_HZ)
        elif 0.24 <= luck < 0.36:  # real noise is scarce, so it is played backwards, at another speed
            speed = log_uniform(rng, 0.6, 1.6)
            return irfft(rfft(np.r_[noisy[::-1], noisy]), round(2 * n / speed))[:n] / speed
        x = self._signal(_ALONE, n, rng)
        if rng.random() < 0.5:
            other = unit(noisy) if rng.random() < 0.1 else self._signal(_DISTURBING, n, rng)
            x += log_uniform(rng, 0.01, 1) * other
        for _ in range(rng.integers(1, 4) if rng.random() < 0.3 else 0):  # the sensor is knocked
            jolt = tremor(n, self.fs, rng) if rng.random() < 0.2 else self._signal(_DISTURBING, n, rng)
            x += log_uniform(rng, 1, 15) * burst(n, rng) * jolt
        if heart is not None and luck > 0.93:  # the electrodes come off early in the window, or on late
            x *= gain_for(heart, x, self.fs, rng.uniform(-15, 5), VISIBLE_BAND_HZ)
            kept = round(rng.uniform(0.05, 0.3) * n)
            part = slice(0, kept) if rng.random() < 0.5 else slice(n - kept, n)
            x[part] = heart[part] - heart[part].mean() + x[part].mean()
        return _as_recorded(x, rng)

    def _new_fibrillation(self, x: np.ndarray, others: np.ndarray, rng: Generator) -> np.ndarray:
        """Few patients have VF, so two of them are mixed, or it is made up as no tape recorder has touched it."""
        if rng.random() < 0.7:
            return unit(x) + rng.uniform(-1, 1) * unit(others[rng.integers(len(others))][::-1])
        x = oscillation(np.arange(len(x)) / self.fs, rng.uniform(3.2, 7), rng)
        x += rng.uniform(-0.3, 0.3) * x**2
        return x + log_uniform(rng, 0.005, 0.15) * self._signal(_DISTURBING, len(x), rng)

    def _disturbed(self, x: np.ndarray, label: str, rng: Generator) -> np.ndarray:
        n, luck = len(x), rng.random()
        if label in ("normal", "af") and luck < 0.25:
            played = at_heart_rate(x, self.fs, log_uniform(rng, *HUMAN_RATES), rng, speeds=(0.75, 2.4))
            return x if played is None else played
        noise = tremor(n, self.fs, rng) if rng.random() < 0.15 else self._signal(_DISTURBING, n, rng)
        snr_db = rng.uniform(*(READABLE_VF_DB if label == "vf" else READABLE_DB))
        noise *= gain_for(x, noise, self.fs, snr_db, VISIBLE_BAND_HZ)
        if luck > 0.75:  # a strong burst, which spares most of the window
            noise *= 5 * burst(n, rng)
        return x + noise


def gain_for(x: np.ndarray, noise: np.ndarray, fs: float, snr_db: float, band_hz: tuple[float, float]) -> float:
    """The factor that puts `noise` `snr_db` decibels below `x` within a band. Both are (samples,).

    Noise with next to nothing in the band counts with a hundredth of its power, which keeps the factor in bounds.
    """
    pair = np.stack([x, noise])
    pair -= np.linspace(pair[:, 0], pair[:, -1], len(x), axis=1)  # a step between the ends would fill every band
    power, hertz = np.abs(rfft(pair)[:, 1:]) ** 2, rfftfreq(len(x), 1 / fs)[1:]
    own, added = power[:, (hertz >= band_hz[0]) & (hertz <= band_hz[1])].sum(axis=1)
    return float(np.sqrt(own / max(added, 0.01 * power[1].sum(), 1e-20)) * 10 ** (-snr_db / 20))


def at_heart_rate(
    x: np.ndarray, fs: float, rate: float, rng: Generator, speeds: tuple[float, float] = (0.05, 30.0)
) -> np.ndarray | None:
    """The beats of `x` (samples,), looped and played at `rate` a minute, or as near as `speeds` allow.

    Returns None if `x` has fewer than four beats.
    """
    peaks = detect_rpeaks(x, fs)
    if len(peaks) < 4:
        return None
    loop = x[peaks[0] : peaks[-1]] - np.linspace(x[peaks[0]], x[peaks[-1]], peaks[-1] - peaks[0], endpoint=False)
    speed = np.clip(rate / 60 * len(loop) / fs / (len(peaks) - 1), *speeds)
    played = irfft(rfft(loop), max(2, round(len(loop) / speed))) / speed  # this drops what would alias
    return played.take(np.arange(len(x)) + rng.integers(len(played)), mode="wrap")


def _as_recorded(x: np.ndarray, rng: Generator) -> np.ndarray:
    """By chance with an amplifier's hiss and limits, and a converter's steps."""
    x = unit(x)
    if rng.random() < 0.5:
        x += log_uniform(rng, 0.001, 0.1) * rng.standard_normal(len(x))
    if rng.random() < 0.1:
        x = x.clip(-rng.uniform(1, 2.5), rng.uniform(1, 2.5))
    if rng.random() < 0.2:
        step = log_uniform(rng, 0.005, 0.3)
        x = np.round(x / step) * step
    return x
