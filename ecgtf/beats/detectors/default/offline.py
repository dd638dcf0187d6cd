"""The default detector."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ecgtf.beats.checks import Indices, Signal, as_lead, as_long_lead, as_rate
from ecgtf.beats.detectors.atrial_spikes import without_atrial_spikes
from ecgtf.beats.detectors.default import online
from ecgtf.beats.detectors.default.bands import BAND_RATE, GAP_STATE, analyse, bridge, resampler_taps
from ecgtf.beats.detectors.default.evidence import HORIZON, PAST
from ecgtf.beats.detectors.default.memory import blank_memory, rewind
from ecgtf.beats.detectors.default.pacing import SPIKE_STATE, remove_spikes
from ecgtf.beats.detectors.default.tracker import TRACE, Network, load_network, place_beats, track
from ecgtf.jit import compiled

WARM_UP_S = 8.0


def detect(x: ArrayLike, fs: float) -> Indices:
    """Judge each peak of the QRS-band envelope with a small network, in one pass.

    The network weighs a peak's height, shape and timing against recent beats, recent rejected
    waves and the next 0.35 s. It never inserts a beat to complete a rhythm, and counts no pacing
    spike as one. This is `OnlineDetector` with a longer warm-up, so the two differ only near the
    start, and on blurred pacing spikes, which are known only by the beats that follow them.

    `x` is (samples,) at `fs` hertz, and the result is (beats,) sample indices, as in `ecgtf.detect_rpeaks`.
    """
    lead, fs = as_long_lead(x), as_rate(fs)
    if 0 < len(lead) <= online.BLOCK_S * fs:
        taps = resampler_taps(fs)
        peaks = _detect_whole(as_lead(lead), fs, taps, online.ready(WARM_UP_S * fs, fs, taps), load_network())
    else:
        detector = online.OnlineDetector(fs, WARM_UP_S)
        peaks = np.concatenate([detector.push(lead), detector.flush()])
    return without_atrial_spikes(lead, fs, peaks)


@compiled
def _detect_whole(raw: Signal, fs: float, taps: Signal, warm_up: int, network: Network) -> Indices:
    """`OnlineDetector`'s steps for a single block in one call, as its bookkeeping would take as long as they do."""
    lead, gap = np.empty(len(raw)), np.zeros(1, GAP_STATE)
    gap[0]["missing"] = math.inf
    bridge(raw, fs, gap, lead)
    # Typed like the online detector's arguments, since numba would compile anew for a constant.
    origin, start = np.int64(0), np.int64(-PAST)
    remove_spikes(lead, origin, fs, np.zeros(1, SPIKE_STATE))
    stop = math.ceil(len(raw) * BAND_RATE / fs)
    rows = analyse(lead, origin, fs, taps, start, stop + HORIZON)
    state, trace = blank_memory(), np.empty((0, TRACE), dtype=np.float32)
    place_beats(state, track(state, rows, start, min(stop, warm_up), network, trace), lead, raw, origin, fs)
    rewind(state)
    return place_beats(state, track(state, rows, start, stop, network, trace), lead, raw, origin, fs)
