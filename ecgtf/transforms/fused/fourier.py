"""Filtering by an inverse FFT in vectors, as numba has no FFT of its own.

An FFT of `fold` points is split into `phases` short ones, one in each lane of a vector: lane l gives the cells l,
l + phases, l + 2 phases and so on, so their results lie in the order of time. The short ones follow Stockham: each
pass reads one buffer and writes the other, and nothing needs reordering.
"""

import numpy as np

from ecgtf.transforms.fused.butterflies import butterfly, deal_to_lanes
from ecgtf.transforms.fused.tables import Tables
from ecgtf.transforms.fused.upsampling import upsample
from ecgtf.transforms.fused.vectors import LANES, PAIR, at, compiled, full, load, store

GAP = 36 * PAIR  # keeps the same point of the two buffers out of the same cache set


@compiled
def work_size(bank: Tables) -> int:
    """Return how many float32 values of room `apply_filters` needs."""
    return 2 * (PAIR * len(bank.delays) + GAP + _folded_size(bank) + len(bank.places))


@compiled
def _folded_size(bank: Tables) -> int:
    # The folded spectrum, a vector's overhang, and the zeros that unused lanes read.
    return (bank.fold // LANES + 2) * LANES + (len(bank.delays) if bank.phases < LANES else 0)


@compiled
def apply_filters(spectrum: np.ndarray, bank: Tables, work: np.ndarray, bases: np.ndarray) -> None:
    """Filter a block's one-sided spectrum (bins, 2) into `bases` (filters, 2, cells), as real and imaginary parts."""
    filters, places, signs, delays = bank.filters, bank.places, bank.signs, bank.delays
    n_bins, fold, stride = len(places), bank.fold, bases.shape[2]
    # `work` holds the FFT's two buffers, the two parts of the folded spectrum, and the two parts of the band.
    spare = PAIR * len(delays) + GAP
    reals = 2 * spare
    imags = reals + _folded_size(bank)
    band = imags + _folded_size(bank)
    for k in range(n_bins):
        work[band + k] = at(spectrum, 2 * places[k])
        work[band + n_bins + k] = at(spectrum, 2 * places[k] + 1) * signs[k]
    for index in range(len(filters)):
        for k in range(reals, band, LANES):
            store(work, k, full(0, LANES))
        # Adding the bins up modulo the FFT's length samples the output exactly.
        low, high, gains = bank.bands[index, 0], bank.bands[index, 1], 2 * index * n_bins
        slot = (bank.first_bin + low) % fold
        for k in range(low, high, LANES):
            real, imag = load(work, band + k, LANES), load(work, band + n_bins + k, LANES)
            cos, sin = load(filters, gains + k, LANES), load(filters, gains + n_bins + k, LANES)
            store(work, reals + slot, load(work, reals + slot, LANES) + real * cos - imag * sin)
            store(work, imags + slot, load(work, imags + slot, LANES) + real * sin + imag * cos)
            slot += LANES
            while slot >= fold:
                slot -= fold
        for k in range(LANES - 1, -1, -1):  # the vectors that hung over the end
            work[reals + k] += work[reals + fold + k]
            work[imags + k] += work[imags + fold + k]
        for point in range(0, len(delays), LANES):
            deal_to_lanes(work, bank.starts, reals, imags, delays, point)
        result = _inverse_fft(work, spare, bank.factors, bank.roots)
        for part in range(2):
            read, write = result + part * LANES, (2 * index + part) * stride
            if len(bank.taps):
                _unpack(work, read, bank.phases, work, reals, bank.cells // LANES + len(bank.taps) + 4)
                upsample(work, reals, bank.taps, bases, write, bank.cells)
            else:
                _unpack(work, read, bank.phases, bases, write, bank.cells)


@compiled
def _unpack(work: np.ndarray, read: int, phases: int, target: np.ndarray, write: int, cells: int) -> None:
    """Copy one part of an FFT's result into a plain row. Spare lanes hold the next cells, so the writes may overlap."""
    end = write + cells
    while write < end:
        store(target, write, load(work, read, LANES))
        read, write = read + PAIR, write + phases


@compiled
def _inverse_fft(work: np.ndarray, spare: int, factors: np.ndarray, roots: np.ndarray) -> int:
    """Transform the complex vectors at the start of `work`, without the division, and return the result's offset."""
    source, target, done, rest = 0, spare, 1, len(roots)
    for radix in factors:
        # The source holds radix * rest interleaved transforms, each of length `done`.
        rest //= radix
        step = rest * PAIR
        for k in range(done):
            root = 2 * k * rest
            for j in range(0, step, PAIR):
                read, write = (source + k * radix * step + j, step), (target + k * step + j, done * step)
                if radix == 4:
                    butterfly(4, work, read, write, roots, root)
                elif radix == 3:
                    butterfly(3, work, read, write, roots, root)
                elif radix == 2:
                    butterfly(2, work, read, write, roots, root)
                elif radix == 5:
                    butterfly(5, work, read, write, roots, root)
                elif radix == 7:
                    butterfly(7, work, read, write, roots, root)
                else:
                    butterfly(8, work, read, write, roots, root)
        source, target, done = target, source, done * radix
    return source
