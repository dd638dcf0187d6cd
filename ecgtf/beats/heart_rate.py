"""The heart rate that a timeline and a live display show, and the stretches that have none."""

from collections import deque
from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from ecgtf.beats.checks import as_rate

if TYPE_CHECKING:
    import pandas as pd

INTERVALS = 8
LONGEST_INTERVAL_S = 4.0
#: The labels under which a detector's marks are not heartbeats: ventricular fibrillation, and no usable signal.
NO_RATE_LABELS = ("vf", "unreadable")


class HeartRate:
    """Beats a minute over the last eight intervals. A longer silence than a heart's, or `interrupt`, starts anew."""

    def __init__(self) -> None:
        self._times: deque[float] = deque(maxlen=INTERVALS + 1)

    def interrupt(self) -> None:
        """Forget the beats so far, so that no interval spans a gap or a stretch without a rate."""
        self._times.clear()

    def add(self, time_s: float) -> float | None:
        """Take the next beat's time in seconds; return beats a minute, or None if no interval leads up to it."""
        if self._times and time_s - self._times[-1] > LONGEST_INTERVAL_S:
            self.interrupt()
        self._times.append(time_s)
        span = time_s - self._times[0]
        return 60 * (len(self._times) - 1) / span if span > 0 else None


def spans_without_rate(
    table: "pd.DataFrame", fs: float, labels: Collection[str] = NO_RATE_LABELS
) -> list[tuple[int, int]]:
    """Turn the table of `ecgtf.predict` into the spans to leave out of heart rate and HRV.

    Args:
        table: A row for each window, with `start_s` and `end_s` in seconds, and `label`.
        fs: The sampling rate of the R peaks, in hertz.
        labels: The labels to leave out.

    Returns:
        Sample spans (start, stop) in order, for the `exclude` of `hrv` and `rr_intervals`. Windows that touch or
        overlap are joined.

    Example:
        >>> import pandas as pd
        >>> table = pd.DataFrame({"start_s": [0, 10, 20], "end_s": [10, 20, 30], "label": ["af", "vf", "unreadable"]})
        >>> spans_without_rate(table, 250)
        [(2500, 7500)]
    """
    if absent := [column for column in ("start_s", "end_s", "label") if column not in table]:
        raise ValueError(f"The table has no column {', '.join(absent)}. Pass the table that ecgtf.predict returns.")
    rows = table[table["label"].isin([labels] if isinstance(labels, str) else labels)]
    edges = np.round(rows[["start_s", "end_s"]].to_numpy(dtype=float) * as_rate(fs))
    if not np.isfinite(edges).all():
        raise ValueError("The table's start_s and end_s must be seconds, with none missing.")
    spans: list[tuple[int, int]] = []
    for start, stop in sorted(edges.astype(np.int64).tolist()):
        if spans and start <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(spans[-1][1], stop)
        else:
            spans.append((start, stop))
    return spans
