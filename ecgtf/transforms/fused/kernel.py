"""One stage from spectra to frames: the steps of `engine.filtering`, on pieces that stay in the CPU's cache."""

from typing import Any

import numpy as np

from ecgtf.transforms.fused.fourier import apply_filters, work_size
from ecgtf.transforms.fused.tables import Tables
from ecgtf.transforms.fused.vectors import (
    LANES,
    PAIR,
    WIDE,
    add_neighbours,
    at,
    compiled,
    entry_point,
    exp2,
    full,
    inlined,
    interleave,
    load,
    log2,
    store,
)

TILE = 8 * WIDE  # cells that are mixed and pooled at a time
ROW = TILE + PAIR  # their room, which is no power of two so that rows do not share cache sets


@entry_point
def write_values(
    spectra: np.ndarray,
    first: Tables,
    second: Tables,
    banks: int,
    width: tuple[int, int],
    scales: np.ndarray,
    out: np.ndarray,
    rows: tuple[int, int],
) -> None:
    """Write the rows from rows[0] up to rows[1] of `out` (windows, rows, frames), each window times its scale.

    `spectra` is (windows, blocks, bins, 2). `second` counts only if there are two `banks`. A frame is
    width[0] / width[1] cells wide.
    """
    bases = _room_for_bases(len(first.filters), first.cells)
    more_bases = _room_for_bases(len(second.filters) * (banks - 1), first.cells)
    work = np.empty(max(work_size(first), work_size(second)), np.float32)
    values = np.empty((rows[1] - rows[0], ROW), np.float32)
    more_values = np.empty((rows[1] - rows[0], ROW), np.float32)
    all_cells = -(-out.shape[2] * width[0] // width[1])
    for window in range(len(spectra)):
        image = out[window, rows[0] : rows[1]]
        for block in range(spectra.shape[1]):
            apply_filters(spectra[window, block], first, work, bases)
            if banks == 2:
                apply_filters(spectra[window, block], second, work, more_bases)
            cells = min(first.cells, all_cells - block * first.cells)
            for start in range(0, cells, TILE):
                count = min(TILE, cells - start)
                _combine(bases, first, start, count, more_values if len(first.spline) else values)
                if len(first.spline):
                    _interpolate(more_values, first.spline, count, values)
                if banks == 2:
                    _combine(more_bases, second, start, count, more_values)
                    for row in range(0, values.size, ROW):
                        for cell in range(row, row + count, WIDE):
                            store(values, cell, load(values, cell, WIDE) * load(more_values, cell, WIDE))
                _pool(values, block * first.cells + start, count, width, scales[window], image)


@entry_point
def write_coefficients(spectra: np.ndarray, bank: Tables, scales: np.ndarray, out: np.ndarray, first_row: int) -> None:
    """Write a plain bank's complex outputs at every sample to its rows of `out` (windows, rows, 2 T), in pairs."""
    bases = _room_for_bases(len(bank.filters), bank.cells)
    work = np.empty(work_size(bank), np.float32)
    for window in range(len(spectra)):
        image = out[window, first_row : first_row + len(bank.mixing)]
        for block in range(spectra.shape[1]):
            apply_filters(spectra[window, block], bank, work, bases)
            _mix_pairs(bases, bank, block * bank.cells, scales[window], work, image)


@compiled
def _mix_pairs(bases: np.ndarray, bank: Tables, begin: int, scale: float, work: np.ndarray, image: np.ndarray) -> None:
    """Write a block's complex outputs to `image` (rows, 2 T), from sample `begin` on."""
    cells, stride = min(bank.cells, image.shape[1] // 2 - begin), bases.shape[2]
    for start in range(0, cells, TILE // 2):
        for row in range(len(image)):
            for cell in range(start, min(start + TILE // 2, cells), WIDE):
                real, imag = _mix(bases, cell, stride, 2 * stride, bank.mixing, row, bank.unmixed)
                pairs, column = interleave(real, imag) * scale, 2 * (begin + cell)
                if cell + WIDE <= cells:
                    store(image, row * image.shape[1] + column, pairs)
                    continue
                store(work, 0, pairs)
                for index in range(2 * (cells - cell)):
                    image[row, column + index] = work[index]


@entry_point
def _room_for_bases(filters: int, cells: int) -> np.ndarray:
    # Each row has room for a last whole vector, and an odd number of them so that the rows do not share cache sets.
    return np.zeros((filters, 2, ((cells + LANES) // WIDE + 1 | 1) * WIDE), np.float32)


@inlined
def _mix(
    bases: np.ndarray, read: int, stride: int, step: int, mixing: np.ndarray, kernel: int, unmixed: bool
) -> tuple[Any, Any]:
    """Return the two parts of a kernel's output in WIDE cells. The parts are `stride` apart, and the bases `step`."""
    if unmixed:
        return load(bases, read + kernel * step, WIDE), load(bases, read + kernel * step + stride, WIDE)
    real = imag = full(0, WIDE)
    for index in range(kernel * mixing.shape[2], (kernel + 1) * mixing.shape[2]):
        real = real + load(bases, read, WIDE) * at(mixing, index)
        imag = imag + load(bases, read + stride, WIDE) * at(mixing, index)
        read += step
    return real, imag


@compiled
def _combine(bases: np.ndarray, bank: Tables, start: int, count: int, values: np.ndarray) -> None:
    """Write the bank's product of powers in `count` cells from `start` on to `values` (rows, ROW)."""
    mixing, exponents, weights = bank.mixing, bank.exponents, bank.node_weights
    rows, members, _ = mixing.shape
    stride, floor = bases.shape[2], np.float32(bank.floor)
    step = 2 * stride * len(weights)
    for cell in range(0, count, WIDE):
        for row in range(rows):
            mean = first_real = full(0, WIDE)
            for node in range(len(weights)):
                logarithm, product = full(at(bank.offset, row), WIDE), full(1, WIDE)
                for member in range(members):
                    kernel, read = row * members + member, 2 * stride * node + start + cell
                    real, imag = _mix(bases, read, stride, step, mixing, kernel, bank.unmixed)
                    if member == 0:
                        first_real = real
                    product = product * (real * real + (imag * imag + floor))
                    if bank.ends_run[member]:
                        logarithm, product = logarithm + log2(product) * at(exponents, kernel), full(1, WIDE)
                value = product if bank.plain else exp2(logarithm)
                if bank.signed:
                    value = first_real if bank.plain else value * first_real
                mean = mean + value * at(weights, node)
            store(values, row * ROW + cell, mean)


@compiled
def _interpolate(anchors: np.ndarray, spline: np.ndarray, count: int, values: np.ndarray) -> None:
    """Fill all rows of `values` from the logarithms of some, which overwrite `anchors`."""
    rows, known = spline.shape
    for cell in range(0, count, WIDE):
        for anchor in range(known):
            store(anchors, anchor * ROW + cell, log2(load(anchors, anchor * ROW + cell, WIDE)))
        for row in range(rows):
            total = full(0, WIDE)
            for anchor in range(known):
                total = total + load(anchors, anchor * ROW + cell, WIDE) * at(spline, row * known + anchor)
            store(values, row * ROW + cell, exp2(total))


@compiled
def _pool(values: np.ndarray, start: int, count: int, width: tuple[int, int], scale: float, image: np.ndarray) -> None:
    """Add `count` cells, from cell `start` of the signal on, to the means of their frames in `image` (rows, frames).

    Cells must come in order: a frame is overwritten by its first cell.
    """
    (rows, frames), stride = image.shape, values.shape[1]
    # Counted in ticks, a cell is `ticks` long and a frame `span`.
    span, ticks = width
    gain, done = np.float32(scale * ticks / span), 0
    if ticks == 1 and span in (1, 2, 4) and start % span == 0:
        done = count - count % WIDE
        for row in range(rows):
            write = row * frames + start // span
            for cell in range(0, done, WIDE):
                shares = load(values, row * stride + cell, WIDE) * gain
                if span == 1:
                    store(image, write + cell, shares)
                elif span == 2:
                    store(image, write + cell // 2, add_neighbours(shares))
                else:
                    store(image, write + cell // 4, add_neighbours(add_neighbours(shares)))
        if done == count:
            return
    begin, end = (start + done) * ticks, (start + count) * ticks
    for frame in range(begin // span, min(frames, (end - 1) // span + 1)):
        left, right = max(begin, frame * span), min(end, (frame + 1) * span)
        low, high = left // ticks, (right - 1) // ticks
        low_share = np.float32((min(right, (low + 1) * ticks) - left) / ticks)
        high_share = np.float32((right - high * ticks) / ticks if high > low else 0)
        for row in range(rows):
            read = row * stride - start
            total = at(values, read + low) * low_share + at(values, read + high) * high_share
            for cell in range(low + 1, high):
                total += at(values, read + cell)
            image[row, frame] = total * gain + (image[row, frame] if left > frame * span else np.float32(0))
