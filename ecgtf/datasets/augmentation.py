"""Random changes to training windows."""

import logging
from dataclasses import dataclass, field

import numpy as np
from scipy.fft import dct, idct
from scipy.ndimage import map_coordinates

from ecgtf.datasets.new_rhythm import RHYTHMS, replay
from ecgtf.datasets.preparation.sources import data_root
from ecgtf.datasets.windows import Windows
from ecgtf.filters.noise import NoiseMixer
from ecgtf.filters.resampling import cut

log = logging.getLogger(__name__)


@dataclass
class Augmentation:
    """Each field is explained in conf/train.yaml. The defaults change nothing."""

    shift_s: float = 0.0
    stretch: float = 0.0
    other_lead: float = 0.0
    invert: float = 0.0
    gain: float = 1.0
    bandwidth: float = 0.0
    noise: float = 0.0
    noise_kinds: list[str] = field(default_factory=lambda: ["white"])
    snr_db: list[float] = field(default_factory=lambda: [6.0, 30.0])
    new_rhythm: float = 0.0

    def __post_init__(self) -> None:
        for key in ("other_lead", "invert", "bandwidth", "noise", "stretch", "new_rhythm"):
            if not 0 <= getattr(self, key) <= 1:
                raise ValueError(f"augment.{key} must lie between 0 and 1, not {getattr(self, key)}.")
        if self.shift_s < 0 or self.gain < 1 or len(self.snr_db) != 2:
            raise ValueError("augment needs shift_s of 0 or more, gain of 1 or more, and snr_db as [lowest, highest].")


class Augmenter:
    """`roam` lets a window move within its labelled stretch, which is safe only when the split is by patient."""

    def __init__(self, settings: Augmentation, windows: Windows, roam: bool) -> None:
        self.settings, self.task, self.roam = settings, windows.task, roam
        self.classes, self.mixer = windows.classes, None
        self.replays = self.task.unit == "window" and set(RHYTHMS) <= set(self.classes)
        if settings.new_rhythm and not self.replays:
            log.warning("augment.new_rhythm has no effect: it needs windows with classes named normal and af.")
        if settings.noise:
            self.mixer = NoiseMixer(self.task.fs, settings.noise_kinds, "train", data_root(self.task))

    def draw(self, leads: np.ndarray, start: int, first: int, last: int, rng: np.random.Generator) -> np.ndarray:
        """A variant of the window at `start` of `leads`, whose label holds from `first` to `last`."""
        settings = self.settings
        lead = rng.integers(1, len(leads)) if len(leads) > 1 and rng.random() < settings.other_lead else 0
        return self._degrade(self._warp(leads[lead], start, first, last, rng), rng)

    def change_rhythm(self, x: np.ndarray, target: int, rng: np.random.Generator) -> tuple[np.ndarray, int]:
        """By chance, a normal or AF window replayed in either rhythm, with its new class."""
        if self.replays and self.classes[target] in RHYTHMS and rng.random() < self.settings.new_rhythm:
            rhythm = RHYTHMS[rng.integers(len(RHYTHMS))]
            if (replayed := replay(x, self.task.fs, rhythm, rng)) is not None:
                return self._degrade(replayed, rng), self.classes.index(rhythm)
        return x, target

    def _degrade(self, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        settings = self.settings
        if rng.random() < settings.bandwidth:
            x = self._limit_band(x, rng)
        if self.mixer and rng.random() < settings.noise and np.ptp(x) > 0:
            x = self.mixer.add(x, rng.uniform(min(settings.snr_db), max(settings.snr_db)), rng)
        sign = -1 if rng.random() < settings.invert else 1
        return (x * sign * settings.gain ** rng.uniform(-1, 1)).astype(np.float32)

    def _warp(self, x: np.ndarray, start: int, first: int, last: int, rng: np.random.Generator) -> np.ndarray:
        length, reach = self.task.length, self.settings.shift_s * self.task.fs
        step = (1 + self.settings.stretch) ** rng.uniform(-1, 1)
        if self.task.unit == "beat":  # the R peak stays in place
            origin = start + self.task.before * (1 - step) + rng.uniform(-reach, reach)
        else:
            if not self.roam:
                first, last = start, start + length
            step = min(step, (last - first - 1) / (length - 1))
            latest = max(first, last - 1 - step * (length - 1))
            origin = rng.uniform(*np.clip([start - reach, start + reach], first, latest))
        if step == 1:
            return cut(x, np.array([round(origin)]), length)[0]
        margin = int(origin) - 8
        excerpt = cut(x, np.array([margin]), int(step * length) + 16)[0]
        return map_coordinates(excerpt, [origin - margin + step * np.arange(length)], order=3, mode="nearest")

    def _limit_band(self, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The response of a handheld device: a high-pass at 0.3–2 Hz and a low-pass at 15–45 Hz."""
        freqs = np.arange(len(x)) * self.task.fs / (2 * len(x))
        low, high = rng.uniform(0.3, 2.0), rng.uniform(15, 45)
        return idct(dct(x) * freqs**2 / (freqs**2 + low**2) / (1 + (freqs / high) ** 6))
