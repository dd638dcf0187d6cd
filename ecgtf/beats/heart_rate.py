"""The heart rate that a timeline and a live display show."""

from collections import deque

INTERVALS = 8
LONGEST_INTERVAL_S = 4.0


class HeartRate:
    """Beats a minute over the last eight intervals. A longer silence than a heart's, or `interrupt`, starts anew."""

    def __init__(self) -> None:
        self._times: deque[float] = deque(maxlen=INTERVALS + 1)

    def interrupt(self) -> None:
        self._times.clear()

    def add(self, time_s: float) -> float | None:
        """The rate at this beat, or None if no interval leads up to it."""
        if self._times and time_s - self._times[-1] > LONGEST_INTERVAL_S:
            self.interrupt()
        self._times.append(time_s)
        span = time_s - self._times[0]
        return 60 * (len(self._times) - 1) / span if span > 0 else None
