"""One table of episodes from the evidence, in which no two overlap."""

import numpy as np
import pandas as pd

from ecgtf.beats.spans import Spans, at_least, join, without
from ecgtf.inference.episodes.atrial import af_spans
from ecgtf.inference.episodes.evidence import Evidence
from ecgtf.inference.episodes.rules import Rules
from ecgtf.inference.episodes.sequences import fast_runs
from ecgtf.inference.episodes.silence import SHORTEST_LOSS_S, faulty_spans, pause_spans, unreadable_spans
from ecgtf.inference.episodes.ventricular import vf_and_vt


def find_episodes(evidence: Evidence, rules: Rules) -> pd.DataFrame:
    """A row for each episode in order of time: start_s, end_s, label, duration_s, beats and heart_rate_bpm."""
    vf, vt = vf_and_vt(evidence, rules, faulty_spans(evidence))
    pauses = pause_spans(evidence, rules, join(vf, vt))
    unreadable = at_least(without(unreadable_spans(evidence, rules, pauses), vf, vt), SHORTEST_LOSS_S)
    taken = join(vf, vt, pauses, unreadable)
    af = af_spans(evidence, rules, taken)
    svt = fast_runs(evidence.times, evidence.beats["label"].to_numpy() == "S", rules, join(taken, af))
    found = {"vf": vf, "vt": vt, "pause": pauses, "unreadable": unreadable, "af": af, "svt": without(svt, taken, af)}
    return _table(found, evidence.times)


def spans_of(table: pd.DataFrame, *labels: str) -> Spans:
    """The start and end of each row that has one of the labels."""
    chosen = np.array([label in labels for label in table["label"].tolist()], dtype=bool)
    return np.column_stack([table["start_s"], table["end_s"]]).astype(float)[chosen]


def _table(found: dict[str, Spans], times: np.ndarray) -> pd.DataFrame:
    start, end = np.concatenate(list(found.values())).T
    labels = np.repeat(list(found), [len(spans) for spans in found.values()])
    first, stop = np.searchsorted(times, start), np.searchsorted(times, end, "right")
    padded = np.r_[times, np.nan]
    mean_interval = (padded[stop - 1] - padded[first]) / np.maximum(stop - first - 1, 1)
    # In sustained VT the detector may miss most beats, and their count would then tell a slow rate.
    is_counted = np.isin(labels, ["af", "svt"]) | ((labels == "vt") & ((stop - first) * 0.75 > end - start))
    is_counted &= stop - first > 1
    table = pd.DataFrame({"start_s": start, "end_s": end, "label": labels.astype(object), "duration_s": end - start})
    table["beats"] = pd.Series(stop - first, dtype="Int64").where(is_counted)
    table["heart_rate_bpm"] = 60 / np.where(is_counted, mean_interval, np.nan)
    return table.sort_values("start_s", ignore_index=True)
