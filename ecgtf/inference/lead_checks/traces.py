"""The leads at one low rate and in short blocks, which is all that the checks need."""

from dataclasses import dataclass

import numpy as np

RATE = 100
BLOCK = 125  # samples; two blocks fill a column of a printed ECG
BASELINE = 61  # samples in the moving average that is taken off
STRETCH_S = 10
MOST_STRETCHES = 30


@dataclass(frozen=True)
class Traces:
    """Leads at `RATE`, with gaps bridged and no baseline.

    Attributes:
        waves: (leads, samples).
        live: (leads, blocks). A block is not live if it is constant, or if most of it is missing.
    """

    waves: np.ndarray
    live: np.ndarray

    @property
    def blocks(self) -> np.ndarray:
        """The waves as (leads, blocks, samples)."""
        return self.waves.reshape(*self.live.shape, -1)

    def usual(self, values: np.ndarray) -> np.ndarray:
        """Each lead's median of (leads, blocks) over its live blocks, or 0 with none. Of two it takes the larger."""
        ordered, count = np.sort(np.where(self.live, values, np.inf)), self.live.sum(axis=1)
        return np.where(count > 0, ordered[np.arange(len(count)), count // 2], 0.0)


def make_traces(signal: np.ndarray, fs: float) -> Traces:
    """The traces of (leads, samples). A long recording gives evenly spaced stretches, end to end."""
    length = max(1, round(STRETCH_S * fs))
    if signal.shape[1] <= MOST_STRETCHES * length:
        return _traces(signal, fs)
    starts = np.linspace(0, signal.shape[1] - length, MOST_STRETCHES).astype(int)
    parts = [_traces(signal[:, start : start + length], fs) for start in starts]
    return Traces(np.hstack([part.waves for part in parts]), np.hstack([part.live for part in parts]))


def _traces(signal: np.ndarray, fs: float) -> Traces:
    count = max(1, round(signal.shape[1] * RATE / fs))
    blocks = max(1, count // BLOCK)
    edges = (np.arange(count + 1) * signal.shape[1]) // count
    x, known = _means(signal, edges)[:, :, : min(count, blocks * BLOCK)]
    for lead in np.flatnonzero(known.any(axis=1) & ~known.all(axis=1)):
        places = np.flatnonzero(known[lead])
        x[lead] = np.interp(np.arange(x.shape[1]), places, x[lead, places])
    in_blocks = x.reshape(len(x), blocks, -1)
    top, bottom = in_blocks.max(axis=2), in_blocks.min(axis=2)
    varies = top - bottom > 1e-9 * np.abs(top)  # by more than the rounding of a mean
    return Traces(x - moving_mean(x, BASELINE), varies & ((known > 0).reshape(in_blocks.shape).mean(axis=2) >= 0.5))


def _means(signal: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The mean of the finite samples between each two edges, and their number, as (2, leads, spans)."""
    finite = np.isfinite(signal)
    if finite.all():
        sums = np.add.reduceat(signal, edges[:-1], axis=1, dtype=np.float64)
        counts = np.broadcast_to(np.maximum(np.diff(edges), 1), sums.shape)
    else:
        sums, counts = np.add.reduceat([np.where(finite, signal, 0), finite], edges[:-1], axis=2, dtype=np.float64)
    return np.stack([sums / np.maximum(counts, 1), counts])


def moving_mean(x: np.ndarray, width: int) -> np.ndarray:
    """The mean of an odd number of samples around each of (..., samples). The ends continue level."""
    before, after = x[..., :1].repeat(width // 2 + 1, axis=-1), x[..., -1:].repeat(width // 2, axis=-1)
    sums = np.concatenate([before, x, after], axis=-1).cumsum(axis=-1)
    return (sums[..., width:] - sums[..., :-width]) / width
