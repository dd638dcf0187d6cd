"""Everything that is reported about one lead's beats."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from ecgtf.beats.checks import Indices, Signal
from ecgtf.beats.detectors.default.bands import LONG_GAP_S
from ecgtf.beats.hrv import gaps, hrv_of, rr_intervals
from ecgtf.beats.regularity import regularity
from ecgtf.beats.scoring import Score
from ecgtf.beats.spans import contains, join, lengths
from ecgtf.beats.stretches import Stretches, find_stretches
from ecgtf.beats.waves.delineation import delineate, intervals


@dataclass(frozen=True, eq=False)
class BeatSummary:
    """`table` has a row a beat, `rr` is NaN for intervals left out, and `figures` describe the whole lead."""

    table: pd.DataFrame
    rr: Signal
    figures: dict[str, Any]
    stretches: Stretches


def summarise(
    x: Signal, fs: float, peaks: Indices, max_change: float | None = None, all_intervals: bool = False
) -> BeatSummary:
    """Delineate the beats, and measure their intervals, HRV and regularity. No interval spans a long gap.

    `x` is (samples,) at `fs` hertz, `peaks` are (beats,) sample indices, and `max_change` is as in `hrv`.
    Unless it takes `all_intervals`, nothing is measured in VT or VF, or across 3 s without a beat.
    """
    long_gaps = [(start, stop) for start, stop in gaps(x) if stop - start > LONG_GAP_S * fs]
    stretches = Stretches(join(), join()) if all_intervals else find_stretches(x, fs, peaks / fs)
    long_gaps += (np.round(np.concatenate(stretches) * fs) + np.array([1, 0])).tolist()
    waves = delineate(x, fs, peaks)
    table = pd.concat([intervals(waves, fs), waves.drop(columns="r")], axis=1)
    table = table[~contains(stretches.ventricular, peaks / fs)].reindex(table.index)
    table.insert(0, "sample", peaks)
    table.insert(1, "time_s", peaks / fs)
    broken = 1 + pd.isna(rr_intervals(peaks, fs, exclude=long_gaps)).nonzero()[0]
    table.loc[table.index[broken], ["rr_s", "heart_rate_bpm"]] = float("nan")

    rr = rr_intervals(peaks, fs, exclude=long_gaps, max_change=max_change)
    figures = {"beats": len(peaks), **asdict(hrv_of(rr))}
    figures |= {name: table[name].dropna().median() for name in ("pr_s", "qrs_s", "st_s")}
    verdicts = regularity(figures["qrs_s"], figures["heart_rate_bpm"])
    figures |= {f"regular_{rule}": verdict for rule, verdict in verdicts.items()}
    figures |= {"vt_or_vf_s": lengths(stretches.ventricular).sum(), "no_beats_s": lengths(stretches.beatless).sum()}
    return BeatSummary(table, rr, figures, stretches)


def score_figures(score: Score) -> dict[str, float]:
    """Return a score's three counts, and its three ratios from 0 to 1, by name."""
    return {**asdict(score), "sensitivity": score.sensitivity, "precision": score.precision, "f1": score.f1}
