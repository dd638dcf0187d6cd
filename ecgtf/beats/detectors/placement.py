"""Move a detection onto its R wave, upright or not."""

import numpy as np

from ecgtf.beats.checks import Indices, Signal
from ecgtf.jit import compiled

REACH_S = 0.08
SMOOTHING_S = 0.008
BASELINE_S = 0.12
POLARITY_MEMORY = 0.8
POLARITY_WEIGHT = 0.3
FIRST_LOBE_WEIGHT = 1.7


@compiled
def locate(x: Signal, fs: float, centre: int, polarity: float) -> tuple[int, float]:
    """Return the apex of the complex at `centre`, and the lead's updated polarity in [-1, 1].

    The apex is the larger deflection. Where the two are alike, the earlier one and the side that
    recent beats took are favoured, so that the mark does not hop between R and S.

    `x` is finite (samples,) at `fs` hertz; `centre` and the apex are sample indices.
    """
    reach, half, flank = round(REACH_S * fs), round(SMOOTHING_S * fs), round(BASELINE_S * fs)
    last = len(x) - 1
    centre = min(max(centre, 0), last)
    first = max(centre - reach, 0)
    count = min(centre + reach, last) + 1 - first
    near, smooth = np.empty(count + 2 * half), np.zeros(count)
    for i in range(len(near)):
        near[i] = x[np.uint64(min(max(first - half + i, 0), last))] - x[centre]
    for k in range(2 * half + 1):
        weight = float(half + 1 - abs(k - half))  # a triangle
        for i in range(count):
            smooth[i] += weight * near[np.uint64(i + k)]
    top, bottom, top_at, bottom_at = -np.inf, np.inf, centre, centre
    for i in range(count):
        if smooth[i] > top:
            top, top_at = smooth[i], first + i
        if smooth[i] < bottom:
            bottom, bottom_at = smooth[i], first + i

    before, after = x[max(centre - flank, 0)], x[min(centre + flank, last)]
    onset = x[max(centre - reach, 0)]
    median = max(min(before, onset), min(max(before, onset), after))
    baseline = (median - x[centre]) * (half + 1) ** 2
    up, down = max(top - baseline, 0.0), max(baseline - bottom, 0.0)
    if top_at < bottom_at:
        up *= FIRST_LOBE_WEIGHT
    else:
        down *= FIRST_LOBE_WEIGHT
    lean = POLARITY_WEIGHT * polarity
    upright = up * (1 + lean) > down * (1 - lean)
    polarity = POLARITY_MEMORY * polarity + (1 - POLARITY_MEMORY) * (1.0 if upright else -1.0)
    return (top_at if upright else bottom_at), polarity


def place(x: Signal, fs: float, centres: Indices) -> Indices:
    """Return (beats,): the sample index of the apex near each of `centres`, in finite (samples,) at `fs` hertz."""
    polarity = 0.0
    for centre in centres[:8]:  # so that the first beats lean the same way as the rest
        _, polarity = locate(x, fs, centre, polarity)
    peaks = np.empty(len(centres), dtype=np.int64)
    for i, centre in enumerate(centres):
        peaks[i], polarity = locate(x, fs, centre, polarity)
    return peaks
