"""The default detector on a live signal."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ecgtf.beats.checks import Indices, Signal, as_lead, as_long_lead, as_rate
from ecgtf.beats.detectors.default.bands import BAND_RATE, GAP_STATE, REACH, analyse, bridge, resampler_taps
from ecgtf.beats.detectors.default.evidence import EVIDENCE, HORIZON, PAST
from ecgtf.beats.detectors.default.memory import blank_memory, rewind
from ecgtf.beats.detectors.default.pacing import SPIKE_STATE, delay, remove_spikes
from ecgtf.beats.detectors.default.tracker import TRACE, Network, load_network, place_beats, track

BLOCK_S = 60.0  # a long chunk is taken in blocks that fit the processor's cache


def ready(received: float, fs: float, taps: Signal) -> int:
    """Return how many samples at BAND_RATE have their whole horizon in the first `received` of the input."""
    settled = received - taps.shape[1] // 2 - 0.5
    return math.ceil(settled * BAND_RATE / fs - 1e-3) - HORIZON


class OnlineDetector:
    """Find R peaks as samples arrive, in constant memory and whatever the size of the chunks.

    A beat is reported once, by the push that brings the signal to at most 0.5 s past its R peak.

    Args:
        fs: The sampling rate in hertz.
        warm_up: The seconds that are held back at first to learn the lead. Their beats then come together.
        network: Weights to use instead of the packaged ones.

    Example:
        >>> from ecgtf.records.simulator import simulate
        >>> x, true_peaks = simulate("normal", 10, 250, seed=0)
        >>> detector = OnlineDetector(250)
        >>> peaks = [peak for second in x.reshape(10, 250) for peak in detector.push(second)]
        >>> len(peaks) + len(detector.flush()) == len(true_peaks)
        True
    """

    def __init__(self, fs: float, warm_up: float = 2.0, network: Network | None = None) -> None:
        if not 0 <= warm_up <= BLOCK_S:
            raise ValueError(f"warm_up must lie between 0 and {BLOCK_S:g} s, not {warm_up!r}.")
        self.fs = as_rate(fs)
        self._warm_up = warm_up
        layers = load_network() if network is None else network
        first, second, last = (np.ascontiguousarray(layer, dtype=np.float32) for layer in layers)
        # Compiled code checks no index, so the shapes are checked here.
        if (len(first), len(second), last.shape) != (EVIDENCE + 1, first.shape[1] + 1, (second.shape[1] + 1, 1)):
            raise ValueError(
                "The network's layers do not fit together. Make them with scripts/benchmarks/fit_detector.py."
            )
        self._network = first, second, last
        self._taps = resampler_taps(self.fs)
        self._trace = np.empty((0, TRACE), dtype=np.float32)
        self._memory = blank_memory()
        self._gap = np.array([(0.0, 0.0, math.inf)], dtype=GAP_STATE)
        self._spikes, self._delay = np.zeros(1, SPIKE_STATE), delay(self.fs)
        self._raw: Signal = np.empty(0)
        self._lead: Signal = np.empty(0)
        self._origin = 0  # the index of the first sample still held
        self._warm = self._ended = False

    def push(self, samples: ArrayLike) -> Indices:
        """Take the next (samples,), with NaN where missing; return the (beats,) newly confirmed R peaks.

        They are sample indices, counted from the first sample ever pushed.
        """
        if self._ended:
            raise ValueError("This detector was flushed: make a new one for a new signal.")
        chunk = as_long_lead(np.atleast_1d(samples) if np.isscalar(samples) else samples)
        block = round(BLOCK_S * self.fs)
        peaks = [np.empty(0, dtype=np.int64)]
        for start in range(0, len(chunk), block):
            self._append(as_lead(chunk[start : start + block]))
            received = self._origin + len(self._lead)
            if received >= self._warm_up * self.fs:
                peaks.append(self._advance(ready(received - self._delay, self.fs, self._taps)))
        return np.concatenate(peaks)

    def flush(self) -> Indices:
        """End the signal, and return the sample indices (beats,) of the R peaks that were still waiting."""
        self._ended = True
        return self._advance(math.ceil((self._origin + len(self._lead)) * BAND_RATE / self.fs))

    def _append(self, chunk: Signal) -> None:
        self._raw = np.concatenate([self._raw, chunk])
        self._lead = np.concatenate([self._lead, chunk])
        bridge(chunk, self.fs, self._gap, self._lead[-len(chunk) :])
        remove_spikes(self._lead, self._origin, self.fs, self._spikes)

    def _advance(self, stop: int) -> Indices:
        cursor = int(self._memory["cursor"][0])
        if stop <= cursor:
            return np.empty(0, dtype=np.int64)
        start = cursor - PAST
        lesson = 0 if self._warm else max(ready(self._warm_up * self.fs, self.fs, self._taps), 0)
        lesson = min(lesson, stop) if self._ended else lesson
        rows = analyse(self._lead, self._origin, self.fs, self._taps, start, max(stop, lesson) + HORIZON)
        if not self._warm:
            self._examine(rows, start, lesson, self._trace[:0])
            rewind(self._memory)
            self._warm = True
        peaks = self._examine(rows, start, stop, self._trace)

        needed = math.floor((stop - PAST - max(REACH)) * self.fs / BAND_RATE) - self._taps.shape[1]
        spent = max(needed - self._origin, 0)
        self._raw, self._lead = self._raw[spent:], self._lead[spent:]
        self._origin += spent
        return peaks

    def _examine(self, rows: Signal, start: int, stop: int, trace: np.ndarray) -> Indices:
        beats = track(self._memory, rows, start, stop, self._network, trace)
        return place_beats(self._memory, beats, self._lead, self._raw, self._origin, self.fs)
