"""Replaying a window's typical beat in a made-up rhythm.

Most patients have only one class, so a network can score by their QRS shape. Giving every shape both rhythms leaves
it timing and atrial activity to go by.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal.windows import tukey

from ecgtf.beats import detect_rpeaks
from ecgtf.filters.resampling import cut
from ecgtf.records.simulator import oscillation

RHYTHMS = ("normal", "af")
MIN_BEATS = 4
BEFORE_S, AFTER_S = 0.1, 0.45  # the QRS complex and T wave, without the P wave
Beat = tuple[float, str]  # its time, and sinus, atrial, ventricular or conducted


def replay(x: np.ndarray, fs: float, rhythm: str, rng: np.random.Generator) -> np.ndarray | None:
    """A window like `x` in `rhythm`, or None if `x` has too few beats to take a shape from."""
    peaks = detect_rpeaks(x, fs)
    if len(peaks) < MIN_BEATS:
        return None
    lags, shape = _typical_beat(x, fs, peaks)
    time = np.arange(len(x)) / fs
    beats = (_sinus_beats if rhythm == "normal" else _af_beats)(len(x) / fs, rng)
    widening, odd_height = rng.uniform(1.3, 2.2), rng.choice([-1, 1]) * rng.uniform(0.7, 2)
    polarity = rng.choice([1, -1], p=[0.75, 0.25])
    p_waves = {"sinus": _p_wave(polarity, rng), "atrial": _p_wave(rng.choice([1, -1]), rng)}

    y = gaussian_filter1d(rng.normal(size=len(x)), rng.uniform(0.002, 0.02) * fs)
    y *= _log_uniform(0.003, 0.03, rng) / y.std()
    y += _log_uniform(0.01, 0.15, rng) * oscillation(time, rng.uniform(0.15, 0.5), rng)
    if rhythm == "af":
        y += _log_uniform(0.008, 0.08, rng) * oscillation(time, rng.uniform(4.5, 8), rng)
    for at, kind in beats:
        width, height = (widening, odd_height) if kind == "ventricular" else (1, 1)
        y += height * rng.normal(1, 0.05) * np.interp((time - at) / width, lags, shape, 0, 0)
        if kind in p_waves:
            lead_s, sigma_s, p_height = p_waves[kind]
            y += p_height * np.exp(-0.5 * ((time - at + lead_s) / sigma_s) ** 2)
    return y


def _typical_beat(x: np.ndarray, fs: float, peaks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Seconds from the R peak, and the median beat there: of height one, and zero at both ends."""
    before, after = round(BEFORE_S * fs), round(min(AFTER_S * fs, 0.7 * np.median(np.diff(peaks))))
    beats = cut(x, peaks - before, before + after)
    shape = np.median(beats - np.linspace(beats[:, 0], beats[:, -1], before + after, axis=1), axis=0)
    shape *= tukey(len(shape), 0.15)
    return np.arange(-before, after) / fs, shape / (np.ptp(shape) + 1e-12)


def _log_uniform(low: float, high: float, rng: np.random.Generator) -> float:
    return low * (high / low) ** rng.random()


def _p_wave(sign: int, rng: np.random.Generator) -> tuple[float, float, float]:
    return rng.uniform(0.12, 0.23), rng.uniform(0.016, 0.032), sign * _log_uniform(0.025, 0.18, rng)


def _sinus_beats(duration: float, rng: np.random.Generator) -> list[Beat]:
    """Half of these have premature beats, which is what makes a normal window look like AF."""
    usual, depth, breath_s = _log_uniform(0.45, 1.35, rng), _log_uniform(0.005, 0.13, rng), rng.uniform(3, 9)
    share = rng.uniform(0.05, 0.6) if rng.random() < 0.5 else 0
    kind, coupling, phase = rng.choice(["atrial", "ventricular"]), rng.uniform(0.55, 0.85), rng.uniform(0, 2 * np.pi)
    beats: list[Beat] = [(-rng.uniform(0, usual), "sinus")]
    while (now := beats[-1][0]) < duration:
        interval = usual * (1 + depth * np.sin(2 * np.pi * now / breath_s + phase) + rng.normal(0, 0.01))
        if rng.random() < share:
            early = max(0.3, interval * coupling * rng.normal(1, 0.04))
            beats.append((now + early, kind))
            # An atrial beat resets the sinus node; after a ventricular one it keeps its time.
            interval = early + interval * rng.uniform(1, 1.2) if kind == "atrial" else 2 * interval
        beats.append((now + interval, "sinus"))
    return beats


def _af_beats(duration: float, rng: np.random.Generator) -> list[Beat]:
    usual, spread = _log_uniform(0.4, 1.2, rng), rng.uniform(0.1, 0.32)
    share = rng.uniform(0.03, 0.3) if rng.random() < 0.25 else 0
    beats: list[Beat] = [(-rng.uniform(0, usual), "conducted")]
    while (now := beats[-1][0]) < duration:
        if rng.random() < share:
            beats.append((now + max(0.3, usual * rng.uniform(0.55, 0.8)), "ventricular"))
        else:
            beats.append((now + max(0.27, usual * rng.lognormal(0, spread)), "conducted"))
    return beats
