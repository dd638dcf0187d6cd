"""A recording's timeline: one page that needs no network, runs no script, and is as small for a day as for an hour."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ecgtf.beats.heart_rate import HeartRate, spans_without_rate
from ecgtf.datasets.task import UNREADABLE
from ecgtf.filters.gaps import missing_runs
from ecgtf.models.spec import ModelSpec
from ecgtf.records import Record
from ecgtf.reports import episodes, resting
from ecgtf.reports.plots import timeline as timeline_plots
from ecgtf.reports.recording_pages import write_page

MAX_STRIPS = 8
MAX_EPISODES = 200
MAX_CLASSES = 8  # of a model with more, the page shows those that were found and the most probable
STRIP_S = (6.0, 30.0)
_EPISODES_UNFOLDED = 10


def write_timeline(
    path: Path,
    record: Record,
    peaks: np.ndarray,
    table: pd.DataFrame,
    spec: ModelSpec,
    model_name: str,
    warnings: Sequence[str] = (),
    leads: Record | None = None,
) -> None:
    """`record` holds the one lead to follow, `peaks` are its R peaks, and `table` is from `label_signal`.

    `leads` are all those that a model of several saw. They are shown on sheets: whole, if it is a resting ECG.
    """
    found, medians = episodes.labels_in(table, spec.classes), episodes.median_values(table)
    has_labels, table = "label" in table, table.assign(label=episodes.labels_of(table))
    highest = table.filter(regex="^p_").max().fillna(0).rename(lambda column: column.removeprefix("p_"))
    ranking = highest.sort_values(ascending=False, kind="stable")
    classes = [name for name in highest.index if name in found or name in ranking.index[:MAX_CLASSES]]
    combinations = sorted(set(table["label"]) - {*classes, UNREADABLE})
    colours = timeline_plots.label_colours([*classes, *combinations, *medians])
    curves = {f"p_{name}": colours[name] for name in classes}
    curves |= {episodes.VALUE_PREFIX + name: colours[name] for name in medians}
    runs = episodes.find_episodes(table).eval("seconds = end_s - start_s")
    counts = table["label"].value_counts().reindex(list(colours), fill_value=0)
    # Rare labels first, so that a cut list keeps the one episode that matters.
    ranked = runs.assign(rank=runs.groupby("label")["seconds"].rank(method="first", ascending=False))
    listed = ranked.sort_values(["rank", "start_s"]).head(MAX_EPISODES).sort_index().to_dict("records")
    rates = _heart_rates(record, peaks, table)
    whole = leads if record.duration <= resting.LONGEST_RESTING_S and spec.unit != "beat" else None
    strips = []
    for row in [] if whole else _rows_to_show(table, record.duration):
        start_s, end_s = _strip_bounds(row, record.duration)
        inside = table[(table["end_s"] > start_s) & (table["start_s"] < end_s)] if spec.unit == "beat" else None
        if leads and inside is None:
            picture = resting.sheet_picture(leads, start_s, end_s)
        else:
            picture = timeline_plots.strip(record, peaks, start_s, end_s, colours, inside)
        rate, is_read = rates.loc[row["start_s"] : row["end_s"]].median(), row["label"] and not row["fault"]
        scores = ", ".join(episodes.answers(row, spec.titles)) if is_read else None
        strips.append({"row": row, "picture": picture, "rate": rate, "scores": scores})

    is_single = len(table) == 1 and (spec.unit == "recording" or spec.n_leads > 1 or not has_labels)
    fits_a_strip = is_single and (bool(whole) or record.duration <= STRIP_S[1])
    used, is_readable = episodes.leads_used(table), not table["fault"].any()
    write_page(
        path,
        "timeline.html",
        spec,
        model_name,
        record=record,
        warnings=warnings,
        leads_used=used,
        on_sheets=bool(leads) and spec.unit != "beat",
        sheets=resting.resting_sheets(whole) if whole else {},
        measured=resting.measured(whole, used) if whole and is_readable else None,
        answer=table.iloc[0] if is_single else None,
        has_labels=has_labels,
        is_single=is_single,
        probabilities=ranking.to_dict() if is_single and is_readable else {},
        foremost=classes,
        found=found,
        withheld=spec.target.options.get("withheld", ()),
        medians=medians,
        colours=colours,
        counts=counts.to_dict(),
        rows=len(table),
        row_name=spec.unit,
        faults=table.loc[table["fault"] != "", "fault"].value_counts().to_dict(),
        beats=len(rates),
        median_rate=rates.median(),
        overview=None if fits_a_strip else timeline_plots.overview(record, rates, table, runs, curves, colours),
        episodes=listed if has_labels and not is_single else [],
        unfolded=_EPISODES_UNFOLDED,
        unlisted=len(runs) - len(listed),
        strips=strips,
    )


def _heart_rates(record: Record, peaks: np.ndarray, table: pd.DataFrame) -> pd.Series:
    """By the time of each beat outside the unreadable rows and VF. No interval spans such a row, or a gap."""
    spans = np.array(spans_without_rate(table, record.fs), dtype=np.int64).reshape(-1, 2)
    starts, stops = np.sort(np.concatenate([spans, missing_runs(record.signal[0])]), axis=0).T
    begun, ended = np.searchsorted(starts, peaks, "right"), np.searchsorted(stops, peaks, "right")
    peaks, follows_loss = peaks[begun == ended], np.diff(begun[begun == ended], prepend=0) > 0
    meter, rates = HeartRate(), []
    for time_s, is_interrupted in zip((peaks / record.fs).tolist(), follows_loss.tolist(), strict=True):
        if is_interrupted:
            meter.interrupt()
        rates.append(meter.add(time_s))
    return pd.Series(rates, index=peaks / record.fs, dtype=float)


def _rows_to_show(table: pd.DataFrame, duration: float) -> list[dict]:
    """All the rows of a short recording; else each label's surest row, then rows spread over its others."""
    if table.empty:
        return [{"start_s": 0.0, "end_s": min(duration, STRIP_S[0]), "label": None}]
    sureness = table.filter(regex="^p_").max(axis=1).fillna(0)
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
