"""Everything that is reported about one lead's beats."""

from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from ecgtf.beats.checks import Indices, Signal
from ecgtf.beats.detectors.default.bands import LONG_GAP_S
from ecgtf.beats.hrv import gaps, hrv_of, rr_intervals
from ecgtf.beats.regularity import regularity
from ecgtf.beats.scoring import Score
from ecgtf.beats.waves.delineation import delineate, intervals


@dataclass(frozen=True, eq=False)
class BeatSummary:
    """`table` has a row a beat, `rr` is NaN for intervals left out, and `figures` describe the whole lead."""

    table: pd.DataFrame
    rr: Signal
    figures: dict[str, Any]


def summarise(x: Signal, fs: float, peaks: Indices, max_change: float | None = None) -> BeatSummary:
    """Delineate the beats, and measure their intervals, HRV and regularity. No interval spans a long gap.

    `x` is (samples,) at `fs` hertz, `peaks` are (beats,) sample indices, and `max_change` is as in `hrv`.
    """
    long_gaps = [(start, stop) for start, stop in gaps(x) if stop - start > LONG_GAP_S * fs]
    waves = delineate(x, fs, peaks)
    table = pd.concat([intervals(waves, fs), waves.drop(columns="r")], axis=1)
    table.insert(0, "sample", peaks)
    table.insert(1, "time_s", peaks / fs)
    broken = 1 + pd.isna(rr_intervals(peaks, fs, exclude=long_gaps)).nonzero()[0]
    table.loc[table.index[broken], ["rr_s", "heart_rate_bpm"]] = float("nan")

    rr = rr_intervals(peaks, fs, exclude=long_gaps, max_change=max_change)
    figures = {"beats": len(peaks), **asdict(hrv_of(rr))}
    figures |= {name: table[name].dropna().median() for name in ("pr_s", "qrs_s", "st_s")}
    verdicts = regularity(figures["qrs_s"], figures["heart_rate_bpm"])
    return BeatSummary(table, rr, figures | {f"regular_{rule}": verdict for rule, verdict in verdicts.items()})


def score_figures(score: Score) -> dict[str, float]:
    """Return a score's three counts, and its three ratios from 0 to 1, by name."""
    return {**asdict(score), "sensitivity": score.sensitivity, "precision": score.precision, "f1": score.f1}
