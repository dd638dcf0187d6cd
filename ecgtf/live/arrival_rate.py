"""A check of the stated rate against the clock. A sketch paced by `delay` seldom runs at the rate its author meant."""

SETTLE_S, MEASURE_S = 2.0, 10.0
TOLERANCE = 0.05


class ArrivalRate:
    """Measures once, over ten seconds, after the samples that queued at the start have passed."""

    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._first_s: float | None = None
        self._mark: tuple[float, int] | None = None
        self._done = False

    def mismatch(self, samples: int, now_s: float) -> float | None:
        """Call as samples arrive, with their count so far. Returns the measured rate once, if it is not `fs`.

        `now_s` is a clock in seconds, and both rates are in hertz.
        """
        self._first_s = now_s if self._first_s is None else self._first_s
        if self._mark is None and now_s - self._first_s >= SETTLE_S:
            self._mark = now_s, samples
        if self._done or self._mark is None or now_s - self._mark[0] < MEASURE_S:
            return None
        self._done = True
        rate = (samples - self._mark[1]) / (now_s - self._mark[0])
        return rate if abs(rate / self._fs - 1) > TOLERANCE else None
