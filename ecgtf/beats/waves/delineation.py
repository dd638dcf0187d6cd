"""The P, Q, S and T waves around given R peaks, and the intervals between them."""

from fractions import Fraction

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ecgtf.beats.checks import Indices, Signal, as_lead, as_long_lead, as_rate
from ecgtf.beats.hrv import as_peaks
from ecgtf.beats.waves.qrs_bounds import q_and_s, qrs_bounds
from ecgtf.beats.waves.slow_waves import SlowWaves
from ecgtf.beats.waves.windows import NEIGHBOURS, RATE, lags, rows_around
from ecgtf.filters.gaps import bridge

COLUMNS = ("p", "q", "r", "s", "t", "qrs_onset", "qrs_offset", "p_onset", "p_offset", "t_onset", "t_offset")
_BATCH_BEATS = 2000
_MARGIN_S = 1.5
_LONGEST_SILENCE_S = 600.0  # a batch is cut at a longer one, which with a loose electrode can last for days


def delineate(x: ArrayLike, fs: float, peaks: ArrayLike) -> pd.DataFrame:
    """A row for each of `peaks`, with the sample indices named in `COLUMNS`; missing where there is no such wave.

    After Prashar (PhD thesis, Jaypee University, 2020): waves are extrema in windows around R that scale with the heart
    rate. Departures: P and T may have either sign, are chosen together with neighbouring beats of the same shape, and
    may be absent; the windows grow with the root of the RR interval; Q and S lie within measured QRS bounds, against
    R's direction; every wave gets an onset and an offset. The unit and polarity of `x` do not matter. A wave that
    touches NaN samples or an end of the signal is missing.

    The QRS bounds lie outwards from R, where the slope stays small against the complex's steepest and the noise. T is
    the most prominent hump after the QRS, bounded where its flanks flatten. P is the sharpest hump before the QRS, if
    the neighbouring beats have one there too.

    Args:
        x: (samples,) of one lead.
        fs: The sampling rate in hertz.
        peaks: (beats,) sample indices of the R peaks, in rising order.

    Example:
        >>> from ecgtf.records.simulator import simulate
        >>> x, peaks = simulate("normal", 10, 250, seed=0)
        >>> beat = delineate(x, 250, peaks).iloc[3]
        >>> bool(beat.p < beat.qrs_onset < beat.r < beat.qrs_offset < beat.t)
        True
    """
    lead, fs, r = as_long_lead(x), as_rate(fs), as_peaks(peaks)
    if len(r) and r[-1] >= len(lead):
        raise ValueError(f"The peak at sample {r[-1]} is beyond the signal's {len(lead)} samples: pass its own peaks.")
    marks = np.full((len(COLUMNS), len(r)), np.nan)
    # Batches bound the memory. They overlap, because a beat draws on its neighbours, and they on theirs.
    for start in range(0, len(r), _BATCH_BEATS):
        first, stop = max(start - 4 * NEIGHBOURS, 0), start + _BATCH_BEATS
        batch = r[first : stop + 4 * NEIGHBOURS]
        parts = np.split(batch, 1 + np.flatnonzero(np.diff(batch) > _LONGEST_SILENCE_S * fs))
        found = np.concatenate([_mark_stretch(lead, fs, part) for part in parts])
        marks[:, start:stop] = found[start - first : stop - first].T
    marks[COLUMNS.index("r")] = r
    columns = {name: pd.array(row, dtype="Int64") for name, row in zip(COLUMNS, marks, strict=True)}
    return pd.DataFrame(columns, copy=False)


def intervals(waves: pd.DataFrame, fs: float) -> pd.DataFrame:
    """Each beat's intervals in seconds, and its heart rate, from `delineate`'s table; NaN where a wave is missing.

    `rr_s` ends at the beat. The others run between onsets and offsets, as clinicians measure them, where Prashar's
    run between peaks; `st_s` is the ST interval, from the end of the QRS to the end of the T wave.
    """
    fs = as_rate(fs)

    def seconds(mark: str) -> pd.Series:  # a column at a time, since a week has a million beats
        return waves[mark].astype(float) / fs

    rr = seconds("r").diff()
    return pd.DataFrame(
        {
            "rr_s": rr,
            "heart_rate_bpm": 60 / rr,
            "pr_s": seconds("qrs_onset") - seconds("p_onset"),
            "qrs_s": seconds("qrs_offset") - seconds("qrs_onset"),
            "st_s": seconds("t_offset") - seconds("qrs_offset"),
            "qt_s": seconds("t_offset") - seconds("qrs_onset"),
        },
        copy=False,
    )


def _mark_stretch(lead: np.ndarray, fs: float, peaks: Indices) -> Signal:
    begin, end = max(peaks[0] - round(_MARGIN_S * fs), 0), peaks[-1] + round(_MARGIN_S * fs)
    return begin + _mark(as_lead(lead[begin:end]), fs, peaks - begin)


def _mark(lead: Signal, fs: float, peaks: Indices) -> Signal:
    from scipy.signal import resample_poly  # slow to import, which `ecgtf detect --help` should not wait for

    known = np.isfinite(lead)
    if known.sum() < 0.1 * fs:
        return np.full((len(peaks), len(COLUMNS)), np.nan)
    bridged = bridge(lead - np.median(lead[known]))
    ratio = 1 / Fraction(fs / RATE).limit_denominator(100)
    x = resample_poly(bridged / (np.abs(bridged).max() or 1), ratio.numerator, ratio.denominator, padtype="edge")
    r = np.minimum(np.round(peaks * float(ratio)).astype(np.int64), len(x) - 1)

    found = {name: np.round(marks / float(ratio)) for name, marks in _find_waves(x, r).items()}
    found["r"] = peaks.astype(float)
    # At low rates rounding can land a mark on R itself.
    for names, limit, side in ((("q", "qrs_onset"), np.minimum, -1), (("s", "qrs_offset"), np.maximum, 1)):
        for name in names:
            found[name] = limit(found[name], peaks + side)
    flat = np.ptp(rows_around(bridged, peaks, np.round(lags(-0.06, 0.06) / float(ratio)).astype(np.int64)), axis=1) == 0
    gaps = np.r_[0, np.flatnonzero(~known), len(lead) - 1]
    for wave, peak_names in (("p", "p"), ("qrs", "qs"), ("t", "t")):
        onset, offset = f"{wave}_onset", f"{wave}_offset"
        spoilt = flat | (np.searchsorted(gaps, found[onset]) != np.searchsorted(gaps, found[offset], side="right"))
        for name in (onset, offset, *peak_names):
            found[name][spoilt] = np.nan
    return np.column_stack([found[name] for name in COLUMNS])


def _find_waves(x: Signal, r: Indices) -> dict[str, np.ndarray]:
    onset, offset = qrs_bounds(x, r)
    q, s = q_and_s(x, r, onset, offset)
    slow = SlowWaves(x, r, onset, offset)
    t_waves = slow.t_waves()
    (p_onset, p, p_offset), (t_onset, t, t_offset) = slow.p_waves(t_waves), t_waves
    marks = (p, q, r, s, t, onset, offset, p_onset, p_offset, t_onset, t_offset)
    return dict(zip(COLUMNS, marks, strict=True))
