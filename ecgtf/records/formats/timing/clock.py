"""The sampling rate and the gaps, from the steps of a time column."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ecgtf.records.formats.channels import Request, agrees, settle_rate
from ecgtf.records.formats.columns import Clock
from ecgtf.records.formats.limits import MAX_MISSING_SAMPLES, check_samples, sample_type
from ecgtf.records.formats.timing.steps import Steps
from ecgtf.records.scratch import signal_array

UNSTATED_UNITS = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
PLAUSIBLE_RATES = (30.0, 10_000.0)  # narrower than a factor of 1000, so that at most one unit fits
MAX_MISSING_RATIO = 20
MAX_STEP = 1e30  # in any unit; sums of larger ones overflow
WARNED_DRIFT_S = 0.25
MIN_PACKETS, MAX_PACKET = 4, 1024  # packets in a file, and samples in one
_BLOCK = 1 << 20


@dataclass(frozen=True)
class Pace:
    """In the column's own unit. `gaps` maps the row after a gap to the number of samples lost."""

    step: float
    precision: float  # relative
    gaps: dict[int, int]
    drift: float  # the furthest that a stamp lies from an even grid, beyond its own resolution


def settle_timing(
    collected: Steps, clock: Clock | None, stated: float | None, request: Request
) -> tuple[float, dict[int, int]]:
    """The rate and the gaps, from a time column's steps, the header's rate and the caller's."""
    known, steps = stated or request.fs, collected.take()
    if clock is None or steps is None:
        return settle_rate(stated, request), {}
    if clock.is_counter:
        steps[steps < 0] = 1  # it wrapped
    if np.sum(steps < 0) > 10 * np.sum(steps > 0):
        raise ValueError("its time column runs backwards. Sort the rows by time, the oldest first.")
    try:
        pace = _measure(steps, collected.row_after)
    except ValueError as error:
        if known is None:
            raise ValueError(f"{error}. Correct that, or give --fs to take the rows as evenly spaced.") from None
        request.warn(f"{error}; the rows are taken as evenly spaced at {known:g} Hz.")
        return settle_rate(stated, request), {}
    rate = settle_rate(_file_rate(pace, clock, stated, request), request)
    if (drift := pace.drift / pace.step / rate) > WARNED_DRIFT_S:
        request.warn(
            f"its times are uneven; taken as evenly spaced at {rate:g} Hz, samples move by up to {drift:.2g} s."
        )
    return rate, pace.gaps


def _file_rate(pace: Pace, clock: Clock, stated: float | None, request: Request) -> float | None:
    if clock.is_counter:
        return stated
    fitting = [unit for unit in UNSTATED_UNITS if PLAUSIBLE_RATES[0] <= 1 / (pace.step * unit) <= PLAUSIBLE_RATES[1]]
    seconds = clock.seconds or next(iter(fitting), None)
    if seconds is None:
        return stated
    rate = 1 / (pace.step * seconds)
    rate = round(rate) if abs(rate - round(rate)) <= rate * pace.precision else round(rate, 6)
    known = stated or request.fs
    if known is None:
        if clock.seconds is None and seconds in (1e-3, 1e-6):  # a device's ticks look the same
            request.warn(f"its times have no unit; as {UNSTATED_UNITS[seconds]} they give {rate:g} Hz. Else give --fs.")
        return rate
    if agrees(rate, known) or abs(rate / known - 1) <= pace.precision:
        return stated
    if clock.seconds is None or (stated and request.fs):
        request.warn(f"its time column suggests {rate:g} Hz; using {known:g} Hz.")
        return stated
    if stated:
        raise ValueError(
            f"its header says {stated:g} Hz, but its time column {rate:g} Hz. "
            f"Give --fs {stated:g} if the header is right; else correct it."
        )
    return rate


