"""Replaying a window's typical beat in a made-up rhythm.

Most patients have only one class, so a network can score by their QRS shape. Giving every shape both rhythms leaves
it timing and atrial activity to go by.
"""

import cmath
import logging
import math

import numpy as np

from ecgtf.augmentation.step import Excerpts, Step, TrainingSet
from ecgtf.beats import detect_rpeaks
from ecgtf.beats.checks import Indices, Signal, as_lead
from ecgtf.beats.small_arrays import cut_beats, median_beat, quantile
from ecgtf.filters.gaps import bridge
from ecgtf.jit import compiled, in_place
from ecgtf.targets import SingleLabel

#: The rhythms that `replay` can make.
RHYTHMS = ("normal", "af")
MIN_BEATS = 4
BEFORE_S, AFTER_S = 0.1, 0.45  # the QRS complex and T wave, without the P wave
TAPER = 0.15  # the share of the beat that fades in or out
KNOT_S = 0.5  # how often an oscillation's phase and amplitude take a new course
SINUS, ATRIAL, VENTRICULAR, CONDUCTED = range(4)
Beat = tuple[float, int]  # its time in seconds, and which of those kinds it is


log = logging.getLogger(__name__)


class ReplayRhythm(Step):
    """With that `chance`, replays a normal or AF window in either rhythm, and labels it so."""

    def __init__(self, fs: float, chance: float, *, data: TrainingSet) -> None:
        classes, is_simple = data.target.outputs, data.n_leads == 1 and data.unit == "window"
        applies = is_simple and isinstance(data.target, SingleLabel) and set(RHYTHMS) <= set(classes)
        self.fs, self.chance, self.indices = fs, chance, [classes.index(name) for name in RHYTHMS if applies]
        if not applies:
            log.warning("augment.new_rhythm has no effect: it needs one-lead windows with classes named normal and af.")

    def on_excerpts(self, batch: Excerpts, rng: np.random.Generator) -> None:
        if not self.indices:
            return
        windows = batch.signal[:, 0, batch.window]
        chosen = np.isin(batch.target, self.indices) & (rng.random(len(windows)) < self.chance)
        for row in np.flatnonzero(chosen).tolist():
            rhythm = rng.integers(len(RHYTHMS))
            if (window := replay(windows[row], self.fs, RHYTHMS[rhythm], rng)) is not None:
                windows[row], batch.target[row], batch.speed[row] = window, self.indices[rhythm], 1


def replay(x: np.ndarray, fs: float, rhythm: str, rng: np.random.Generator) -> np.ndarray | None:
    """Make a window with the typical beat of `x` in a random rhythm of the given kind.

    Args:
        x: (samples,) of one lead, in any unit.
        fs: The sampling rate in hertz.
        rhythm: "normal", which has premature beats half of the time, or "af".
        rng: The source of every random choice.

    Returns:
        (samples,) float64 in which a usual beat is about one high, or None if `x` has fewer than four beats.

    Example:
        >>> from ecgtf.records.simulator import simulate
        >>> replay(simulate("normal", 10, 128, seed=0)[0], 128, "af", np.random.default_rng(0)).shape
        (1280,)
    """
    if rhythm not in RHYTHMS:
        raise ValueError(f"Cannot replay a window as {rhythm!r}. Choose from {', '.join(RHYTHMS)}.")
    x = as_lead(x)
    peaks = detect_rpeaks(x, fs)
    if len(peaks) < MIN_BEATS:
        return None
    shape = _typical_beat(x if np.isfinite(x).all() else bridge(x), float(fs), peaks)
    return _synthesise(shape, float(fs), rhythm == "af", rng.standard_normal(len(x)), int(rng.random() * 2**32))


