"""What the page of a model of several leads shows of them: their sheets, and the measured intervals."""

from typing import Any

from ecgtf.beats.waves.measurements import measure
from ecgtf.records import Record
from ecgtf.reports.plots.sheet import DPI, sheet_figure
from ecgtf.reports.plots.sheet_layout import ROW_S, Layout, lay_out
from ecgtf.reports.plots.timeline import encoded

LONGEST_RESTING_S = 31.0


def sheet_picture(record: Record, start_s: float, end_s: float, layout: Layout = "rows") -> str:
    """A sheet for a page, whose own text names the recording."""
    return encoded(sheet_figure(record, start_s, end_s - start_s, layout=layout, title=""), "webp", DPI)


def resting_sheets(record: Record) -> dict[str, str]:
    """The pictures that between them show every sample: `standard`, if there are the leads for it, and `rows`."""
    sheets = {"rows": sheet_picture(record, 0, record.duration)}
    if not lay_out(record).has_columns:
        return sheets
    return sheets | {"standard": sheet_picture(record, 0, ROW_S, "standard")}


def measured(record: Record, usable: list[str]) -> dict[str, Any]:
    """The rate, the number of beats and the intervals in milliseconds, from the leads `usable`, or else from all."""
    beat = measure(record.select(usable) if usable else record)
    intervals = {name: 1000 * seconds for name, seconds in beat.intervals_s.items()}
    return {"rate": beat.heart_rate_bpm, "beats": len(beat.peaks_s), "intervals": intervals}
