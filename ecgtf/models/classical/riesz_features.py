"""The 221 features of a beat (Kaur, thesis table 6.2). docs/classical.md lists what the thesis leaves open."""

from collections.abc import Sequence

import numpy as np
import pywt
import torch
from scipy.signal import butter, sosfiltfilt
from scipy.special import entr

from ecgtf.filters.qrs.riesz import riesz_derivative, riesz_taps
from ecgtf.transforms import Stockwell, checks

FS, LENGTH, R_INDEX = 360, 200, 99
FIBONACCI = [0, 1, 1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 144]
# From 200 to 50 ms before the R peak, and from 50 to 200 ms after it.
PQ, ST = slice(R_INDEX - 72, R_INDEX - 18), slice(R_INDEX + 18, R_INDEX + 72)
PREVIOUS_RR, RECORD_RR = 0, 3
_REMEDY = "Use data=beats6, or data.unit=beat data.fs=360 data.window_s=0.555 data.before_s=0.275."


class RieszFeatures:
    """Maps beats (n, 200) and their RR intervals (n, 4) to (n, 221).

    The columns are:

    - 0–199: the Riesz derivative; 200–202: its largest magnitude, mean and deviation.
    - 203: the Shannon energy of its magnitudes at Fibonacci positions.
    - 204–205: the beat's maximum and minimum.
    - 206–211: the maximum, minimum and slope of the PQ segment, then of the ST segment.
    - 212–213: the RR interval before the beat, and the record's mean.
    - 214–217: the energy of the DWT's approximation and detail at level 4, then at level 5.
    - 218–220: the Shannon energy, mean and deviation of the S-transform's modulus, from 1.8 to 39.6 Hz.

    Args:
        fs: The sampling rate in hertz, which must be 360.
        order: The order of the Riesz derivative.
        band: The Butterworth pass band in hertz, or None for beats that are filtered already.
        wavelet: The PyWavelets name of the discrete wavelet.
    """

    needs_beats = True
    frames = 1

    def __init__(
        self, fs: float, order: float = 0.6, band: Sequence[float] | None = (5, 25), wavelet: str = "db4"
    ) -> None:
        if fs != FS:
            raise ValueError(f"riesz_adknn classifies beats at {FS} Hz, not at {fs} Hz. {_REMEDY}")
        self.order = checks.positive("order", order)
        riesz_taps(FS, self.order)  # refuses an order without a derivative before any data is read
        if wavelet not in pywt.wavelist(kind="discrete"):
            raise ValueError(f"wavelet={wavelet!r} is not a discrete wavelet of PyWavelets. Try db4 or sym5.")
        self.wavelet = wavelet
        self.sections = None if band is None else _band_pass(band)
        # The beat's own Fourier frequencies, up to 40 Hz.
        self.stockwell = Stockwell(FS, np.arange(1, 23) * FS / LENGTH)

    def __call__(self, windows: np.ndarray, rr: np.ndarray | None) -> np.ndarray:
        """Describe beats. `rr` holds the previous, next, local and mean interval in seconds."""
        if windows.shape[1] != LENGTH:
            raise ValueError(f"riesz_adknn needs beats of {LENGTH} samples, not {windows.shape[1]}. {_REMEDY}")
        if rr is None or np.shape(rr) != (len(windows), 4) or not np.isfinite(rr).all():
            raise ValueError("riesz_adknn needs four finite RR intervals a beat: previous, next, local and mean.")
        if not len(windows):
            return np.empty((0, 221))
        beats = windows - np.median(windows, axis=1, keepdims=True)
        if self.sections is not None:
            beats = sosfiltfilt(self.sections, beats, padtype="even", padlen=LENGTH - 1)
        derivative = riesz_derivative(beats, FS, self.order)
        columns = [
            derivative,
            np.abs(derivative).max(axis=1),
            derivative.mean(axis=1),
            derivative.std(axis=1),
            shannon_energy(beats[:, FIBONACCI]),
            beats.max(axis=1),
            beats.min(axis=1),
            *_segment(beats[:, PQ]),
            *_segment(beats[:, ST]),
            np.asarray(rr)[:, [PREVIOUS_RR, RECORD_RR]],
            *self._wavelet_energies(beats),
            *self._stockwell_summary(beats),
        ]
        return np.column_stack(columns)

    def _wavelet_energies(self, beats: np.ndarray) -> list[np.ndarray]:
        """Approximation and detail at level 4, then at level 5."""
        approximation, energies = beats, []
        for _ in range(5):
            approximation, detail = pywt.dwt(approximation, self.wavelet)
            energies += [np.square(approximation).sum(axis=1), np.square(detail).sum(axis=1)]
        return energies[-4:]

    def _stockwell_summary(self, beats: np.ndarray) -> list[np.ndarray]:
        power = self.stockwell(torch.from_numpy(beats.astype(np.float32)))
        modulus = (power / 2).sqrt().flatten(1).numpy()
        return [shannon_energy(modulus), modulus.mean(axis=1), modulus.std(axis=1)]


def shannon_energy(values: np.ndarray) -> np.ndarray:
    """The mean of -|y| log |y| over each row, with y scaled to a peak of one (equation 5.2)."""
    size = np.abs(values)
    peak = size.max(axis=1, keepdims=True)
    return entr(size / np.where(peak > 0, peak, 1)).mean(axis=1)


def _segment(samples: np.ndarray) -> list[np.ndarray]:
    """Maximum, minimum and least-squares slope per second."""
    time = (np.arange(samples.shape[1]) - (samples.shape[1] - 1) / 2) / FS
    return [samples.max(axis=1), samples.min(axis=1), samples @ time / (time @ time)]


def _band_pass(band: Sequence[float]) -> np.ndarray:
    edges = checks.frequencies("band", band, FS)
    if len(edges) != 2 or not edges[0] < edges[1] < FS / 2:
        raise ValueError(f"band must be [low, high] in hertz, below {FS // 2}, or null; it is {band!r}.")
    return butter(2, edges, "bandpass", fs=FS, output="sos")
