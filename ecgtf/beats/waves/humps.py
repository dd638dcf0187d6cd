"""Finding and outlining a hump of either sign in each beat's row of samples."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import minimum_filter1d

from ecgtf.beats.checks import Indices, Signal
from ecgtf.beats.waves.windows import lags, rows_around, samples, smooth

Mask = NDArray[np.bool_]

# A little over half, so that a wave that climbs out of a depressed ST segment beats the corner before it.
_RISE_WEIGHT = 0.55


def prominence(rows: Signal, inside: Mask, reach: float) -> Signal:
    """The geometric mean of the rise to each sample and the fall after it, within `reach` seconds; troughs negative.

    A step scores nothing, so neither the end of an ST plateau nor the foot of a tall wave passes for a wave.

    `rows`, the mask `inside` and the result are (beats, samples) at 250 Hz.
    """
    size = samples(reach) + 1
    scores = []
    for signed in (rows, -rows):
        floor = np.where(inside, signed, np.inf)
        rise, fall = (
            np.maximum(signed - minimum_filter1d(floor, size, axis=1, origin=origin, mode="nearest"), 0)
            for origin in ((size - 1) // 2, -(size // 2))
        )
        scores.append(rise**_RISE_WEIGHT * fall ** (1 - _RISE_WEIGHT))
    return np.where(scores[0] >= scores[1], scores[0], -scores[1])


def timing_prior(seconds: Signal, expected: Signal, spread: float) -> Signal:
    """A log-normal weight that is 1 at each beat's `expected` time.

    The weights are (beats, samples), for the times `seconds` of the columns; `expected` is (beats,) in seconds.
    """
    return np.exp(-0.5 * (np.log(np.maximum(seconds, 1e-3) / expected[:, None]) / spread) ** 2)


def strongest(humps: Signal, allowed: Mask, prior: Signal) -> tuple[Indices, Signal]:
    """The column of each row's best local extremum, and its signed height, which is 0 when there is none.

    The arguments are (beats, samples), and both results (beats,).
    """
    size = np.abs(humps)
    is_extremum = np.zeros_like(allowed)
    is_extremum[:, 1:-1] = (size[:, 1:-1] > size[:, :-2]) & (size[:, 1:-1] >= size[:, 2:])
    candidates = humps * (is_extremum & allowed)
    column = (np.abs(candidates) * prior).argmax(1)
    return column, candidates[np.arange(len(column)), column]


def outline(x: Signal, near: Indices, sign: Signal, *, width: float, reach: float, share: float) -> Signal:
    """(3, beats): onset, peak and offset of the humps at `near`, in `x` smoothed by `width` seconds.

    A flank ends where its slope has fallen to `share` of its steepest, at most `reach` seconds from the peak.
    """
    nudges = lags(-2 * width, 2 * width)
    peak = near + nudges[(sign[:, None] * rows_around(smooth(x, width), near, nudges)).argmax(1)]
    slope, outwards = smooth(x, width, derivative=1), lags(0, reach)
    bounds = []
    for direction in (-1, 1):
        fall = -direction * sign[:, None] * rows_around(slope, peak, direction * outwards)
        steepest = fall[:, : samples(0.6 * reach)].argmax(1)[:, None]
        ended = (outwards > steepest) & (fall < share * np.take_along_axis(fall, steepest, 1))
        ended[:, -1] = True
        bounds.append(peak + direction * ended.argmax(1))
    return np.array([bounds[0], peak, bounds[1]], dtype=float)
