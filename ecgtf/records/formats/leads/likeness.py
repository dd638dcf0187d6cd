"""How much a channel looks like an ECG, for files whose names do not say which channel is one."""

import numpy as np

WINDOW_S, WINDOWS = 2.5, 24
QRS_BAND_HZ = (8.0, 35.0)
MAINS_BAND_HZ = (45.0, 65.0)
FULL_SHARE = 0.1  # of the power, in the QRS band: pulse and pressure waves have far less
UNLIKE, ALIKE = 0.5, 2.0


def ecg_likeness(x: np.ndarray, fs: float) -> float:
    """A score from 0 for `x`, of shape (samples,) at `fs` Hz: over `ALIKE` for most ECGs, under `UNLIKE` for others.

    It is the excess kurtosis in the QRS band, scaled down if that band holds little of the power. Noise, EEG and EMG
    have such power without the peaks; breathing and pulse waves lack the power.
    """
    length = min(len(x), round(WINDOW_S * fs))
    starts = np.unique(np.linspace(0, len(x) - length, WINDOWS).astype(int))
    windows = np.stack([x[start : start + length] for start in starts]).astype(float)
    windows = windows[np.isfinite(windows).all(axis=1)]
    if length < 16 or not len(windows):
        return 0.0
    # A window whose ends meet has no step for the Fourier transform to ring on.
    windows -= np.linspace(windows[:, 0], windows[:, -1], length, axis=1)
    windows /= np.abs(windows).max() or 1.0
    spectrum, hertz = np.fft.rfft(windows), np.fft.rfftfreq(length, 1 / fs)
    in_band = (hertz >= QRS_BAND_HZ[0]) & (hertz <= QRS_BAND_HZ[1])
    counted = (hertz >= 1) & ((hertz < MAINS_BAND_HZ[0]) | (hertz > MAINS_BAND_HZ[1]))
    power, band = np.abs(spectrum) ** 2, np.fft.irfft(spectrum * in_band, length)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = power[:, in_band].sum(axis=1) / power[:, counted].sum(axis=1)
        kurtosis = np.mean(band**4, axis=1) / np.mean(band**2, axis=1) ** 2
    return max(0.0, float(np.median(np.nan_to_num((kurtosis - 3) * np.minimum(1, share / FULL_SHARE)))))
