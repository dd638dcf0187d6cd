"""Beat events for a live signal."""

from collections import deque
from typing import Any

import numpy as np

from ecgtf.beats.detectors.default.online import OnlineDetector
from ecgtf.beats.heart_rate import HeartRate

# A gap this long can hide a beat, so no interval is measured across it.
LONG_GAP_S = 0.1
WARM_UP_S = 2.0


class LiveBeats:
    """`samples`, `missing` and `beats` count what has passed."""

    def __init__(self, fs: float, warm_up: float = WARM_UP_S) -> None:
        self._detector, self._fs, self._rate = OnlineDetector(fs, warm_up), fs, HeartRate()
        self._gap_ends: deque[int] = deque(maxlen=1000)
        self._last_present = -1
        self.samples = self.missing = self.beats = 0

    def prepare(self) -> None:
        """Load the detector's compiled code now, or the first beat would wait for it."""
        OnlineDetector(self._fs).push(np.sin(np.arange(round(4 * self._fs)) * np.pi / self._fs) ** 200)

    def push(self, samples: np.ndarray) -> list[dict[str, Any]]:
        present = np.r_[self._last_present, self.samples + np.flatnonzero(np.isfinite(samples))]
        self._gap_ends.extend(present[1:][np.diff(present) > LONG_GAP_S * self._fs].tolist())
        self._last_present = present[-1]
        self.samples += len(samples)
        self.missing += len(samples) - len(present) + 1
        return [self._event(peak) for peak in self._detector.push(samples).tolist()]

    def flush(self) -> list[dict[str, Any]]:
        return [self._event(peak) for peak in self._detector.flush().tolist()]

    def _event(self, peak: int) -> dict[str, Any]:
        while self._gap_ends and self._gap_ends[0] <= peak:
            self._gap_ends.popleft()
            self._rate.interrupt()
        self.beats += 1
        rate = self._rate.add(peak / self._fs)
        times = {"sample": peak, "time_s": round(peak / self._fs, 4)}
        return {"event": "beat", **times, "heart_rate_bpm": None if rate is None else round(rate, 1)}
