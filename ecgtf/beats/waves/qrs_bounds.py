"""Where each QRS complex begins and ends, and its Q and S waves."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from ecgtf.beats.checks import Indices, Signal
from ecgtf.beats.waves.windows import lags, rows_around, samples, smooth

_SMOOTHING_S = 0.005
_REACH_S = 0.18
# The slope also vanishes at every turning point inside the complex, so it must stay low for this long.
# The bottom of an S wave is the broadest of them.
_ONSET_QUIET_S, _OFFSET_QUIET_S = 0.016, 0.028
_ONSET_SLOPE, _OFFSET_SLOPE = 0.05, 0.06
_NOISE_MARGIN = 6.5
_SMALLEST_DIP = 0.02


def qrs_bounds(x: Signal, r: Indices) -> tuple[Indices, Indices]:
    """Walk out from the steepest slope on each side of R until the slope stays small against it and the noise.

    `x` is (samples,) at 250 Hz. `r` and the results, onsets and offsets, are (beats,) sample indices.
    """
    slope = np.abs(smooth(x, _SMOOTHING_S, derivative=1))
    steepest = rows_around(slope, r, lags(-0.06, 0.06)).max(1)
    # A low quantile, because at an infant's rate the waves fill most of the cycle.
    floor = np.quantile(rows_around(slope, r, lags(-0.4, 0.4)), 0.2, axis=1)
    noise = np.minimum(_NOISE_MARGIN * floor, 0.35 * steepest)
    outwards = lags(0, _REACH_S)
    before = _first_quiet(rows_around(slope, r, -outwards), np.maximum(_ONSET_SLOPE * steepest, noise), _ONSET_QUIET_S)
    after = _first_quiet(rows_around(slope, r, outwards), np.maximum(_OFFSET_SLOPE * steepest, noise), _OFFSET_QUIET_S)
    half_rr = np.diff(r) // 2
    before[1:], after[:-1] = np.minimum(before[1:], half_rr), np.minimum(after[:-1], half_rr)
    return r - before, r + after


def q_and_s(x: Signal, r: Indices, onset: Indices, offset: Indices) -> tuple[Signal, Signal]:
    """The deflections against R's direction on each side of it; NaN where the trace does not pass its bound's level.

    `x` is (samples,) at 250 Hz. The other arguments and both results are (beats,) sample indices.
    """
    x = smooth(x, 0.002)
    outwards = lags(0, _REACH_S)
    height = x[r] - x.take(onset, mode="clip")
    found = []
    for direction, bound in ((-1, onset), (1, offset)):
        dip = np.sign(height)[:, None] * (x.take(bound, mode="clip")[:, None] - rows_around(x, r, direction * outwards))
        dip[(outwards == 0) | (outwards >= np.abs(bound - r)[:, None])] = 0
        found.append(np.where(dip.max(1) > _SMALLEST_DIP * np.abs(height), r + direction * dip.argmax(1), np.nan))
    return found[0], found[1]


def _first_quiet(slope: Signal, threshold: Signal, duration: float) -> Indices:
    size = samples(duration) + 1
    ahead = maximum_filter1d(slope, size, axis=1, origin=-(size // 2), mode="nearest")
    flank = np.maximum(slope[:, : samples(0.05)].argmax(1), 1)
    ahead[np.arange(slope.shape[1]) < flank[:, None]] = np.inf
    # Where nothing is quiet, the quietest place stands in.
    return (ahead <= np.maximum(threshold, ahead.min(1))[:, None]).argmax(1)