def _measure(steps: np.ndarray, row_after: Callable[[int], int]) -> Pace:
    # Stamps are rounded, or shared by a packet of samples, so no single step gives the rate: only their sum does.
    if not (is_possible := np.abs(steps) < MAX_STEP).all():
        raise ValueError(f"its time leaps impossibly after sample {row_after(int(is_possible.argmin())):,}")
    steps = _join_bunches(steps)
    rising = steps > 0
    if np.sum(rising) < 3:
        raise ValueError("its time column hardly advances")
    first, last = 0, len(steps)
    in_packets = bool(np.mean(rising) < 0.9)
    if in_packets:  # the first and last packets may be partial
        first, last = int(rising.argmax()) + 1, len(steps) - int(rising[::-1].argmax())
    probe = np.concatenate([part[:4096] for part in np.array_split(steps, 64)])
    probe = probe[probe > 0] if (probe > 0).any() else steps[rising]
    least, usual, most = np.percentile(probe, [5, 50, 90], method="nearest").astype(float)
    if steps.min() < -max(3 * most, 50 * usual):
        raise ValueError(
            f"its time goes back after sample {row_after(int(steps.argmin())):,}, as if two recordings were joined"
        )
    rows = _gap_rows(steps, usual, most, in_packets)
    rows = np.setdiff1d(rows, _skipped_ticks(steps, rows, usual))
    inner = rows[(rows >= first) & (rows < last)]
    # A packet's step spans the packet, so a gap takes the place of one usual step and not of one sample.
    span = float(steps[first:last].sum(dtype=float) - steps[inner].sum(dtype=float)) + in_packets * len(inner) * usual
    if span < 1 / MAX_STEP:
        raise ValueError("its time column hardly advances")
    step = span / (last - first - (0 if in_packets else len(inner)))
    lost = np.rint((steps[rows].astype(float) - (usual if in_packets else step)) / step)
    if lost.sum() > MAX_MISSING_RATIO * len(steps):
        raise ValueError(f"its time jumps far ahead after sample {row_after(int(steps.argmax())):,}")
    gaps = {row_after(int(row)): int(count) for row, count in zip(rows, lost, strict=True) if count > 0}
    precision = min((most - least) * np.sqrt(len(inner) + 1) / span, 0.02) + 1e-6
    return Pace(step, precision, gaps, _drift(steps, step, rows, lost) - most)


def _join_bunches(steps: np.ndarray) -> np.ndarray:
    """A computer stamps a packet's samples as it unpacks them, moments apart. Make each packet share one stamp."""
    if len(steps) < 5 * MIN_PACKETS:
        return steps
    mean = np.median([part.mean(dtype=float) for part in np.array_split(steps, 5)])  # a long pause spoils one part
    is_long = steps > mean
    packets = int(np.sum(is_long))
    if mean <= 0 or not max(MIN_PACKETS, len(steps) / MAX_PACKET) <= packets <= 0.55 * len(steps):
        return steps
    inside, ends = np.mean(steps, where=~is_long, dtype=float) / mean, np.flatnonzero(is_long)
    size = np.median(np.diff(ends))
    is_regular = size >= 4 and np.mean(np.abs(np.diff(ends) - size) <= 0.2 * size) > 0.8
    if not 0 < inside < (0.6 if is_regular else 0.1):
        return steps
    joined = np.zeros_like(steps)
    joined[ends] = np.add.reduceat(steps[: ends[-1] + 1], np.r_[0, ends[:-1] + 1], dtype=float)
    return joined


def _skipped_ticks(steps: np.ndarray, rows: np.ndarray, usual: float) -> np.ndarray:
    """Those of the long steps `rows` that are no gaps, because they come like clockwork and are one tick too long.

    Samples 1.024 ms apart, stamped in whole milliseconds, skip a count every 42 or so, as Arduino's millis() does.
    """
    rows = rows[steps[rows] < 2.1 * usual]
    if len(rows) < MIN_PACKETS or abs(np.log10(usual) - round(np.log10(usual))) > 0.01:  # not the stamps' last digit
        return rows[:0]
    spacings = np.diff(rows)
    spacing = np.median(spacings)
    is_regular = np.mean(np.abs(spacings - spacing) <= max(1, 0.1 * spacing)) > 0.8
    return rows if is_regular and (len(rows) + 1) * spacing > 0.8 * len(steps) else rows[:0]


