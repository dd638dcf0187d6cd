"""Synthetic ECGs, for the demo and for tests. They show that a pipeline works, not how well it does on people."""

from pathlib import Path

import numpy as np

from ecgtf.records.annotations import Annotations
from ecgtf.records.formats.wfdb_io import write_annotations, write_wfdb
from ecgtf.records.record import Record

RHYTHM_NOTES = {"normal": "(N", "af": "(AFIB", "vf": "(VF"}
# Offset from R (s), width (s) and height (mV) of the P, Q, R, S and T waves.
_WAVES = np.array(
    [[-0.17, 0.022, 0.13], [-0.028, 0.008, -0.1], [0.0, 0.010, 1.1], [0.028, 0.009, -0.22], [0.25, 0.045, 0.28]]
)


def simulate(rhythm: str, duration: float, fs: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """One synthetic patient's ECG.

    Args:
        rhythm: "normal", "af" or "vf".
        duration: Its length in seconds.
        fs: The sampling rate in hertz.
        seed: The patient. It sets the heart rate and the shapes of the waves.

    Returns:
        The signal, (samples,) in mV, and the sample indices of its R peaks, (beats,). VF has none.

    Example:
        >>> signal, peaks = simulate("normal", duration=10, fs=250, seed=0)
        >>> signal.shape, int(peaks[0])
        ((2500,), 100)
    """
    if rhythm not in RHYTHM_NOTES:
        raise ValueError(f"The simulator has no rhythm {rhythm!r}. Choose from {', '.join(RHYTHM_NOTES)}.")
    rng = np.random.default_rng([seed, list(RHYTHM_NOTES).index(rhythm)])
    time = np.arange(round(duration * fs)) / fs
    signal = 0.08 * oscillation(time, rng.uniform(0.15, 0.35), rng)
    peaks = np.empty(0, dtype=np.int64)
    if rhythm == "vf":
        signal += rng.uniform(0.3, 0.9) * oscillation(time, rng.uniform(3.5, 6.5), rng)
    else:
        peaks = np.round(_beat_times(rhythm, duration, rng) * fs).astype(np.int64)
        waves = _WAVES * rng.uniform([0.9, 0.85, 0.7], [1.1, 1.2, 1.3], _WAVES.shape)
        if rhythm == "af":
            waves = waves[1:]
            signal += rng.uniform(0.03, 0.07) * oscillation(time, rng.uniform(5, 8), rng)
        _add_beats(signal, peaks, waves, fs)
    return signal + rng.normal(0, rng.uniform(0.005, 0.02), len(time)), peaks


def write_database(folder: Path, patients_per_rhythm: int, duration: float, fs: float) -> list[str]:
    """Write annotated WFDB records, one for each synthetic patient, and return their names.

    Each has one lead of `duration` seconds at `fs` hertz. Records that `folder` already holds are kept.
    """
    names = []
    for rhythm, note in RHYTHM_NOTES.items():
        for patient in range(patients_per_rhythm):
            name = f"{rhythm}{patient:03d}"
            names.append(name)
            if (folder / f"{name}.atr").is_file():  # written last, so the record is whole
                continue
            signal, peaks = simulate(rhythm, duration, fs, seed=patient)
            write_wfdb(Record(signal[None], fs, ["II"], "mV"), folder / name, ["Synthetic: not a person's ECG"])
            symbols, notes = np.array(["+", *"N" * len(peaks)]), np.array([note, *[""] * len(peaks)])
            write_annotations(Annotations(np.r_[0, peaks], symbols, notes), folder / name)
    return names


def _beat_times(rhythm: str, duration: float, rng: np.random.Generator) -> np.ndarray:
    count = int(duration / 0.3) + 1
    if rhythm == "af":
        intervals = 0.3 + rng.gamma(3, rng.uniform(0.08, 0.16), count)
    else:
        breathing = 0.03 * np.sin(np.arange(count) * rng.uniform(1.0, 1.8))
        intervals = 60 / rng.uniform(55, 100) * (1 + breathing + rng.normal(0, 0.008, count))
    times = 0.4 + np.r_[0, np.cumsum(intervals)]
    return times[times < duration - 0.1]


def _add_beats(signal: np.ndarray, peaks: np.ndarray, waves: np.ndarray, fs: float) -> None:
    lags = np.arange(-round(0.3 * fs), round(0.5 * fs))
    beat = sum(height * np.exp(-0.5 * ((lags / fs - offset) / width) ** 2) for offset, width, height in waves)
    positions = peaks[:, None] + lags
    inside = (positions >= 0) & (positions < len(signal))
    np.add.at(signal, positions[inside], np.broadcast_to(beat, positions.shape)[inside])


def oscillation(time: np.ndarray, frequency: float, rng: np.random.Generator) -> np.ndarray:
    """A sine of `frequency` hertz whose phase and amplitude drift, at `time`, (samples,) in seconds."""
    knots = np.arange(0, (time[-1] if len(time) else 0) + 1, 0.5)
    drift = np.interp(time, knots, np.cumsum(rng.normal(0, 0.25 * frequency, len(knots))))
    amplitude = np.interp(time, knots, rng.uniform(0.5, 1.2, len(knots)))
    return amplitude * np.sin(2 * np.pi * frequency * time + drift)
