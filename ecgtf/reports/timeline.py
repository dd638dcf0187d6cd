"""A recording's timeline: one page that needs no network, runs no script, and is as small for a day as for an hour."""

from pathlib import Path

import jinja2
import numpy as np
import pandas as pd

from ecgtf.beats.heart_rate import HeartRate, spans_without_rate
from ecgtf.datasets.task import UNREADABLE
from ecgtf.files import write_text
from ecgtf.inference.notice import NORMAL_IS_NARROW, NOT_A_DEVICE, SYNTHETIC_MODEL, normal_is_narrow
from ecgtf.models.spec import ModelSpec
from ecgtf.records import Record
from ecgtf.reports import episodes, wording
from ecgtf.reports.plots import timeline as timeline_plots

MAX_STRIPS = 8
MAX_EPISODES = 200
STRIP_S = (6.0, 30.0)
_EPISODES_UNFOLDED = 10


def write_timeline(
    path: Path, record: Record, peaks: np.ndarray, table: pd.DataFrame, spec: ModelSpec, model_name: str
) -> None:
    """`record` holds the one lead that `table`, from `label_signal`, labels; `peaks` are its R peaks."""
    table = table.assign(label=table["label"].replace("", episodes.NO_LABEL))
    combinations = sorted(set(table["label"]) - {*spec.classes, UNREADABLE})
    colours = timeline_plots.label_colours([*spec.classes, *combinations])
    runs = episodes.find_episodes(table).eval("seconds = end_s - start_s")
    counts = table["label"].value_counts().reindex(list(colours), fill_value=0)
    # Rare labels first, so that a cut list keeps the one episode that matters.
    ranked = runs.assign(rank=runs.groupby("label")["seconds"].rank(method="first", ascending=False))
    listed = ranked.sort_values(["rank", "start_s"]).head(MAX_EPISODES).sort_index().to_dict("records")
    rates = _heart_rates(record, peaks, table)
    strips = []
    for row in _rows_to_show(table, spec, record.duration):
        start_s, end_s = _strip_bounds(row, record.duration)
        inside = table[(table["end_s"] > start_s) & (table["start_s"] < end_s)] if spec.unit == "beat" else None
        picture = timeline_plots.strip(record, peaks, start_s, end_s, colours, inside)
        rate, is_read = rates.loc[row["start_s"] : row["end_s"]].median(), row["label"] and not row["fault"]
        scores = ", ".join(episodes.with_probabilities(row)) if is_read else None
        strips.append({"row": row, "picture": picture, "rate": rate, "scores": scores})

    pages = jinja2.Environment(loader=jinja2.PackageLoader("ecgtf.reports"), autoescape=True, trim_blocks=True)
    pages.filters.update(clock=episodes.clock, share=episodes.share, counted=episodes.counted)
    pages.filters.update(thousands="{:,}".format, figure=wording.figure)  # parts.html needs these
    pages.tests["known"] = pd.notna
    page = pages.get_template("timeline.html").render(
        record=record,
        spec=spec,
        model_name=model_name,
        colours=colours,
        counts=counts.to_dict(),
        rows=len(table),
        row_name=spec.unit,
        faults=table.loc[table["fault"] != "", "fault"].value_counts().to_dict(),
        beats=len(rates),
        median_rate=rates.median(),
        overview=timeline_plots.overview(record, rates, table, runs, spec, colours),
        episodes=listed,
        unfolded=_EPISODES_UNFOLDED,
        unlisted=len(runs) - len(listed),
        strips=strips,
        synthetic=SYNTHETIC_MODEL if spec.synthetic else None,
        normal_note=NORMAL_IS_NARROW if normal_is_narrow(spec.classes) and counts["normal"] else None,
        not_a_device=NOT_A_DEVICE,
    )
    write_text(path, page)


def _heart_rates(record: Record, peaks: np.ndarray, table: pd.DataFrame) -> pd.Series:
    """By the time of each beat outside the unreadable rows and VF. No interval spans such a row, or a gap."""
    is_lost = ~np.isfinite(record.signal[0])
    for start, stop in spans_without_rate(table, record.fs):
        is_lost[start:stop] = True
    peaks = peaks[~is_lost[peaks]]
    follows_loss = np.logical_or.reduceat(is_lost, np.r_[0, peaks])[:-1]
    meter, rates = HeartRate(), []
    for time_s, is_interrupted in zip((peaks / record.fs).tolist(), follows_loss.tolist(), strict=True):
        if is_interrupted:
            meter.interrupt()
        rates.append(meter.add(time_s))
    return pd.Series(rates, index=peaks / record.fs, dtype=float)


def _rows_to_show(table: pd.DataFrame, spec: ModelSpec, duration: float) -> list[dict]:
    """All the rows of a short recording; else each label's surest row, then rows spread over its others."""
    if table.empty:
        return [{"start_s": 0.0, "end_s": min(duration, STRIP_S[0]), "label": None}]
    sureness = table[[f"p_{name}" for name in spec.classes]].max(axis=1).fillna(0)
    groups = [sureness[rows] for rows in table.groupby("label").groups.values()]
    chosen = [group.idxmax() for group in sorted(groups, key=len)]
    for place in (0.5, 0.0, 1.0, 0.25, 0.75, 0.125, 0.875, 0.375, 0.625):
        chosen += [group.index[round(place * (len(group) - 1))] for group in groups]
    rows = table if len(table) <= MAX_STRIPS else table.loc[sorted(list(dict.fromkeys(chosen))[:MAX_STRIPS])]
    return rows.to_dict("records")


def _strip_bounds(row: dict, duration: float) -> tuple[float, float]:
    """A beat is shown among its neighbours, and a long window by its middle."""
    length = min(float(np.clip(row["end_s"] - row["start_s"], *STRIP_S)), duration)
    start_s = float(np.clip((row["start_s"] + row["end_s"] - length) / 2, 0, duration - length))
    return start_s, start_s + length
