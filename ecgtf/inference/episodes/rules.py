"""The kinds of episode, and the options by which they are found."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

#: Each label's full name. Where two would hold at once, the earlier one does.
LABELS = {
    "vf": "Ventricular fibrillation or flutter",
    "vt": "Ventricular tachycardia",
    "pause": "Pause",
    "unreadable": "Unreadable",
    "af": "Atrial fibrillation",
    "svt": "Run of supraventricular beats",
}


def _option(default: float, meaning: str) -> Any:
    return field(default=default, metadata={"help": meaning})


@dataclass(frozen=True)
class Rules:
    """How evidence becomes episodes.

    Attributes:
        af_threshold: The probability above which a window speaks for AF.
        smoothing: The evidence, in log odds, that a start or an end of AF costs. Ten seconds give at most 3.
        min_af_s: The shortest AF, in seconds.
        min_vf_s: The shortest VF. A shorter one counts as VT.
        min_pause_s: The shortest time without a beat that is a pause.
        min_run_beats: The fewest V or S beats in a row that are `vt` or `svt`.
        min_run_bpm: The rate that such a run must exceed.
        af_beat_share: The beats' share in the opinion on AF. The rhythm model's windows have the rest.
    """

    af_threshold: float = _option(0.7, "the probability above which a window speaks for AF")
    smoothing: float = _option(1.0, "the log odds that a start or an end of AF costs; 0 follows every second")
    min_af_s: float = _option(30.0, "the shortest AF, in seconds")
    min_vf_s: float = _option(4.0, "the shortest VF, in seconds; a shorter one counts as VT")
    min_pause_s: float = _option(3.0, "the shortest pause, in seconds")
    min_run_beats: int = _option(3, "the fewest V or S beats in a run")
    min_run_bpm: float = _option(100.0, "the rate that a run must exceed")
    af_beat_share: float = _option(0.5, "the beats' share in the opinion on AF; 0 leaves it to the rhythm model")

    def __post_init__(self) -> None:
        for name in (each.name for each in fields(self)):
            value, least = getattr(self, name), {"min_pause_s": 1.5, "min_run_beats": 2}.get(name, 0)
            if isinstance(value, str | None) or not least <= value < math.inf:
                raise ValueError(f"{name} must be a number of at least {least}, not {value!r}.")
        if not 0 < self.af_threshold < 1:
            raise ValueError(f"af_threshold must lie between 0 and 1, not {self.af_threshold}.")
        if self.af_beat_share > 1:
            raise ValueError(f"af_beat_share must lie between 0 and 1, not {self.af_beat_share}.")
