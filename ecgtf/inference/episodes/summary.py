"""The figures of a Holter report, for a whole recording and hour by hour."""

from typing import Any

import numpy as np
import pandas as pd

from ecgtf.beats.heart_rate import INTERVALS
from ecgtf.beats.spans import contains, covered_s, join, lengths
from ecgtf.inference.episodes.atrial import uninterrupted
from ecgtf.inference.episodes.evidence import Evidence
from ecgtf.inference.episodes.finding import spans_of
from ecgtf.inference.episodes.rules import LABELS

HOUR_S = 3600
# The lowest and highest rate are where a detector errs: beside noise, and where it marks one beat twice.
MARGIN_S, SHORTEST_RR_S = 2.0, 0.24


def counted_beats(evidence: Evidence, table: pd.DataFrame) -> pd.DataFrame:
    """The beats outside VF and unreadable time: time_s, label, rr_s, and heart_rate_bpm over eight intervals.

    Beats in VT are V, and AF has no S beats. No interval counts that touches VT, VF, unreadable time or a gap.
    """
    times, labels = evidence.times, evidence.beats["label"].to_numpy(dtype=object, copy=True)
    labels[contains(spans_of(table, "af"), times) & (labels == "S")] = "N"
    labels[contains(spans_of(table, "vt") + np.array([0, 1e-6]), times)] = "V"
    intervals = np.column_stack([np.r_[np.nan, times][:-1], times])
    unsure = spans_of(table, "vf", "unreadable") + np.array([-MARGIN_S, MARGIN_S])
    lost = join(unsure, spans_of(table, "vt"), evidence.missing[lengths(evidence.missing) > 0.1])
    rr = pd.Series(lengths(intervals)).where((covered_s(intervals, lost) < 1e-6) & (lengths(intervals) > SHORTEST_RR_S))
    beats = pd.DataFrame({"time_s": times, "label": labels, "rr_s": rr})
    beats["heart_rate_bpm"] = 60 / rr.rolling(INTERVALS).mean()
    # The beat on which such a stretch begins is still a clean one.
    return beats[~contains(spans_of(table, "vf", "unreadable") + np.array([1e-6, 0]), times)].reset_index(drop=True)


def whole_episodes(table: pd.DataFrame, label: str) -> np.ndarray:
    """The spans of one label, where AF that is only interrupted counts once."""
    spans = spans_of(table, label)
    return uninterrupted(spans, spans_of(table, *LABELS.keys() - {"af"})) if label == "af" else spans


def summarise(table: pd.DataFrame, beats: pd.DataFrame, duration: float) -> dict[str, Any]:
    """Plain numbers by name, with None for what cannot be told. `af_burden` is a share of the readable time."""
    summary = _figures(table, beats, 0, duration)
    for name, pick in (("min", pd.Series.idxmin), ("max", pd.Series.idxmax)):
        rates = beats["heart_rate_bpm"].dropna()
        summary[f"{name}_heart_rate_at_s"] = beats["time_s"][pick(rates)] if len(rates) else np.nan
    for label in LABELS:
        spans = whole_episodes(table, label)
        start, end = spans[lengths(spans).argmax()] if len(spans) else (np.nan, np.nan)
        summary |= {f"{label}_episodes": len(spans), f"longest_{label}_s": end - start, f"longest_{label}_at_s": start}
    return {name: plain(value) for name, value in summary.items()}


def hourly(table: pd.DataFrame, beats: pd.DataFrame, duration: float) -> pd.DataFrame:
    """A row for each hour from the recording's start. An episode is counted in the hour in which it begins."""
    starts = np.arange(0, max(duration - 1, 1), HOUR_S)
    ends = np.r_[starts[1:], duration]
    hours = pd.DataFrame({"start_s": a} | _figures(table, beats, a, b) for a, b in zip(starts, ends, strict=True))
    for label in LABELS:
        hours[f"{label}_episodes"] = np.histogram(whole_episodes(table, label)[:, 0], np.r_[starts, duration])[0]
    return hours


def plain(value: Any) -> Any:
    """A value that JSON can hold."""
    if isinstance(value, str | int | np.integer):
        return value if isinstance(value, str) else int(value)
    return None if pd.isna(value) else round(float(value), 4)


def _figures(table: pd.DataFrame, beats: pd.DataFrame, start: float, end: float) -> dict[str, Any]:
    seconds = {f"{label}_s": covered_s([start, end], spans_of(table, label))[0] for label in LABELS}
    readable = max(0.0, end - start - seconds["unreadable_s"])
    beats = beats.iloc[slice(*np.searchsorted(beats["time_s"], [start, end]))]
    rates, counts = beats["heart_rate_bpm"], beats["label"].value_counts()
    return {
        "duration_s": end - start,
        "readable_s": readable,
        "af_burden": seconds["af_s"] / readable if readable > 1e-6 else np.nan,
        "beats": len(beats),
        **{f"{label.lower()}_beats": counts.get(label, 0) for label in "NSVF"},
        "min_heart_rate_bpm": rates.min(),
        "mean_heart_rate_bpm": 60 / beats["rr_s"].mean(),
        "max_heart_rate_bpm": rates.max(),
        **seconds,
    }