@compiled
def _typical_beat(x: Signal, fs: float, peaks: Indices) -> Signal:
    """The median beat from BEFORE_S ahead of the R peak: of height one, and zero at both ends."""
    intervals = np.empty(len(peaks) - 1)
    for i in range(len(intervals)):
        intervals[i] = peaks[i + 1] - peaks[i]
    before = round(BEFORE_S * fs)
    last = before + round(min(AFTER_S * fs, 0.7 * quantile(intervals, 0.5))) - 1
    beats = cut_beats(x, peaks, before, last + 1)
    for beat in beats:
        level, tilt = beat[0], (beat[last] - beat[0]) / last
        for k in range(last + 1):
            beat[k] -= level + tilt * k
    shape, top, bottom = median_beat(beats), 0.0, 0.0
    for k in range(last + 1):
        from_end = min(k, last - k) / (TAPER / 2 * last)
        if from_end < 1:  # a Tukey window
            shape[k] *= (1 - math.cos(math.pi * from_end)) / 2
        top, bottom = max(top, shape[k]), min(bottom, shape[k])
    for k in range(last + 1):
        shape[k] /= top - bottom + 1e-12
    return shape


@compiled
def _synthesise(shape: Signal, fs: float, is_af: bool, white: Signal, seed: int) -> Signal:
    # In compiled code this is numba's own generator, one for each thread: NumPy's global one is untouched.
    np.random.seed(seed)  # noqa: NPY002
    beats = _af_beats(len(white) / fs) if is_af else _sinus_beats(len(white) / fs)
    widening, odd_height = _uniform(1.3, 2.2), _sign(0.5) * _uniform(0.7, 2.0)
    p_waves = _p_wave(0.75), _p_wave(0.5)  # of sinus and of atrial beats

    y = _smooth_noise(white, _uniform(0.002, 0.02) * fs, _log_uniform(0.003, 0.03))
    _add_oscillation(y, fs, _uniform(0.15, 0.5), _log_uniform(0.01, 0.15))
    if is_af:
        _add_oscillation(y, fs, _uniform(4.5, 8.0), _log_uniform(0.008, 0.08))
    for at, kind in beats:
        width, height = (widening, odd_height) if kind == VENTRICULAR else (1.0, 1.0)
        _add_beat(y, shape, at * fs - round(BEFORE_S * fs) * width, width, height * _normal(1.0, 0.05))
        if kind in (SINUS, ATRIAL):
            lead_s, sigma_s, p_height = p_waves[kind]
            _add_hump(y, (at - lead_s) * fs, sigma_s * fs, p_height)
    return y


@compiled(fastmath=True)
def _smooth_noise(white: Signal, sigma: float, deviation: float) -> Signal:
    """`white`, mirrored at its ends, through a Gaussian of `sigma` samples and scaled to that standard deviation."""
    count = len(white)
    reach = min(int(4 * sigma + 0.5), count)
    padded, y = np.empty(count + 2 * reach), np.zeros(count)
    for i in range(count):
        padded[np.uint64(reach + i)] = white[i]
    for i in range(reach):
        padded[reach - 1 - i], padded[reach + count + i] = white[i], white[count - 1 - i]
    for k in range(2 * reach + 1):
        weight, shifted = math.exp(-0.5 * ((k - reach) / sigma) ** 2), padded[k:]
        for i in range(count):
            y[i] += weight * shifted[i]
    total = squares = 0.0
    for i in range(count):
        total += y[i]
        squares += y[i] ** 2
    scale = deviation / math.sqrt(squares / count - (total / count) ** 2)
    for i in range(count):
        y[i] *= scale
    return y


@compiled
def _add_oscillation(y: Signal, fs: float, frequency: float, size: float) -> None:
    """Add a sine whose phase and amplitude drift, as `ecgtf.records.simulator.oscillation` does."""
    span = KNOT_S * fs
    phase, amplitude = _normal(0.0, 0.25 * frequency), size * _uniform(0.5, 1.2)
    for knot in range(math.ceil(len(y) / span)):
        turn = (2 * math.pi * frequency * KNOT_S + _normal(0.0, 0.25 * frequency)) / span
        growth = (size * _uniform(0.5, 1.2) - amplitude) / span
        first = math.ceil(knot * span)
        # The phase is linear up to the next knot, so a rotation replaces a sine for each sample.
        wave, rotation = cmath.rect(1.0, phase + turn * (first - knot * span)), cmath.rect(1.0, turn)
        for i in range(first, min(math.ceil((knot + 1) * span), len(y))):
            y[i] += (amplitude + growth * (i - knot * span)) * wave.imag
            wave *= rotation
        phase, amplitude = phase + turn * span, amplitude + growth * span


