"""The polyphase resampler's loop. It has its own file so that numba is imported only when it runs."""

import numpy as np

from ecgtf.jit import compiled

TILE = 256  # periods filtered side by side, which still fit the processor's cache


@compiled
def polyphase(x: np.ndarray, taps: np.ndarray, up: int, down: int, out: np.ndarray) -> None:
    """Fill `out` with `out[m] = sum(x[n] * taps[len(taps) // 2 + m * down - n * up])`; `x` is level beyond its ends.

    All are 1-D float32. The taps repeat with a period of `down` inputs and `up` outputs, so each tap is applied to
    many periods at once, which vectorises. Each sum keeps the order of SciPy's `resample_poly`, and so its rounding.
    """
    half, periods = len(taps) // 2, -(-len(out) // up)
    earliest = -(half // up)  # the first input that a period's outputs read, from its start
    overlap = (((up - 1) * down + half) // up - earliest) // down
    inputs = np.empty((down, min(TILE, periods) + overlap), dtype=np.float32)
    sums = np.empty(TILE, dtype=np.float32)
    for first in range(0, periods, TILE):
        count = min(TILE, periods - first)
        for period in range(count + overlap):
            start = (first + period) * down + earliest
            for i in range(down):
                # Unsigned indices spare the check for negative ones, which would stop vectorising.
                inputs[i, period] = x[np.uint64(min(max(start + i, 0), len(x) - 1))]
        for phase in range(up):
            centre = phase * down
            begin, end = -((half - centre) // up), (centre + half) // up + 1
            shift, row = divmod(begin - earliest, down)
            sums[:count] = 0
            for n in range(begin, end):
                tap = taps[half + centre - n * up]
                for period in range(count):
                    sums[period] += tap * inputs[np.uint64(row), np.uint64(shift + period)]
                shift, row = (shift, row + 1) if row + 1 < down else (shift + 1, 0)
            outputs = out[first * up + phase :: up]
            for period in range(min(count, len(outputs))):
                outputs[period] = sums[period]
