"""VF and VT, from the wave, which needs no beats, together with the rhythm model for VF and the beat model for VT."""

import numpy as np

from ecgtf.beats.spans import Spans, at_least, covered_s, join, lengths, without
from ecgtf.beats.ventricular import FRAME_RATE, SUSTAINED_S, ventricular_spans
from ecgtf.filters.gaps import runs
from ecgtf.inference.episodes.evidence import Evidence
from ecgtf.inference.episodes.rules import Rules
from ecgtf.inference.episodes.sequences import fast_runs, likeliest_states, log_odds, on_beats

VF_COST = 8.0  # of a start or an end, in log odds summed over seconds
VF_WAVE_SHARE = 0.35  # the probability of VF, against VT and all else, above which the wave speaks for it
UNREADABLE_LOG_ODDS = -1.0
V_FROM, V_ON_AVERAGE = 0.3, 0.7  # the probability of V in each beat of a run, and in its three surest
SHORTEST_RUN_S = 0.75  # of a ventricular wave: three beats at 240 a minute
# Noise gives fast runs of false V beats, so those need some support from the wave. Slow VT does not: it can miss that.
LEAST_SUPPORT, SLOW_VT_BPM = 0.2, 120


def vf_spans(evidence: Evidence, rules: Rules) -> Spans:
    """Where the rhythm model and the wave, second by second, together speak for VF."""
    (vt, vf), windows = evidence.ventricular[FRAME_RATE // 2 :: FRAME_RATE].T, evidence.windows
    if not len(vf):
        return join()
    if "vf" in windows:
        of_windows = np.where(windows["fault"] == "", log_odds(windows["vf"].to_numpy()), UNREADABLE_LOG_ODDS)
        rows = np.searchsorted(windows["end_s"].to_numpy()[:-1], np.arange(len(vf)) + 0.5)
        # A rhythm model has no class for VT, so it is not asked whether VT is VF.
        opinions = log_odds(vf, VF_WAVE_SHARE) + (1 - vt) * of_windows[rows]
    else:
        opinions = 2 * log_odds(vf)
    spans = on_beats(runs(likeliest_states(opinions, VF_COST)).astype(float), evidence.times, evidence.lead.duration)
    return join(spans)


def vt_spans(evidence: Evidence, rules: Rules, unreadable: Spans) -> Spans:
    """Wherever the wave is ventricular for seconds, and the short runs outside `unreadable`, by wave or by beats."""
    times, waves = evidence.times, ventricular_spans(evidence.ventricular, SHORTEST_RUN_S)
    is_run = np.array([_may_be_run(times[first:stop], rules) for first, stop in np.searchsorted(times, waves)], bool)
    by_wave = waves[(lengths(waves) >= SUSTAINED_S) | (is_run & (covered_s(waves, unreadable) == 0))]
    by_beats = fast_runs(times, evidence.beats["p_V"].to_numpy() > V_FROM, rules, unreadable)
    by_beats = by_beats[[_is_credible(evidence, start, end) for start, end in by_beats]]
    return join(on_beats(by_wave, times, evidence.lead.duration, reach_s=0.4), by_beats, gap_s=1.0)


def _is_credible(evidence: Evidence, start: float, end: float) -> bool:
    """Whether a run of V beats from `start` to `end` is one."""
    first, last = np.searchsorted(evidence.times, [start, end])
    surest = np.sort(evidence.beats["p_V"].to_numpy()[first : last + 1])[-3:].mean()
    support = evidence.ventricular[int(start * FRAME_RATE) : int(end * FRAME_RATE) + 1].sum(axis=1).mean()
    is_slow = 60 * (last - first) / (end - start) < SLOW_VT_BPM
    return bool(surest > V_ON_AVERAGE and (is_slow or support > LEAST_SUPPORT))


def _may_be_run(times: np.ndarray, rules: Rules) -> bool:
    """Whether the beats of a short ventricular wave meet the rules. It has three, though the detector may miss some."""
    is_fast = len(times) < 3 or 60 / np.diff(times).min() > rules.min_run_bpm
    return is_fast and max(len(times), 3) >= rules.min_run_beats


def vf_and_vt(evidence: Evidence, rules: Rules, unreadable: Spans) -> tuple[Spans, Spans]:
    """Both, without overlap. A moment of VT at the edge of VF, or within it, is part of the VF."""
    fibrillation = vf_spans(evidence, rules)
    vf = at_least(fibrillation, rules.min_vf_s)
    either = join(fibrillation, vt_spans(evidence, rules, unreadable), gap_s=1.0)
    vt = without(either, vf)
    is_moment = np.isin(vt, vf).any(axis=1) & (vt[:, 1] - vt[:, 0] < 3)
    return join(vf, vt[is_moment]), vt[~is_moment]
