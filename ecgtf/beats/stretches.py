"""The stretches of a lead in which a count of beats would mislead: sustained VT or VF, and time without beats."""

from typing import NamedTuple

import numpy as np

from ecgtf.beats.spans import Spans, at_least, lengths, without
from ecgtf.beats.ventricular import ventricular_chances, ventricular_spans

VENTRICULAR, NO_BEATS = "VT or VF", "no beats"
PAUSE_S = 3.0


class Stretches(NamedTuple):
    """Each is (spans, 2), in seconds."""

    ventricular: Spans
    beatless: Spans

    def rows(self) -> list[tuple[float, float, str]]:
        """The start, end and kind of each, in order."""
        kinds = zip(self, (VENTRICULAR, NO_BEATS), strict=True)
        return sorted((start, end, kind) for spans, kind in kinds for start, end in spans.tolist())

    def warnings(self) -> list[str]:
        """A sentence for each kind that there is."""
        sentences = [
            "The wave looks like VT or VF {}. No beat there counts as normal, or towards rates and intervals.",
            "No beat was found {}: a pause, or a signal that cannot be read.",
        ]
        return [
            f"{sentence.format(_where(spans))} `ecgtf episodes` tells which."
            for spans, sentence in zip(self, sentences, strict=True)
            if len(spans)
        ]


def find_stretches(x: np.ndarray, fs: float, peaks_s: np.ndarray) -> Stretches:
    """Those of a lead (samples,) whose beats were detected at `peaks_s` seconds."""
    duration = len(x) / fs
    ventricular = ventricular_spans(ventricular_chances(x, fs)).clip(0, duration)
    return Stretches(ventricular, beatless_spans(peaks_s, duration, PAUSE_S, ventricular))


def beatless_spans(peaks_s: np.ndarray, duration: float, shortest_s: float, outside: Spans | None = None) -> Spans:
    """From one beat to the next, or to an end of the recording, wherever that takes so long. Two may touch."""
    edges = np.r_[0, peaks_s, duration]
    gaps = at_least(np.column_stack([edges[:-1], edges[1:]]), shortest_s)
    if outside is None or not len(outside) or not len(gaps):
        return gaps
    return at_least(np.concatenate([without(gap, outside) for gap in gaps]), shortest_s)


def _where(spans: Spans) -> str:
    start, end = spans[lengths(spans).argmax()]
    longest = f"from {start:,.1f} to {end:,.1f} s"
    if len(spans) == 1:
        return longest
    return f"in {len(spans):,} stretches, {lengths(spans).sum():,.0f} s in all and the longest {longest}"