def _gap_rows(steps: np.ndarray, usual: float, most: float, in_packets: bool) -> np.ndarray:
    """A late stamp is made up for, by early ones after it or by a larger packet. A gap is not."""
    is_long = steps > 1.6 * most
    rows, mean = np.flatnonzero(is_long), float(np.mean(steps, where=~is_long, dtype=float))
    is_early = (steps < 0.4 * usual) & ((steps != 0) if in_packets else True)
    if np.sum(is_early) > len(rows) / 4:  # with such jitter, only a long pause proves a gap
        return rows[steps[rows] > 128 * mean]
    if not in_packets:
        return rows
    stamps = np.flatnonzero(steps > 0)
    sizes, at = np.diff(stamps, prepend=-1, append=len(steps)), np.searchsorted(stamps, rows)
    is_unexplained = steps[rows] - np.maximum(sizes[at], sizes[at + 1]) * mean > 0.6 * usual
    rows, at = rows[is_unexplained], at[is_unexplained]
    # A late packet delays its own stamp. A lost one delays all that follow, even the promptest.
    delays = np.cumsum(steps[stamps], dtype=float) - stamps * mean
    near = np.arange(MIN_PACKETS)
    before, after = (delays[np.clip(at[:, None] + side, 0, len(stamps) - 1)].min(axis=1) for side in (-1 - near, near))
    return rows[(after - before > 0.6 * usual) | (at == 0)]


def _drift(steps: np.ndarray, step: float, gap_rows: np.ndarray, lost: np.ndarray) -> float:
    offset = worst = 0.0
    for start in range(0, len(steps), _BLOCK):
        excess = steps[start : start + _BLOCK].astype(float) - step
        inside = (gap_rows >= start) & (gap_rows < start + _BLOCK)
        excess[gap_rows[inside] - start] -= lost[inside] * step
        offsets = offset + np.cumsum(excess)
        offset, worst = offsets[-1], max(worst, np.abs(offsets).max())
    return worst


def drained(blocks: list[np.ndarray]) -> Iterator[np.ndarray]:
    """Each block in turn. The list is emptied on the way, so that a block's memory is freed once it is copied."""
    while blocks:
        yield blocks.pop(0)


def place_samples(
    blocks: Iterable[np.ndarray], shape: tuple[int, int], gaps: dict[int, int], fs: float, request: Request
) -> np.ndarray:
    """Join (leads, samples) blocks, which have `shape` together, with NaN in the gaps."""
    leads, lost = shape[0], sum(gaps.values())
    length = shape[1] + lost
    if leads * lost > MAX_MISSING_SAMPLES:
        raise ValueError(f"its gaps are over the limit of {MAX_MISSING_SAMPLES:,} samples. Split it at the longest.")
    check_samples(leads * length)
    if gaps:
        request.warn(f"its clock shows {len(gaps):,} gap(s), {lost / fs:.3g} s in all; they are marked as missing.")
    signal = signal_array((leads, length), sample_type(leads * length))
    rows, counts = np.array(list(gaps), dtype=int), np.array(list(gaps.values()), dtype=int)
    read = written = 0
    for block in blocks:
        inside = (rows >= read) & (rows < read + block.shape[1])
        pieces = np.split(block, rows[inside] - read, axis=1)
        for piece, count in zip(pieces, [0, *counts[inside]], strict=True):
            signal[:, written : written + count] = np.nan
            written += count + piece.shape[1]
            signal[:, written - piece.shape[1] : written] = piece
        read += block.shape[1]
    return signal
