"""Which windows hold no ECG to classify. No test depends on gain, offset or sign, so small signals pass."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.fft import rfft, rfftfreq

from ecgtf.filters.resampling import cut

MAX_MISSING = 0.2
MAX_CLIPPED = 0.2
FLAT_S = 2.0
ECG_BAND_HZ = (1.5, 20.0)
NOISE_FROM_HZ = 25.0
_BLOCK_S = 0.125
_SAMPLES_AT_ONCE = 2**18


def find_faults(x: np.ndarray, fs: float, starts_s: np.ndarray, window_s: float) -> np.ndarray:
    """For each window of a lead as recorded: "missing", "flat", "clipped", "noise", or "" if it can be read."""
    return faults_by_lead(x[None], fs, starts_s, window_s)[:, 0]


def faults_by_lead(leads: np.ndarray, fs: float, starts_s: np.ndarray, window_s: float, threads: int = 1) -> np.ndarray:
    """`find_faults` for each of (leads, samples), as (windows, leads)."""
    length = min(round(window_s * fs), leads.shape[1])
    starts = np.clip(np.round(np.asarray(starts_s) * fs).astype(int), 0, leads.shape[1] - length)
    count = max(1, _SAMPLES_AT_ONCE // (length * len(leads)))

    def judge(first: int) -> np.ndarray:
        windows = np.concatenate([cut(lead, starts[first : first + count], length) for lead in leads])
        return _faults(windows, fs).reshape(len(leads), -1).T

    firsts = range(0, len(starts), count)
    with ThreadPoolExecutor(threads) as pool:
        parts = list((pool.map if min(threads, len(firsts)) > 1 else map)(judge, firsts))
    return np.concatenate([np.empty((0, len(leads)), dtype=str), *parts])


def shared_fault(by_lead: np.ndarray, counted: np.ndarray | bool = True) -> np.ndarray:
    """For each window of (windows, leads), the first fault if half of the `counted` leads have one, else ""."""
    is_faulty = (by_lead != "") & counted
    first = np.take_along_axis(by_lead, is_faulty.argmax(axis=1)[:, None], axis=1)[:, 0]
    return np.where(is_faulty.mean(axis=1, where=counted) >= 0.5, first, "")


def _faults(windows: np.ndarray, fs: float) -> np.ndarray:
    present = np.isfinite(windows)
    level = _in_unit_range(windows if present.all() else _held(windows, present))
    changes = np.abs(np.diff(level))
    step = changes.min(axis=1, where=changes > 0, initial=1.0, keepdims=True)  # the converter's, if there is one
    missing = 1 - present.mean(axis=1)
    clipped = _share_at_rail(level, present, step) + _share_at_rail(1 - level, present, step)
    tests = {
        "missing": missing >= MAX_MISSING,
        "clipped": (clipped >= MAX_CLIPPED) & ~(flat := _stands_still(level, step, fs)),
        "flat": flat,
        "noise": _lacks_ecg_band(level, fs),
    }
    return np.select(list(tests.values()), list(tests), "")


def _held(windows: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Each missing sample takes the value before it, or the window's first."""
    latest = np.maximum.accumulate(np.where(present, np.arange(present.shape[1]), 0), axis=1)
    sources = np.maximum(latest, present.argmax(axis=1, keepdims=True))
    return np.take_along_axis(np.where(present, windows, 0), sources, axis=1)


def _in_unit_range(windows: np.ndarray) -> np.ndarray:
    above = np.subtract(windows, windows.min(axis=1, keepdims=True), dtype=np.float64)
    span = above.max(axis=1, keepdims=True)
    return (above / np.where(span > 0, span, 1)).astype(np.float32)


def _share_at_rail(distance: np.ndarray, present: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Clipping piles samples up at an extreme. A coarsely quantised baseline fills the next level too."""
    at_rail = ((distance <= 0.01) & present).mean(axis=1)
    beside = ((distance > 0.01) & (distance <= np.maximum(0.025, 2.5 * step))).mean(axis=1)
    return np.where(at_rail > 2 * beside, at_rail, 0)


def _stands_still(level: np.ndarray, step: np.ndarray, fs: float) -> np.ndarray:
    """Whether FLAT_S pass with no more than the converter's jitter, or the whole window does."""
    edges = np.arange(0, level.shape[1], max(1, round(_BLOCK_S * fs)))
    blocks = min(round(FLAT_S / _BLOCK_S), len(edges))
    high, low = (
        extreme.reduce(np.lib.stride_tricks.sliding_window_view(extreme.reduceat(level, edges, axis=1), blocks, 1), 2)
        for extreme in (np.maximum, np.minimum)
    )
    # Where steps are coarse, two of them can hold the waves of a pause between beats.
    jitter = 2.5 * step
    return ((high - low <= np.clip(jitter, 1e-3, 0.03)) | (jitter >= 1)).any(axis=1)


def _lacks_ecg_band(level: np.ndarray, fs: float) -> np.ndarray:
    """A loose electrode gives drift, hum and hiss, none of which lifts the ECG's band above the noise floor."""
    length = level.shape[1]
    taper = np.hanning(length + 1)[:-1].astype(np.float32)
    power = np.abs(rfft((level - level.mean(axis=1, keepdims=True)) * taper)) ** 2
    hertz = rfftfreq(length, 1 / fs)
    in_band = power[:, (hertz >= ECG_BAND_HZ[0]) & (hertz <= ECG_BAND_HZ[1])].sum(axis=1)
    is_faint = in_band <= 1e-5 * power.sum(axis=1)
    above = power[:, (hertz >= NOISE_FROM_HZ) & (hertz <= 4 * NOISE_FROM_HZ)]
    if above.shape[1] < 30:
        return is_faint
    floor = np.median(above, axis=1) / np.log(2)  # the mean of white noise's bins, whatever the mains add
    return is_faint | (in_band <= 1.5 * floor * np.ptp(ECG_BAND_HZ) * length / fs)
