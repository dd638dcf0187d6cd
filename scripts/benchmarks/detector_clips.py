"""Training clips for the default detector: the tuning records and made-up leads, put to harm."""

from dataclasses import dataclass, field

import numpy as np
from detector_records import TUNE, Annotated, read_annotated
from scipy import signal

from ecgtf.files import data_dir
from ecgtf.records.formats.wfdb_io import read_wfdb


@dataclass
class Clip:
    x: np.ndarray
    fs: float
    beats: np.ndarray  # seconds
    unknown: list[tuple[float, float]] = field(default_factory=list)  # spans that teach nothing
    weight: float = 1.0


class ClipMaker:
    """Draw clips at random. nstdb's electrode-motion noise is never used, as it is a check."""

    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        self.records = {
            database: [read_annotated(database, name) for name in names.split()] for database, names in TUNE.items()
        }
        self.noises = [read_wfdb(data_dir() / "nstdb" / name).signal for name in ("ma", "bw")]

    def whole_records(self) -> list[Clip]:
        """Return the first lead of every tuning record as it is, in one-minute clips."""
        return [
            self._cut(record, record.signal[0], start, round(59 * record.fs))
            for records in self.records.values()
            for record in records
            for start in range(0, record.signal.shape[1] - 1000, round(55 * record.fs))
        ]

    def draw(self) -> Clip:
        rng = self.rng
        seconds = rng.choice([rng.uniform(2, 10), 10, 30, 40])
        if rng.random() < 0.05:
            return self._beatless(seconds)
        clip = self._made_up(seconds) if rng.random() < 0.22 else self._recorded(seconds)
        size = np.nanmax(np.abs(self._around_beats(clip)), axis=1, initial=0)
        size = max(float(np.median(size)), 0.02) if len(size) else 1.0
        for chance, harm in (
            (0.12, self._tall_t_waves),
            (0.06, self._dropped_beats),
            (0.15, self._gain_change),
            (0.45, self._noise),
            (0.10, self._artefacts),
            (0.12, self._dead_stretch),
        ):
            if rng.random() < chance:
                harm(clip, size)
        if rng.random() < 0.12 and clip.fs > 110:
            factor = int(clip.fs // rng.uniform(48, 100))
            smooth = rng.random() < 0.7 and np.isfinite(clip.x).all()
            x = signal.resample_poly(clip.x, 1, factor, padtype="edge") if smooth else None
            clip.x, clip.fs = clip.x[::factor] if x is None else x, clip.fs / factor
        return clip

    def _cut(self, record: Annotated, lead: np.ndarray, start: int, count: int) -> Clip:
        fs = record.fs
        beats = record.beats[(record.beats > start - fs) & (record.beats < start + count + fs)]
        unknown = [((a - start) / fs - 0.2, (b - start) / fs + 0.2) for a, b in record.flutter]
        weight = 0.4 if record.database == "cudb" else 1.0  # its beats are marked loosely
        x = np.array(lead[start : start + count], dtype=float)
        return Clip(x, fs, (beats - start) / fs, unknown, weight)

    def _recorded(self, seconds: float) -> Clip:
        rng = self.rng
        records = self.records[rng.choice(["mitdb", "svdb", "cudb"], p=[0.55, 0.37, 0.08])]
        record = records[rng.integers(len(records))]
        count = round(seconds * record.fs)
        start = rng.integers(record.signal.shape[1] - count)
        clip = self._cut(record, record.signal[0], start, count)
        if len(record.signal) > 1 and rng.random() < 0.45:  # another direction through the heart
            angle = rng.uniform(0, np.pi)
            clip.x = np.cos(angle) * clip.x + np.sin(angle) * record.signal[1, start:][:count]
            clip.weight = 0.6
        speed = rng.uniform(1.25, 2.0) if rng.random() < 0.1 else rng.uniform(0.82, 1.25)
        speed = round(clip.fs * speed / 8) * 8 / clip.fs
        clip.fs, clip.beats = clip.fs * speed, clip.beats / speed
        clip.unknown = [(a / speed, b / speed) for a, b in clip.unknown]
        return clip

    def _made_up(self, seconds: float) -> Clip:
        """Return Gaussian waves at 25 to 280 beats a minute, regular or wholly irregular."""
        rng = self.rng
        usual = np.exp(rng.uniform(np.log(0.215), np.log(2.4)))
        scatter = rng.choice([0.01, 0.05, 0.2, 0.35])
        intervals = usual * np.exp(scatter * rng.normal(size=int(2 * seconds / usual) + 4))
        beats = np.cumsum(np.maximum(intervals, min(usual, 0.26))) - rng.uniform(1, 2) * usual
        clip = Clip(np.zeros(round(seconds * 250)), 250.0, beats[beats < seconds + 1])
        scale, width = min(usual, 1.2) ** 0.5, rng.uniform(0.005, 0.02) * min(usual / 0.5, 1.1)
        width = width if rng.random() < 0.88 else rng.uniform(0.002, 0.005)
        completeness = rng.choice([0, 0.7, 1], p=[0.15, 0.25, 0.6])
        ectopic = rng.random(len(clip.beats)) < rng.choice([0, 0, 0.15]) * (usual > 0.5)
        normal = clip.beats[~ectopic]
        for delay, sigma, height in (
            (-rng.uniform(0.12, 0.24) * scale, rng.uniform(0.018, 0.035), rng.uniform(-0.1, 0.3)),
            (-2.2 * width, width, -rng.uniform(0, 0.3)),
            (0, width, 1),
            (2.5 * width, width * rng.uniform(0.8, 1.5), -(rng.uniform(0, 1.2) ** 2)),
            (rng.uniform(0.22, 0.36) * scale, rng.uniform(0.035, 0.07) * scale, rng.normal(0.3, 0.5)),
        ):
            if delay == 0 or rng.random() < completeness:
                self._add_waves(clip, normal + delay, sigma, height)
        height = rng.choice([-1, 1]) * rng.uniform(0.6, 2.5)
        self._add_waves(clip, clip.beats[ectopic], rng.uniform(0.018, 0.035), height)
        self._add_waves(clip, clip.beats[ectopic] + 0.26, 0.06, -0.4 * height)
        if scatter > 0.1 and rng.random() < 0.6:  # fibrillation or flutter waves
            phase = np.cumsum(rng.uniform(4, 8) + rng.normal(0, 8, len(clip.x))) / clip.fs
            clip.x += rng.uniform(0, 0.15) * signal.sawtooth(2 * np.pi * phase, 0.7)
        clip.x += rng.choice([0, 0.003, 0.02, 0.05]) * rng.normal(size=len(clip.x))
        return clip

    def _beatless(self, seconds: float) -> Clip:
        """Return noise, a sine or both, sometimes in a few steps of a converter."""
        rng, fs = self.rng, float(self.rng.choice([50, 64, 100, 128, 250, 360]))
        clip = Clip(np.zeros(round(seconds * fs)), fs, np.empty(0), weight=0.5)
        hertz = rng.choice([50, 60, np.exp(rng.uniform(-2, 0.8)), rng.uniform(7, 40)], p=[0.15, 0.15, 0.5, 0.2])
        sine = np.sin(2 * np.pi * hertz * np.arange(len(clip.x)) / fs + rng.uniform(0, 7))
        white = rng.normal(size=len(sine))
        clip.x = [white, white.cumsum() / 10, sine, sine + white * np.exp(rng.uniform(-7, 0))][rng.integers(4)]
        if rng.random() < 0.3:
            clip.x = np.round(clip.x * np.exp(rng.uniform(-0.7, 5)))
        return clip

    def _around_beats(self, clip: Clip) -> np.ndarray:
        at = (clip.beats[:, None] + np.linspace(-0.08, 0.08, 21)) * clip.fs
        shapes = np.nan_to_num(clip.x[np.clip(at.astype(int), 0, len(clip.x) - 1)])
        return shapes - shapes[:, :1]

    def _add_waves(self, clip: Clip, times: np.ndarray, sigma: float, height: float) -> None:
        reach = int(5 * sigma * clip.fs) + 1
        at = np.round(times[:, None] * clip.fs).astype(int) + np.arange(-reach, reach + 1)
        waves = height * np.exp(-0.5 * ((at / clip.fs - times[:, None]) / sigma) ** 2)
        inside = (at >= 0) & (at < len(clip.x))
        clip.x += np.bincount(at[inside], waves[inside], len(clip.x))

    def _stretch(self, clip: Clip, shortest: float) -> slice:
        """Return a random part of the clip, which often touches its start or end."""
        count = len(clip.x)
        length = min(int(self.rng.uniform(shortest * clip.fs, max(count, 2 * clip.fs))), count)
        start = self.rng.integers(-length // 2, count - length // 2)
        return slice(max(start, 0), min(start + length, count))

    def _tall_t_waves(self, clip: Clip, size: float) -> None:
        usual = np.median(np.diff(clip.beats)) if len(clip.beats) > 1 else 0
        if usual > 0.5:
            rng, sigma = self.rng, self.rng.uniform(0.028, 0.06)
            height = rng.choice([-1, 1]) * size * rng.uniform(0.3, 45 * sigma)
            delay = rng.uniform(0.22, 0.36) * min(usual, 1.3) ** 0.5
            self._add_waves(clip, clip.beats + delay, sigma, height)

    def _dropped_beats(self, clip: Clip, size: float) -> None:
        """Take out some QRS-T complexes and leave their P waves, as in heart block."""
        dropped = self.rng.random(len(clip.beats)) < self.rng.uniform(0.1, 0.6)
        dropped &= np.diff(clip.beats, append=-np.inf) > 0.6
        for k in np.flatnonzero(dropped):
            span = np.array([clip.beats[k] - 0.08, clip.beats[k + 1] - 0.2]) * clip.fs
            a, b = np.clip(span.astype(int), 0, len(clip.x) - 1)
            clip.x[a:b] = np.linspace(clip.x[a], clip.x[b], b - a)
        clip.beats = clip.beats[~dropped]

    def _gain_change(self, clip: Clip, size: float) -> None:
        steps = np.diff(np.nan_to_num(clip.x), prepend=np.nan_to_num(clip.x[0]))
        steps[self._stretch(clip, 1.0)] *= np.exp(self.rng.normal(0, 1.3))
        clip.x = np.cumsum(steps)

    def _coloured(self, clip: Clip) -> np.ndarray:
        rng, count = self.rng, len(clip.x)
        kind = rng.choice(["recorded", "filtered", "bursts", "mains"], p=[0.25, 0.3, 0.38, 0.07])
        if kind == "recorded":
            noise = self.noises[rng.random() < 0.25][rng.integers(2)]
            at = rng.uniform(0, len(noise) - 40_000) + np.arange(count) * 360 / clip.fs
            noise = np.diff(noise[at.astype(int)], prepend=noise[int(at[0])])
            noise = signal.lfilter([1], [1, -0.98], noise)
        elif kind == "mains":
            hertz = rng.choice([50, 60, rng.uniform(0.2, 3)])
            noise = np.sin(2 * np.pi * hertz * np.arange(count) / clip.fs)
        else:
            noise = rng.normal(size=count)
            if kind == "bursts":  # like a moving electrode
                noise *= 0.1 + (rng.random(count) < rng.uniform(1, 15) / clip.fs) * 5
            corners = np.exp(rng.uniform(np.log([1, 4]), np.log([12, 60 if kind == "bursts" else 200])))
            for corner in corners[rng.random() < 0.25 and kind == "filtered" :]:
                noise = signal.lfilter([1], [1, -np.exp(-2 * np.pi * corner / clip.fs)], noise)
        return noise / (noise.std() + 1e-9)

    def _noise(self, clip: Clip, size: float) -> None:
        part = self._stretch(clip, 0.5) if self.rng.random() < 0.5 else slice(None)
        noise = self._coloured(clip)
        rough = np.std(noise[round(0.03 * clip.fs) :] - noise[: -round(0.03 * clip.fs)])
        level = size * self.rng.uniform(0.02, 0.33) / max(rough, 0.2)
        clip.x[part] += level * noise[part] * signal.windows.tukey(len(noise[part]), 0.05)

    def _artefacts(self, clip: Clip, size: float) -> None:
        for at in self.rng.integers(len(clip.x), size=self.rng.integers(1, 4)):
            height = size * self.rng.choice([-1, 1]) * np.exp(self.rng.uniform(-1, 6))
            decay = np.exp(self.rng.uniform(np.log(0.005), np.log(5))) * clip.fs
            clip.x[at:] += height * np.exp(-np.arange(len(clip.x) - at) / decay)

    def _dead_stretch(self, clip: Clip, size: float) -> None:
        rng = self.rng
        part = self._stretch(clip, 0.2) if rng.random() < 0.75 else slice(0, len(clip.x))
        noise = self._coloured(clip)[part] if rng.random() < 0.3 else rng.normal(size=len(clip.x))[part]
        held = clip.x[part.start]
        clip.x[part] = [
            np.nan,
            rng.choice([0, held, held + size * rng.normal(0, 2)]),
            held + size * np.exp(rng.uniform(-6, -2.5)) * noise,
            held + size * np.exp(rng.uniform(-6, 0)) * rng.normal(size=len(noise)),
            held + size * 0.01 * np.round(rng.uniform(0.3, 1) * noise),
        ][rng.integers(5)]
        start, stop = part.start / clip.fs, part.stop / clip.fs
        cut = np.minimum(np.abs(clip.beats - start), np.abs(clip.beats - stop)) < 0.04
        clip.unknown += [(time - 0.1, time + 0.1) for time in clip.beats[cut]]
        clip.beats = clip.beats[(clip.beats < start) | (clip.beats > stop)]
