"""Prashar's comparisons of denoisers, by the thesis's measure and by the true gain against a clean lead."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from scipy import signal
from tables import FS, Table, mitdb

import ecgtf
from ecgtf.beats.waves.delineation import intervals
from ecgtf.filters import denoise, quality
from ecgtf.filters.noise import NoiseMixer
from ecgtf.filters.wavelets.thresholds import FUNCTIONS, RULES

RECORDS = "100 101 102 103 104 105 106 107 108 109"
SUBSET = "The first minute of the thesis's records 100 to 109, high-passed at 0.67 Hz"
GAINS = ["Its SNR, dB", "Output against input", "True gain"]


@cache
def leads(kind: str, snr_db: float) -> tuple[np.ndarray, np.ndarray]:
    """The clean leads (records, samples), and the same with seeded noise of this kind."""
    sos = signal.butter(4, 0.67, "highpass", fs=FS, output="sos")
    clean = np.array([signal.sosfiltfilt(sos, lead.x) for lead in mitdb(RECORDS, minutes=1)])
    mixer, rng = NoiseMixer(FS, [kind], "test"), np.random.default_rng(0)
    return clean, np.array([mixer.add(x, snr_db, rng) for x in clean])


def gains(kind: str, snr_db: float, method: str, **options: Any) -> tuple[float, float]:
    """Mean dB: the output's SNR against its input when no noise is added, and the gain in SNR when it is."""
    clean, noisy = leads(kind, snr_db)
    unchanged = quality.snr(clean, denoise(clean, FS, method, **options))
    return unchanged.mean(), quality.snr_gain(clean, noisy, denoise(noisy, FS, method, **options)).mean()


def _rows(published: Mapping[str, str], kind: str, snr_db: float, method: str, option: str) -> dict[str, list[str]]:
    return {
        name: [theirs, *(f"{gain:.1f}" for gain in gains(kind, snr_db, method, **{option: name}))]
        for name, theirs in published.items()
    }


def prashar_windows() -> Table:
    """Table 3.1: the window of the FIR high-pass."""
    published = {"rectangular": "5.92", "kaiser": "5.93", "hamming": "6.01", "hann": "6.02", "blackman": "6.03"}
    rows = {
        name: [theirs, *(f"{gains('bw', 0, 'highpass', window=name, order=order)[1]:.2f}" for order in (10, None))]
        for name, theirs in published.items()
    }
    columns = ["Window", "Its SNR, dB", "True gain at its order of 10", "At our length of 8 s"]
    return Table(f"{SUBSET}, with nstdb's baseline wander at 0 dB.", columns, rows)


def prashar_lowpass() -> Table:
    """Table 3.2: the design of the IIR low-pass."""
    rows = _rows({"butterworth": "11.8", "chebyshev": "9.1", "elliptic": "12.3"}, "white", 10, "lowpass", "design")
    return Table(f"{SUBSET}, with white noise at 10 dB.", ["Design", *GAINS], rows)


def prashar_wavelets() -> Table:
    """Table 3.6: the mother wavelet."""
    published = {"sym4": 24.9, "sym5": 24.6, "sym6": 25.3, "sym9": 24.9, "coif4": 25.1, "coif5": 24.9}
    published |= {"rbio4.4": 24.4, "rbio5.5": 25.0, "rbio6.8": 25.1, "bior3.5": 26.3, "bior3.7": 26.5, "bior3.9": 26.5}
    published |= {"db4": 25.0, "db5": 24.6, "db6": 24.4, "db7": 24.5, "db8": 24.1}
    rows = _rows({name: str(snr) for name, snr in published.items()}, "white", 10, "dwt", "wavelet")
    return Table(f"{SUBSET}, with white noise at 10 dB.", ["Wavelet", *GAINS], rows)


def prashar_thresholds() -> Table:
    """Table 4.2: each threshold rule with each function."""
    rows = {
        rule: [
            "{:.0f} / {:.1f}".format(*gains("white", 10, "dtcwt", rule=rule, function=function))
            for function in FUNCTIONS
        ]
        for rule in RULES
    }
    subset = f"{SUBSET}. Each cell is the output against the input, then the true gain on white noise at 10 dB."
    return Table(subset, ["Rule", *FUNCTIONS], rows)


def prashar_waves() -> Table:
    """Tables 3.9 to 3.11: the heights and intervals that are measured after each denoiser."""
    clean, noisy = leads("white", 10)
    peaks = [lead.beats for lead in mitdb(RECORDS, minutes=1)]

    def measured(signals: np.ndarray) -> np.ndarray:
        parts = [
            np.column_stack([x[at], intervals(ecgtf.delineate(x, FS, at), FS)[["pr_s", "qrs_s", "st_s"]]])
            for x, at in zip(signals, peaks, strict=True)
        ]
        return 1000 * np.concatenate(parts)

    truth, rows = measured(clean), {}
    for method in ("none", "cascade", "dwt", "dtcwt", "default"):
        errors = np.abs(measured(noisy if method == "none" else denoise(noisy, FS, method)) - truth)
        rows[method] = [f"{error:.1f}" for error in np.nanmean(errors, axis=0)]
    subset = f"{SUBSET}, with white noise at 10 dB. Mean errors against the same beats measured without that noise."
    return Table(subset, ["Denoiser", "R height, µV", "PR, ms", "QRS, ms", "ST, ms"], rows)
