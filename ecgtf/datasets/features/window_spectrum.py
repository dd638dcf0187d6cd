"""Features of a window that need no beats, and so still mean something in fibrillation and in noise."""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.fft import dct, idct

from ecgtf.beats.checks import Signal
from ecgtf.beats.small_arrays import quantile
from ecgtf.filters.gaps import bridge
from ecgtf.jit import compiled, in_place

BAND_EDGES_HZ = (0, 0.5, 1, 1.7, 2.5, 3.5, 5, 7, 10, 15, 22, 32)
PARTS = 8  # of the window, whose loudness is compared
SPECTRUM_FEATURES = len(BAND_EDGES_HZ) + 9
_TINY = 1e-12


@lru_cache(maxsize=16)
def band_response(samples: int, fs: float) -> Signal:
    """A band-pass from 1 to 25 Hz, as a gain for each coefficient of a window's cosine transform."""
    hertz = np.arange(samples) * fs / (2 * samples)
    return hertz**4 / (hertz**4 + 1) / (1 + (hertz / 25) ** 4)


def band_pass(windows: Signal, fs: float) -> tuple[Signal, Signal]:
    """The cosine transforms of windows (n, samples), and the windows from 1 to 25 Hz. Gaps are bridged."""
    # Without its offset, a constant window is exactly zero.
    spectra = dct(windows - windows[:, :1], overwrite_x=True)
    for row in np.flatnonzero(~np.isfinite(spectra[:, 0])):  # a missing sample spoils every coefficient
        whole = bridge(windows[row])
        spectra[row] = dct(whole - whole[0])
    spectra[:, 0] = 0
    return spectra, idct(spectra * band_response(windows.shape[1], fs), overwrite_x=True)


def spectrum_features(spectra: Signal, filtered: Signal, fs: float) -> Signal:
    """Describe windows by (n, 21) numbers, whatever their unit and sign, from what `band_pass` gives.

    Twelve give the power in each band against that from 1 to 25 Hz. That includes the slow waves, such as breathing,
    which the network's own input has lost. Three say how narrow the spectrum is there, three how peaked the signal is,
    and three how evenly its power is spread over time.
    """
    samples = spectra.shape[1]
    hertz = np.arange(samples) * fs / (2 * samples)
    peaks = np.abs(spectra).max(axis=1, keepdims=True) + 1e-300
    power = np.square(spectra / peaks)
    passed = power * band_response(samples, fs) ** 2
    total = passed.sum(axis=1, keepdims=True) + _TINY
    edges = [*np.searchsorted(hertz, BAND_EDGES_HZ), samples]
    bands = np.column_stack([power[:, start:stop].sum(axis=1) for start, stop in pairwise(edges)]) / total
    x = filtered / peaks * (np.sqrt(2 / total) * samples)  # with a mean square of 1
    return np.column_stack([np.log(bands + 1e-4) / 2 + 1.5, *_narrowness(passed / total, hertz), _evenness(x)])


def _narrowness(shares: Signal, hertz: Signal) -> list[Signal]:
    """The largest share of the power within a third of a hertz, and within 1.5 Hz; and the spectrum's entropy."""
    per_hertz = len(hertz) / (hertz[-1] + _TINY)
    spans = [min(max(round(width * per_hertz), 1), len(hertz)) for width in (0.33, 1.5)]
    peaks = [np.log(_largest_sums(shares, span) + 0.01) * 1.5 + 2 for span in spans]
    entropy = -np.einsum("ij,ij->i", shares, np.log(shares + _TINY))
    return [*peaks, np.maximum(entropy - np.log(per_hertz), -3) - 1.5]


@compiled
def _largest_sums(rows: Signal, span: int) -> Signal:
    """For each row of values of 0 or more, the largest sum of `span` neighbours."""
    largest = np.empty(len(rows))
    for index, row in enumerate(rows):
        running = best = 0.0
        for k in range(len(row)):
            running += row[k] - (row[k - span] if k >= span else 0.0)
            best = max(best, running)
        largest[index] = best
    return largest


@compiled
def _evenness(windows: Signal) -> Signal:
    """Kurtosis, skew and mean size; then the quietest, the middle and the loudest part against the whole."""
    samples = windows.shape[1]
    out, parts = np.empty((len(windows), 6)), np.empty(min(PARTS, samples))
    length, longer = divmod(samples, len(parts))  # the first parts are one sample longer
    for row, x in enumerate(windows):
        size, _, skew, kurtosis = _moments(x)
        out[row, 0], out[row, 1], out[row, 2] = math.log(kurtosis + 0.1) - 2, math.log(abs(skew) + 0.1), 6 * size - 4
        for part in range(len(parts)):
            start = part * length + min(part, longer)
            parts[part] = _moments(x[start : start + length + (part < longer)])[1]
        for column in range(3):
            out[row, 3 + column] = math.log(quantile(parts, column / 2) + 0.01)
    return out


@in_place(fastmath=True)
def _moments(x: Signal) -> tuple[float, float, float, float]:
    """The mean size, and the means of the second, third and fourth powers."""
    sizes = squares = cubes = fourths = 0.0
    for k in range(len(x)):
        square = x[k] * x[k]
        sizes, squares = sizes + abs(x[k]), squares + square
        cubes, fourths = cubes + square * x[k], fourths + square * square
    return sizes / len(x), squares / len(x), cubes / len(x), fourths / len(x)