@in_place
def _add_beat(y: Signal, shape: Signal, start: float, width: float, height: float) -> None:
    """Add `shape` from the fractional sample `start` on, `width` times as wide."""
    for i in range(max(math.ceil(start), 0), min(math.ceil(start + (len(shape) - 1) * width), len(y))):
        position = (i - start) / width
        k = min(int(position), len(shape) - 2)
        y[i] += height * (shape[k] + (position - k) * (shape[k + 1] - shape[k]))


@in_place
def _add_hump(y: Signal, centre: float, sigma: float, height: float) -> None:
    for i in range(max(math.ceil(centre - 5 * sigma), 0), min(math.ceil(centre + 5 * sigma), len(y))):
        y[i] += height * math.exp(-0.5 * ((i - centre) / sigma) ** 2)


@compiled
def _uniform(low: float, high: float) -> float:
    return low + (high - low) * np.random.random()  # noqa: NPY002


@compiled
def _normal(mean: float, deviation: float) -> float:
    return np.random.normal(mean, deviation)  # noqa: NPY002


@compiled
def _log_uniform(low: float, high: float) -> float:
    return low * (high / low) ** _uniform(0.0, 1.0)


@compiled
def _chance(probability: float) -> bool:
    return _uniform(0.0, 1.0) < probability


@compiled
def _sign(chance_positive: float) -> float:
    return 1.0 if _chance(chance_positive) else -1.0


@compiled
def _p_wave(chance_upright: float) -> tuple[float, float, float]:
    """Its lead on the R peak and its standard deviation, in seconds, and its height."""
    return _uniform(0.12, 0.23), _uniform(0.016, 0.032), _sign(chance_upright) * _log_uniform(0.025, 0.18)


@compiled
def _sinus_beats(duration: float) -> list[Beat]:
    """Half of these have premature beats, which is what makes a normal window look like AF."""
    usual, depth, breath_s = _log_uniform(0.45, 1.35), _log_uniform(0.005, 0.13), _uniform(3.0, 9.0)
    share = _uniform(0.05, 0.6) if _chance(0.5) else 0.0
    kind, coupling, phase = ATRIAL if _chance(0.5) else VENTRICULAR, _uniform(0.55, 0.85), _uniform(0.0, 2 * math.pi)
    now = -_uniform(0.0, usual)
    beats = [(now, SINUS)]
    while now < duration:
        interval = usual * (1 + depth * math.sin(2 * math.pi * now / breath_s + phase) + _normal(0.0, 0.01))
        if _chance(share):
            early = max(0.3, interval * coupling * _normal(1.0, 0.04))
            beats.append((now + early, kind))
            # An atrial beat resets the sinus node; after a ventricular one it keeps its time.
            interval = early + interval * _uniform(1.0, 1.2) if kind == ATRIAL else 2 * interval
        now += interval
        beats.append((now, SINUS))
    return beats


@compiled
def _af_beats(duration: float) -> list[Beat]:
    usual, spread = _log_uniform(0.4, 1.2), _uniform(0.1, 0.32)
    share = _uniform(0.03, 0.3) if _chance(0.25) else 0.0
    now = -_uniform(0.0, usual)
    beats = [(now, CONDUCTED)]
    while now < duration:
        if _chance(share):
            now += max(0.3, usual * _uniform(0.55, 0.8))
            beats.append((now, VENTRICULAR))
        else:
            now += max(0.27, usual * math.exp(_normal(0.0, spread)))
            beats.append((now, CONDUCTED))
    return beats
