"""Beat events for a live signal."""

from collections import deque
from typing import Any

import numpy as np

from ecgtf.beats.detectors.default.online import OnlineDetector
from ecgtf.beats.heart_rate import NO_RATE_LABELS, HeartRate

# A gap this long can hide a beat, so no interval is measured across it.
LONG_GAP_S = 0.1
WARM_UP_S = 2.0


class LiveBeats:
    """Turns samples into beat events as they arrive.

    An event has `sample` (from 0), `time_s` in seconds, and `heart_rate_bpm`. The rate is None at the first beat, after
    a gap, and while the latest rhythm label is `vf` or `unreadable`.

    Args:
        fs: The sampling rate in hertz.
        warm_up: The seconds in which the detector learns the lead, and holds its beats back.

    Attributes:
        samples: How many samples have been pushed.
        missing: How many of them were missing.
        beats: How many events have been returned.

    Example:
        >>> from ecgtf.records.simulator import simulate
        >>> events = LiveBeats(250).push(simulate("normal", 5, 250, seed=0)[0])
        >>> sorted(events[0])
        ['event', 'heart_rate_bpm', 'sample', 'time_s']
    """

    def __init__(self, fs: float, warm_up: float = WARM_UP_S) -> None:
        self._detector, self._fs, self._rate = OnlineDetector(fs, warm_up), fs, HeartRate()
        self._gap_ends: deque[int] = deque(maxlen=1000)
        self._last_present = -1
        self._has_rate = True
        self.samples = self.missing = self.beats = 0

    def prepare(self) -> None:
        """Load the detector's compiled code now, or the first beat would wait for it."""
        OnlineDetector(self._fs).push(np.sin(np.arange(round(4 * self._fs)) * np.pi / self._fs) ** 200)

    def note_label(self, label: str | None) -> None:
        """Take the latest rhythm label, or None if there is no model. `vf` and `unreadable` withhold the rate."""
        self._has_rate = label not in NO_RATE_LABELS
        if not self._has_rate:
            self._rate.interrupt()

    def push(self, samples: np.ndarray) -> list[dict[str, Any]]:
        """Take the next (samples,), with NaN where missing; return an event for each newly confirmed beat."""
        present = np.r_[self._last_present, self.samples + np.flatnonzero(np.isfinite(samples))]
        self._gap_ends.extend(present[1:][np.diff(present) > LONG_GAP_S * self._fs].tolist())
        self._last_present = present[-1]
        self.samples += len(samples)
        self.missing += len(samples) - len(present) + 1
        return [self._event(peak) for peak in self._detector.push(samples).tolist()]

    def flush(self) -> list[dict[str, Any]]:
        """End the signal, and return the events of the beats that were still waiting."""
        return [self._event(peak) for peak in self._detector.flush().tolist()]

    def _event(self, peak: int) -> dict[str, Any]:
        while self._gap_ends and self._gap_ends[0] <= peak:
            self._gap_ends.popleft()
            self._rate.interrupt()
        self.beats += 1
        rate = self._rate.add(peak / self._fs) if self._has_rate else None
        times = {"sample": peak, "time_s": round(peak / self._fs, 4)}
        return {"event": "beat", **times, "heart_rate_bpm": None if rate is None else round(rate, 1)}
