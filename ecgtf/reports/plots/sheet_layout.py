"""Where each lead goes on a sheet of ECG paper. Lengths are in millimetres, from the paper's top left corner."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ecgtf.records import STANDARD_LEADS, Record
from ecgtf.records.record import find_lead

Layout = Literal["standard", "rows"]

MM_A_SECOND, MM_A_MILLIVOLT = 25.0, 10.0
ROW_S, COLUMN_S = 10.0, 2.5
PULSE_MM = 10.0  # the room before each row, for the calibration pulse
PAPER_MM = PULSE_MM + ROW_S * MM_A_SECOND
MAX_ROWS = 120
_FEWEST_FOR_COLUMNS = 10  # of the twelve leads; with fewer, much of the sheet would be blank
_MOSTLY = 0.8
# The least and the most room above a row's level, and below it.
_ROOM = {"standard": ((15, 25), (10, 20)), "rows": ((10, 25), (5, 20))}
_ROOM_AT_EDGES = ((15, 40), (10, 40))  # where a trace would be cut off


@dataclass(frozen=True, eq=False)
class Trace:
    """A stretch of one lead. `heights` lie about their median, and are empty for a lead that was not recorded."""

    name: str
    lead: int | None
    start_s: float
    left: float
    heights: np.ndarray


@dataclass(frozen=True)
class Row:
    """Traces side by side, in a band of the paper that starts at `top`. Their zero is at `level`."""

    traces: list[Trace]
    top: float
    level: float
    bottom: float


@dataclass(frozen=True)
class Sheet:
    """An excerpt laid out on paper. `gain` is in millimetres for each unit of the signal."""

    record: Record
    rows: list[Row]
    gain: float
    start_s: float
    end_s: float

    @property
    def height(self) -> float:
        """Of the paper."""
        return self.rows[-1].bottom

    @property
    def has_columns(self) -> bool:
        """Whether some of the excerpt is hidden, because leads share rows."""
        return any(row.traces[1:] for row in self.rows)

    @property
    def remarks(self) -> list[str]:
        """The scale, and whatever else a reader must know."""
        scale = f"{MM_A_MILLIVOLT:g} mm/mV"
        if self.record.unit != "mV":
            scale = f"the voltage is unknown: 10 mm is {10 / self.gain:.3g} counts"
        remarks = [f"{MM_A_SECOND:g} mm/s, {scale}"]
        if any(row.traces[1:] and row.traces[0].start_s == row.traces[1].start_s for row in self.rows):
            remarks.append("the columns are simultaneous")
        places = ((trace, row.level - trace.heights) for row in self.rows for trace in row.traces)
        if cut := [trace.name for trace, y in places if ((y < 0) | (y > self.height)).any()]:
            remarks.append(f"off the paper: {' '.join(dict.fromkeys(cut))}")
        return remarks


def lay_out(
    record: Record,
    start_s: float = 0.0,
    duration_s: float = ROW_S,
    layout: Layout = "standard",
    strips: Sequence[str] = (),
) -> Sheet:
    """Place the leads of an excerpt, ten seconds to a row. The arguments are those of `sheet_figure`."""
    if layout not in _ROOM:
        raise ValueError(f"A sheet's layout is standard or rows, not {layout!r}.")
    if not 0 <= start_s < record.duration:
        raise ValueError(f"The start, {start_s:g} s, is outside the recording, which lasts {record.duration:g} s.")
    if not duration_s > 0:
        raise ValueError(f"The duration must be a positive number of seconds, not {duration_s:g}.")
    end_s = min(start_s + duration_s, record.duration)
    pages = max(1, math.ceil((end_s - start_s) / ROW_S - 0.01))  # a few samples more do not get a row of their own
    end_s, lines = min(end_s, start_s + pages * ROW_S), []
    for first_s in start_s + ROW_S * np.arange(pages):
        last_s = min(first_s + ROW_S, end_s)
        columns = _in_columns(record, first_s, last_s) if layout == "standard" else []
        whole = _strips(record, columns, strips, first_s, last_s) if columns else _in_order(record)
        rows = columns + [[_trace(record, lead, record.leads[lead], first_s, last_s)] for lead in whole]
        lines += [("standard" if columns else "rows", traces) for traces in rows]
        if len(lines) > max(MAX_ROWS, len(record.leads)):
            raise ValueError(f"A sheet holds {MAX_ROWS} rows, here {first_s - start_s:g} s. Draw a shorter excerpt.")
    gain = MM_A_MILLIVOLT if record.unit == "mV" else _gain_for_counts([traces for _, traces in lines])
    placed: list[Row] = []
    for kind, traces in lines:
        scaled = [replace(trace, heights=gain * trace.heights) for trace in traces]
        placed.append(_place(scaled, placed[-1].bottom if placed else 0.0, kind, len(placed) == len(lines) - 1))
    return Sheet(record, placed, gain, start_s, end_s)


def _trace(record: Record, lead: int | None, name: str, start_s: float, end_s: float, column: int = 0) -> Trace:
    first, last = round(start_s * record.fs), round(end_s * record.fs)
    samples = np.empty(0) if lead is None else record.signal[lead, first:last].astype(float)
    is_known = np.isfinite(samples)
    heights = np.where(is_known, samples - np.median(samples[is_known]), np.nan) if is_known.any() else samples * np.nan
    return Trace(name, lead, start_s, PULSE_MM + column * COLUMN_S * MM_A_SECOND, heights)


def _share_known(record: Record, lead: int, start_s: float, end_s: float) -> float:
    samples = record.signal[lead, round(start_s * record.fs) : round(end_s * record.fs)]
    return float(np.isfinite(samples).sum() / max(1, len(samples)))


def _in_order(record: Record) -> list[int]:
    """The standard leads in their order, and then the others."""
    standard = [lead for name in STANDARD_LEADS if (lead := find_lead(record.leads, name)) is not None]
    return list(dict.fromkeys([*standard, *range(len(record.leads))]))


def _in_columns(record: Record, start_s: float, end_s: float) -> list[list[Trace]]:
    """Three rows of four leads; or none, if there are too few or a column would miss the samples of its lead."""
    leads = [find_lead(record.leads, name) for name in STANDARD_LEADS]
    if len(leads) - leads.count(None) < _FEWEST_FOR_COLUMNS:
        return []
    step_s = COLUMN_S if end_s - start_s > ROW_S - COLUMN_S * (1 - _MOSTLY) else 0.0
    rows: list[list[Trace]] = [[], [], []]
    for place, (name, lead) in enumerate(zip(STANDARD_LEADS, leads, strict=True)):
        column, row = divmod(place, len(rows))
        first_s = start_s + column * step_s
        last_s = min(first_s + COLUMN_S, end_s)
        if lead is not None:
            in_column, in_all = _share_known(record, lead, first_s, last_s), _share_known(record, lead, start_s, end_s)
            if in_column < min(_MOSTLY, 2 * in_all):
                return []
        rows[row].append(_trace(record, lead, name, first_s, last_s, column))
    return rows


def _strips(
    record: Record, columns: list[list[Trace]], asked: Sequence[str], start_s: float, end_s: float
) -> list[int]:
    """The rhythm strip, the leads that were asked for, and those that have no column."""
    placed = {trace.lead for row in columns for trace in row}
    others = [lead for lead in range(len(record.leads)) if lead not in placed]
    candidates = (record.lead_index(), *_in_order(record))
    rhythm = [lead for lead in candidates if _share_known(record, lead, start_s, end_s) > _MOSTLY][:1]
    return list(dict.fromkeys([*rhythm, *map(record.lead_index, asked), *others]))


def _gain_for_counts(rows: list[list[Trace]]) -> float:
    """The gain that gives most traces the height of an ordinary ECG."""
    known = [trace.heights[np.isfinite(trace.heights)] for traces in rows for trace in traces]
    spans = [np.ptp(heights) for heights in known if heights.any()]
    return 15 / float(np.quantile(spans, 0.75)) if spans else 1.0


def _place(traces: list[Trace], top: float, kind: str, is_last: bool) -> Row:
    """A row takes the room that it needs in whole large squares. Beyond that it reaches into its neighbours."""
    heights = np.nan_to_num(np.concatenate([[0.0], *(trace.heights for trace in traces)]))
    above, below = (5 * np.ceil((reach + 1) / 5) for reach in (heights.max(), -heights.min()))
    limits_above, limits_below = _ROOM[kind]
    level = top + float(np.clip(above, *(limits_above if top else _ROOM_AT_EDGES[0])))
    return Row(traces, top, level, level + float(np.clip(below, *(_ROOM_AT_EDGES[1] if is_last else limits_below))))
