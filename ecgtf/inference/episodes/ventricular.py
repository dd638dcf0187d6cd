"""VF and VT. Short VT is a run of V beats; what lasts is known by its wave, as detectors and beat models fail there."""

import numpy as np

from ecgtf.beats.spans import Spans, at_least, join, without
from ecgtf.beats.ventricular import ventricular_spans
from ecgtf.filters.gaps import runs
from ecgtf.inference.episodes.evidence import Evidence
from ecgtf.inference.episodes.rules import Rules
from ecgtf.inference.episodes.sequences import fast_runs, likeliest_states, log_odds, on_beats

VF_COST = 8.0  # of a start or an end, in log odds summed over seconds
VF_WAVE_SHARE = 0.35  # the probability of VF, against VT and all else, above which the wave speaks for it
UNREADABLE_LOG_ODDS = -1.0
V_FROM, V_ON_AVERAGE = 0.3, 0.7  # the probability of V in each beat of a run, and in its three surest


def vf_spans(evidence: Evidence, rules: Rules) -> Spans:
    """Where the rhythm model and the wave, second by second, together speak for VF."""
    chances, windows = evidence.ventricular, evidence.windows
    opinions = log_odds(chances[:, 1], VF_WAVE_SHARE)
    if "vf" in windows:
        of_windows = np.where(windows["fault"] == "", log_odds(windows["vf"].to_numpy()), UNREADABLE_LOG_ODDS)
        rows = np.searchsorted(windows["end_s"].to_numpy()[:-1], np.arange(len(chances)) + 0.5)
        opinions = opinions + of_windows[rows]
    else:
        opinions = 2 * log_odds(chances[:, 1])
    spans = on_beats(runs(likeliest_states(opinions, VF_COST)).astype(float), evidence.times, evidence.lead.duration)
    return join(spans)


def vt_spans(evidence: Evidence, rules: Rules, unreadable: Spans) -> Spans:
    """Fast runs of V beats outside `unreadable`, and the stretches whose wave is ventricular."""
    times = evidence.times
    by_wave = on_beats(ventricular_spans(evidence.ventricular), times, evidence.lead.duration)
    chances = evidence.beats["p_V"].to_numpy()
    by_beats = fast_runs(times, chances > V_FROM, rules, unreadable)
    surest = [np.sort(chances[first : last + 1])[-3:].mean() for first, last in np.searchsorted(times, by_beats)]
    return join(by_wave, by_beats[np.array(surest) > V_ON_AVERAGE], gap_s=1.0)


def vf_and_vt(evidence: Evidence, rules: Rules, unreadable: Spans) -> tuple[Spans, Spans]:
    """Both, without overlap. A moment of VT at the edge of VF, or within it, is part of the VF."""
    fibrillation = vf_spans(evidence, rules)
    vf = at_least(fibrillation, rules.min_vf_s)
    either = join(fibrillation, vt_spans(evidence, rules, unreadable), gap_s=1.0)
    vt = without(either, vf)
    is_moment = np.isin(vt, vf).any(axis=1) & (vt[:, 1] - vt[:, 0] < 3)
    return join(vf, vt[is_moment]), vt[~is_moment]
