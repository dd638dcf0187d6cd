"""Made-up signals that are no ECG. Each kind is drawn from wide ranges, so that it stands for a family of sensors."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.fft import irfft, rfftfreq
from scipy.signal import butter, lfilter

# Fibrillation is narrow-band noise at these frequencies, so no made-up signal may be.
VF_BAND_HZ = (2.5, 8.0)


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """A number between `low` and `high` whose logarithm is uniform."""
    return float(low * (high / low) ** rng.random())


def unit(x: np.ndarray) -> np.ndarray:
    """(samples,) with a mean of 0 and a standard deviation of 1. A constant becomes zeros."""
    x = x - x.mean()
    return x / (np.sqrt(x @ x / len(x)) + 1e-20)


def _shaped(n: int, fs: float, rng: Generator, response: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Gaussian noise with that amplitude at each frequency. It is cut from a longer stretch, so its ends differ."""
    hertz = rfftfreq(n + n // 4, 1 / fs)[1:]
    spectrum = rng.standard_normal(2 * len(hertz)).view(complex) * response(hertz)
    return unit(irfft(np.append(0, spectrum), n + n // 4)[:n])


def _slow(n: int, fs: float, rng: Generator, hertz: float) -> np.ndarray:
    return _shaped(n, fs, rng, lambda f: 1 / (1 + np.square(np.square(f / hertz))))


def _in_bursts(x: np.ndarray, fs: float, rng: Generator) -> np.ndarray:
    return x * np.exp(rng.uniform(0, 1.3) * _slow(len(x), fs, rng, log_uniform(rng, 0.2, 2)))


def _cycles(n: int, fs: float, rng: Generator, hertz: float, wobble: float) -> np.ndarray:
    """The cycles completed at each sample, at a rate that varies by the share `wobble`."""
    return rng.random() + np.cumsum(np.exp(wobble * _slow(n, fs, rng, hertz / 3))) * hertz / fs


def burst(n: int, rng: Generator) -> np.ndarray:
    """An envelope (n,) that is 1 for up to a fifth of its length, and 0 elsewhere."""
    return np.exp(-(((np.arange(n) / n - rng.random()) / rng.uniform(0.02, 0.1)) ** 4))


def tremor(n: int, fs: float, rng: Generator) -> np.ndarray:
    """Shaking at the frequencies of VF. It is not among the `SIGNALS`, as only the beats in it tell it from VF."""
    centre, width = rng.uniform(*VF_BAND_HZ), rng.uniform(0.05, 0.4)
    return _in_bursts(_shaped(n, fs, rng, lambda f: 1 / (1 + ((f / centre - 1) / width) ** 2)), fs, rng)


def _coloured(n: int, fs: float, rng: Generator) -> np.ndarray:
    slope, low, high = rng.uniform(-0.3, 1.6), log_uniform(rng, 0.05, 2), log_uniform(rng, 10, 80)
    x = _shaped(n, fs, rng, lambda f: f**-slope / (1 + (low / f) ** 2) / (1 + (f / high) ** 4))
    return _in_bursts(x, fs, rng) if rng.random() < 0.5 else x


def _drift(n: int, fs: float, rng: Generator) -> np.ndarray:
    corner, order = log_uniform(rng, 0.05, 1.5), rng.uniform(1, 4)
    x = _shaped(n, fs, rng, lambda f: 1 / (1 + (f / corner) ** order))
    return _in_bursts(x, fs, rng) if rng.random() < 0.3 else x


def _muscle(n: int, fs: float, rng: Generator) -> np.ndarray:
    low, high = log_uniform(rng, 6, 35), log_uniform(rng, 30, 150)
    return _in_bursts(_shaped(n, fs, rng, lambda f: 1 / (1 + (low / f) ** 3) / (1 + (f / high) ** 4)), fs, rng)


def _brain(n: int, fs: float, rng: Generator) -> np.ndarray:
    """A 1/f background with alpha, beta, delta or weak theta waves, and at times blinks."""
    slope, width = rng.uniform(0.4, 1.1), rng.uniform(0.05, 0.25)
    centre = (rng.uniform(8.5, 13), rng.uniform(8.5, 25), rng.uniform(0.7, 2), rng.uniform(4, 8))[rng.integers(4)]
    size = log_uniform(rng, 0.2, 0.7 if VF_BAND_HZ[0] < centre < VF_BAND_HZ[1] else 3)
    x = _shaped(n, fs, rng, lambda f: (f + 0.5) ** -slope)
    x += size * _shaped(n, fs, rng, lambda f: 1 / (1 + ((f / centre - 1) / width) ** 2))
    for _ in range(rng.integers(1, 6) if rng.random() < 0.3 else 0):
        x += rng.uniform(3, 10) * np.exp(-(((np.arange(n) - rng.integers(n)) / fs / rng.uniform(0.07, 0.2)) ** 2))
    return x


def _breathing(n: int, fs: float, rng: Generator) -> np.ndarray:
    angle = 2 * np.pi * _cycles(n, fs, rng, log_uniform(rng, 0.1, 1.2), rng.uniform(0, 0.3))
    x = np.sin(angle + rng.uniform(0, 0.9) * np.sin(angle + rng.uniform(0, 2 * np.pi)))
    if rng.random() < 0.3:  # a ventilator, or exhaled carbon dioxide
        x = np.tanh(log_uniform(rng, 1, 10) * (x + rng.uniform(-0.5, 0.5)))
    return unit(x) + (log_uniform(rng, 0.01, 0.3) * unit(_pulse(n, fs, rng)) if rng.random() < 0.4 else 0)


def _pulse(n: int, fs: float, rng: Generator) -> np.ndarray:
    """Blood pressure or a photoplethysmogram: a rise, a slower fall and a reflected wave, regular or not."""
    usual, spread = log_uniform(rng, 0.36, 1.4), log_uniform(rng, 0.005, 0.25)
    intervals = usual * np.exp(spread * rng.standard_normal(int(2 * n / fs / usual) + 8))
    time = np.arange(round(2 * fs)) / fs
    rise, sharpness = rng.uniform(0.07, 0.22) * usual**0.5, rng.uniform(1.5, 5)
    shape = (time / rise * np.exp(1 - time / rise)) ** sharpness
    echo, echo_width = rise + rng.uniform(0.12, 0.35) * usual**0.5, rng.uniform(0.04, 0.14)
    shape += rng.uniform(0, 0.7) * np.exp(-(((time - echo) / echo_width) ** 2))
    shape += rng.uniform(0, 1) * (1 - np.exp(-((time / rise) ** 2))) * np.exp(-time / rng.uniform(0.15, 0.5))
    x = np.zeros(n + 2 * len(time))
    for start, interval in zip((np.cumsum(intervals) * fs).astype(int), intervals, strict=True):
        if start < n + len(time):
            x[start : start + len(time)] += shape * interval / usual
    if rng.random() < 0.5:  # a sensor's band-pass, which can leave little but two or three harmonics
        band = log_uniform(rng, 0.5, 2.5), min(log_uniform(rng, 2.6, 8), 0.45 * fs)
        x = lfilter(*butter(rng.integers(1, 3), band, "bandpass", fs=fs), x - x.mean())
    return x[len(time) : len(time) + n] * np.exp(rng.uniform(0, 0.35) * _slow(n, fs, rng, 0.3))


def _movement(n: int, fs: float, rng: Generator) -> np.ndarray:
    """Steps, rocking or chest compressions: a few harmonics of a slow beat."""
    angle = 2 * np.pi * _cycles(n, fs, rng, log_uniform(rng, 0.6, 2.3), rng.uniform(0, 0.12))
    waves = [rng.random() / k**1.5 * np.sin(k * angle + rng.uniform(0, 2 * np.pi)) for k in range(2, 6)]
    return unit(np.sin(angle) + sum(waves)) + log_uniform(rng, 0.03, 0.7) * unit(_coloured(n, fs, rng))


def _generator(n: int, fs: float, rng: Generator) -> np.ndarray:
    """A function generator's waves, which are steadier than any heart's."""
    time, kind = np.arange(n) / fs, rng.integers(8)
    hertz = log_uniform(rng, 0.3, 0.48 * fs) if rng.random() < 0.6 else rng.uniform(2, 10)
    cycles = hertz * time + rng.random()
    if kind == 0:  # a sweep
        cycles += (log_uniform(rng, 0.3, 0.3 * fs) - hertz) * time**2 / (2 * n / fs)
    if kind == 1:
        return np.sin(2 * np.pi * cycles) + rng.random() * np.sin(2 * np.pi * log_uniform(rng, 0.3, 0.4 * fs) * time)
    if kind < 5:
        return np.sin(2 * np.pi * cycles)
    # Drawn four times finer and averaged, as a recorder's filter would round the edges.
    phase = (min(hertz, 0.1 * fs) * np.arange(4 * n) / (4 * fs) + rng.random()) % 1
    wave = (phase < rng.uniform(0.15, 0.6), phase, np.abs(phase - 0.5))[kind - 5]
    return wave.reshape(n, 4).mean(axis=1)


def _pops(n: int, fs: float, rng: Generator) -> np.ndarray:
    """A loose electrode: steps and spikes of any size and sign, which die away or ring."""
    x = np.zeros(n)
    for _ in range(rng.integers(1, 3)):
        kicks, count = np.zeros(n), round(log_uniform(rng, 1, 25))
        signs = rng.choice([-1, 1], count) if count > 4 or rng.random() < 0.5 else 1
        kicks[rng.integers(n, size=count)] = signs * np.exp(rng.normal(0, 0.7, count))
        decay, rounding = np.exp(-1 / (fs * log_uniform(rng, 0.01, 3))), np.exp(-1 / (fs * log_uniform(rng, 1e-3, 0.1)))
        poles = [1, -decay - rounding, decay * rounding]
        if rng.random() < 0.25:
            decay = np.exp(-1 / (fs * log_uniform(rng, 0.03, 0.3)))
            poles = [1, -2 * decay * np.cos(2 * np.pi * log_uniform(rng, 1, 25) / fs), decay**2]
        x += unit(lfilter([1], poles, kicks))
    return x


def _hum(n: int, fs: float, rng: Generator) -> np.ndarray:
    hertz = rng.choice([50, 60, 50, 60, 16.7]) + rng.uniform(-0.2, 0.2)
    tone = np.sin(2 * np.pi * (hertz * np.arange(n) / fs + rng.random()))
    return tone * np.exp(rng.uniform(0, 0.4) * _slow(n, fs, rng, 0.5)) + log_uniform(rng, 0.01, 1) * rng.normal(size=n)


#: The kinds of signal, each a function of the number of samples, the rate in hertz and a generator.
SIGNALS: dict[str, Callable[[int, float, Generator], np.ndarray]] = {
    **{"coloured": _coloured, "drift": _drift, "muscle": _muscle, "brain": _brain, "breathing": _breathing},
    **{"pulse": _pulse, "movement": _movement, "generator": _generator, "pops": _pops, "hum": _hum},
}


def made_up_signal(kind: str, n_samples: int, fs: float, rng: Generator) -> np.ndarray:
    """Return (n_samples,) of one of the `SIGNALS` at `fs` hertz, with a mean of 0 and a standard deviation of 1.

    Example:
        >>> x = made_up_signal("pulse", 1280, 128, np.random.default_rng(0))
        >>> x.shape, round(float(x.std()), 3)
        ((1280,), 1.0)
    """
    if kind not in SIGNALS:
        raise ValueError(f"There is no made-up signal {kind!r}. Choose from {', '.join(SIGNALS)}.")
    return unit(SIGNALS[kind](n_samples, fs, rng))
