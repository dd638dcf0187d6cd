"""Features of a window that need no beats, and so still mean something in fibrillation and in noise."""

from functools import lru_cache

import numpy as np
from scipy.fft import dct, idct

from ecgtf.beats.checks import Signal

BAND_EDGES_HZ = (0, 0.5, 1, 1.7, 2.5, 3.5, 5, 7, 10, 15, 22, 32)
PARTS = 8  # of the window, whose loudness is compared
SPECTRUM_FEATURES = len(BAND_EDGES_HZ) + 9
_TINY = 1e-12


@lru_cache(maxsize=16)
def band_response(samples: int, fs: float) -> Signal:
    """A band-pass from 1 to 25 Hz, as a gain for each coefficient of a window's cosine transform."""
    hertz = np.arange(samples) * fs / (2 * samples)
    return hertz**4 / (hertz**4 + 1) / (1 + (hertz / 25) ** 4)


def spectrum_features(windows: Signal, fs: float) -> Signal:
    """Describe windows (n, samples) without gaps by (n, 21) numbers, whatever their unit and sign.

    Twelve give the power in each band against that from 1 to 25 Hz. That includes the slow waves, such as breathing,
    which the network's own input has lost. Three say how narrow the spectrum is there, three how peaked the signal is,
    and three how evenly its power is spread over time.
    """
    samples = windows.shape[1]
    hertz = np.arange(samples) * fs / (2 * samples)
    spectra = dct(windows - windows.mean(axis=1, keepdims=True))
    spectra /= np.abs(spectra).max(axis=1, keepdims=True) + 1e-300
    passed = spectra * band_response(samples, fs)
    total = np.square(passed).sum(axis=1, keepdims=True) + _TINY
    band = np.searchsorted(BAND_EDGES_HZ, hertz, side="right") - 1
    bands = np.square(spectra) @ (band[:, None] == np.arange(len(BAND_EDGES_HZ))) / total
    x = idct(passed) * (np.sqrt(2 / total) * samples)  # with a mean square of 1
    return np.column_stack([np.log(bands + 1e-4) / 2 + 1.5, *_narrowness(passed**2 / total, hertz), *_evenness(x)])


def _narrowness(shares: Signal, hertz: Signal) -> list[Signal]:
    """The largest share of the power within a third of a hertz, and within 1.5 Hz; and the spectrum's entropy."""
    sums, per_hertz = np.pad(shares.cumsum(axis=1), ((0, 0), (1, 0))), len(hertz) / (hertz[-1] + _TINY)
    spans = [int(np.clip(round(width * per_hertz), 1, len(hertz))) for width in (0.33, 1.5)]
    peaks = [np.log((sums[:, span:] - sums[:, :-span]).max(axis=1) + 0.01) * 1.5 + 2 for span in spans]
    entropy = -(shares * np.log(shares + _TINY)).sum(axis=1)
    return [*peaks, np.maximum(entropy - np.log(per_hertz), -3) - 1.5]


def _evenness(x: Signal) -> list[Signal]:
    """Kurtosis, skew and mean size; then the quietest, the middle and the loudest part against the whole."""
    power = x * x
    parts = np.column_stack([part.mean(axis=1) for part in np.array_split(power, min(PARTS, x.shape[1]), axis=1)])
    return [
        np.log((power * power).mean(axis=1) + 0.1) - 2,
        np.log(np.abs((power * x).mean(axis=1)) + 0.1),
        6 * np.abs(x).mean(axis=1) - 4,
        *(np.log(level + 0.01) for level in np.quantile(parts, [0, 0.5, 1], axis=1)),
    ]
