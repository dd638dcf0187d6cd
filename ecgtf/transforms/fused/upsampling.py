"""A slow row needs an FFT at only every eighth cell: a short filter gives the cells between, to float32's precision."""

import numpy as np

from ecgtf.transforms.engine.design import Design, turns
from ecgtf.transforms.fused.vectors import LANES, at, compiled, full, load, store

# The largest error in any bin, as a share of the filters' peak.
TOLERANCE = 1e-7


def design_taps(design: Design) -> np.ndarray:
    """Return the shortest filter (taps, LANES) that is precise enough for a design's band, or one of no taps.

    Lane l gives the cell that lies l cells after the coarse cell at tap `len(taps) // 2 - 1`.
    """
    frequencies = design.bins / design.fold
    if design.fold % LANES == 0 and np.abs(frequencies).max() * LANES < 0.5:
        weights = np.abs(design.filters).max((0, 1))[:, None]
        weights = weights / weights.max()
        wanted = weights * turns(np.outer(frequencies, np.arange(LANES)))
        for count in (6, 8, 10, 12, 14):
            if design.cells + LANES * (count + 4) > design.fold:  # the last taps would have to wrap around
                break
            given = weights * turns(np.outer(frequencies, LANES * (np.arange(count) - count // 2 + 1)))
            taps = np.linalg.lstsq(np.r_[given.real, given.imag], np.r_[wanted.real, wanted.imag], rcond=1e-9)[0]
            # Large taps would magnify the rounding errors.
            if np.abs(given @ taps - wanted).max() < TOLERANCE and np.abs(taps).sum(0).max() < 3:
                return taps
    return np.empty((0, LANES))


@compiled
def upsample(coarse: np.ndarray, read: int, taps: np.ndarray, fine: np.ndarray, write: int, cells: int) -> None:
    """Fill `cells` values of `fine` from `write` on, in whole fours of vectors, from those of `coarse` at `read`."""
    for cell in range(write, write + cells, 4 * LANES):
        a = b = c = d = full(0, LANES)
        for tap in range(len(taps)):
            gains = load(taps, tap * LANES, LANES)
            a, b = a + gains * at(coarse, read + tap), b + gains * at(coarse, read + tap + 1)
            c, d = c + gains * at(coarse, read + tap + 2), d + gains * at(coarse, read + tap + 3)
        store(fine, cell, a)
        store(fine, cell + LANES, b)
        store(fine, cell + 2 * LANES, c)
        store(fine, cell + 3 * LANES, d)
        read += 4
