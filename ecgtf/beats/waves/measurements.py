"""The rate and intervals of a short ECG, from all its leads together."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ecgtf.beats import detect_rpeaks
from ecgtf.beats.waves.delineation import delineate
from ecgtf.records import Record

# A wave starts when it does in the earliest lead, and ends with the latest. Quartiles withstand a few wrong leads.
_QUANTILES = {"p_onset": 0.25, "qrs_onset": 0.25, "qrs_offset": 0.75, "t_offset": 0.75}
_LEAST_SHARE = 0.5  # of the beats in a lead, and of the leads, that must show a wave


@dataclass(frozen=True, eq=False)
class Measurements:
    """The median beat of an ECG. Marks are in seconds from R, and whatever could not be measured is NaN.

    Attributes:
        peaks_s: The time of each R peak.
        rr_s: The mean interval between them.
        p_onset: Where the P wave starts.
        qrs_onset: Where the QRS complex starts.
        qrs_offset: Where it ends.
        t_offset: Where the T wave ends.
    """

    peaks_s: np.ndarray
    rr_s: float = np.nan
    p_onset: float = np.nan
    qrs_onset: float = np.nan
    qrs_offset: float = np.nan
    t_offset: float = np.nan

    @property
    def heart_rate_bpm(self) -> float:
        """Beats a minute."""
        return 60 / self.rr_s

    @property
    def intervals_s(self) -> dict[str, float]:
        """PR, QRS, QT, and QTc by Fridericia's formula."""
        qt = self.t_offset - self.qrs_onset
        pr, qrs = self.qrs_onset - self.p_onset, self.qrs_offset - self.qrs_onset
        return {"PR": pr, "QRS": qrs, "QT": qt, "QTc": qt / self.rr_s ** (1 / 3)}


def measure(record: Record) -> Measurements:
    """Find the beats in lead II or the first, and the bounds of their waves in every lead.

    Example:
        >>> from ecgtf import example_record
        >>> round(measure(example_record()).heart_rate_bpm)
        73
    """
    guide = _without_gaps(record)
    peaks = detect_rpeaks(guide, record.fs)
    lost_before = np.cumsum(np.isnan(guide))[peaks]
    intervals = np.diff(peaks)[np.diff(lost_before) == 0] / record.fs
    if not len(intervals):
        return Measurements(peaks / record.fs)
    by_lead = pd.DataFrame([_marks(lead, record.fs, peaks) for lead in record.signal])
    is_shown = by_lead.count() >= _LEAST_SHARE * by_lead["qrs_onset"].count()
    marks = {name: float(by_lead[name].quantile(share)) for name, share in _QUANTILES.items() if is_shown[name]}
    return Measurements(peaks / record.fs, float(intervals.mean()), **marks)


def _without_gaps(record: Record) -> np.ndarray:
    """The usual lead, with others standing in where it is missing, as in a printed layout."""
    guide = np.full(record.signal.shape[1], np.nan)
    for lead in (record.lead(), *record.signal):
        if (is_new := np.isnan(guide) & np.isfinite(lead)).any():
            guide[is_new] = lead[is_new] - np.median(lead[is_new])
    return guide


def _marks(lead: np.ndarray, fs: float, peaks: np.ndarray) -> pd.Series:
    """The median of each mark over the beats of one lead."""
    peaks = peaks[np.isfinite(lead[peaks])]  # beats that were not printed must not outvote their neighbours' P waves
    lags = delineate(lead, fs, peaks)[list(_QUANTILES)].astype(float).sub(peaks, axis=0) / fs
    return lags.median().where(lags.count() >= _LEAST_SHARE * lags["qrs_onset"].count())
