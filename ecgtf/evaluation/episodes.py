"""Scoring episodes against a reference, by episode and by duration, as ANSI/AAMI EC57 and WFDB's `epicmp -x` do."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ecgtf.beats.scoring import EC57_START_S
from ecgtf.beats.spans import Spans, covered_s, join, lengths, within, without
from ecgtf.inference.episodes.finding import spans_of

# Each ratio's numerator and denominator, among the counts of `compare_episodes`.
RATIOS = {
    "episode_sensitivity": ("found", "reference_episodes"),
    "episode_predictivity": ("true", "detected_episodes"),
    "duration_sensitivity": ("overlap_s", "reference_s"),
    "duration_predictivity": ("overlap_s", "detected_s"),
}


def compare_episodes(
    reference: pd.DataFrame,
    detected: pd.DataFrame,
    duration: float,
    label: str,
    *,
    start_s: float = EC57_START_S,
    shortest_s: float = 0.0,
) -> dict[str, Any]:
    """One recording's counts for one label, which `pool_episodes` turns into figures.

    Any overlap is a match. For "af", what is detected during the reference's "flutter" is neither right nor wrong.

    Args:
        reference: Rows of start_s, end_s and label.
        detected: The same, as from `ecgtf.episodes`.
        duration: The recording's, in seconds.
        label: The kind of episode to score.
        start_s: Where scoring begins. EC57 leaves out five minutes.
        shortest_s: Shorter episodes are not counted, though they can match a longer one and their time counts.

    Example:
        >>> reference = pd.DataFrame({"start_s": [10], "end_s": [50], "label": "af"})
        >>> counts = compare_episodes(reference, reference.assign(start_s=20), 100, "af", start_s=0)
        >>> pool_episodes({"a": counts})["gross"]["duration_sensitivity"]
        0.75
    """
    period = join([start_s, duration])
    scored = without(period, spans_of(reference, "flutter")) if label == "af" else period
    truth, said = (_within(spans_of(table, label), period) for table in (reference, detected))
    said = said[covered_s(said, scored) > 0]
    long_truth, long_said = (spans[covered_s(spans, scored) >= shortest_s - 1e-6] for spans in (truth, said))
    reference_s, detected_s = (covered_s(spans, scored).sum() for spans in (truth, said))
    readable = [lengths(without(scored, spans_of(table, "unreadable"))).sum() for table in (reference, detected)]
    is_found = covered_s(long_truth, said) > 0
    return {
        "scored_s": float(lengths(scored).sum()),
        "reference_episodes": len(long_truth),
        "found": int(is_found.sum()),
        "detected_episodes": len(long_said),
        "true": int((covered_s(long_said, truth) > 0).sum()),
        "reference_s": float(reference_s),
        "detected_s": float(detected_s),
        "overlap_s": float(lengths(within(within(truth, said), scored)).sum()),
        "reference_burden": _ratio(reference_s, readable[0]),
        "detected_burden": _ratio(detected_s, readable[1]),
        "bound_errors_s": _bound_errors(long_truth[is_found], said, start_s, duration),
    }


def pool_episodes(records: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
    """The figures of any recordings' counts, by name. None stands for a figure with nothing to count.

    `gross` pools the recordings, and `average` is the mean of their own ratios. `burden_error` is the mean difference
    in the share of readable time, and `bound_error_s` the median error of the found episodes' starts and ends.
    """
    each = list(records.values())
    totals = {name: sum(counts[name] for counts in each) for name in ("scored_s", *sum(RATIOS.values(), ()))}
    burdens = [(counts["reference_burden"], counts["detected_burden"]) for counts in each]
    burdens = [(truth, said or 0.0) for truth, said in burdens if truth is not None]
    errors = [error for counts in each for error in counts["bound_errors_s"]]
    return {
        "records": len(each),
        **totals,
        "gross": {name: _ratio(totals[part], totals[whole]) for name, (part, whole) in RATIOS.items()},
        "average": {
            name: _mean([counts[part] / counts[whole] for counts in each if counts[whole]])
            for name, (part, whole) in RATIOS.items()
        },
        "false_episodes_an_hour": _ratio(totals["detected_episodes"] - totals["true"], totals["scored_s"] / 3600),
        "burden_error": _mean([abs(truth - said) for truth, said in burdens]),
        "burden_error_where_present": _mean([abs(truth - said) for truth, said in burdens if truth]),
        "bounds": len(errors),
        "bound_error_s": float(np.median(errors)) if errors else None,
    }


def _within(spans: Spans, period: Spans) -> Spans:
    """Each span cut to the period, in order. Those that touch stay apart, as two pauses do."""
    spans = np.sort(spans, axis=0).clip(*period[0]) if len(period) else spans[:0]
    return spans[lengths(spans) > 0]


def _bound_errors(truth: Spans, said: Spans, start_s: float, end_s: float) -> list[float]:
    """Against the first and the last detection that overlap each episode. Where scoring begins or ends is no bound."""
    first, last = np.searchsorted(said[:, 1], truth[:, 0], "right"), np.searchsorted(said[:, 0], truth[:, 1]) - 1
    errors = np.abs(np.column_stack([said[first, 0], said[last, 1]]) - truth)
    return errors[(truth > start_s) & (truth < end_s - 0.1)].round(3).tolist()


def _ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole > 0 else None


def _mean(values: list[float]) -> float | None:
    return _ratio(sum(values), len(values))
