"""A Holter report: as one page that needs no network, and as a few lines for a terminal."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ecgtf.inference.episodes.rules import LABELS
from ecgtf.reports.episodes import clock, counted

if TYPE_CHECKING:
    from ecgtf.inference.episodes.analysis import Analysis
    from ecgtf.models.spec import ModelSpec

LISTED_A_LABEL = 5
STRIP_S, LEAD_IN_S = 12.0, 4.0


def write_report(path: Path, analysis: "Analysis", spec: "ModelSpec", model_name: str) -> None:
    """The page, which is about as small for a week as for an hour."""
    from ecgtf.reports.plots import holter as plots  # Matplotlib is slow to import
    from ecgtf.reports.plots.style import data_url
    from ecgtf.reports.recording_pages import write_page

    longest = analysis.episodes.sort_values("duration_s", ascending=False, kind="stable")
    listed = longest.groupby("label").head(LISTED_A_LABEL).sort_index()
    strips = [
        {"title": title, "label": label, "start_s": start, "end_s": end}
        | {"picture": data_url(plots.strip_figure(analysis, start, end))}
        for title, label, start, end in _strips(analysis)
    ]
    write_page(
        path,
        "holter.html",
        spec,
        model_name,
        {},
        record=analysis.lead,
        summary=analysis.summary,
        warnings=analysis.warnings,
        titles=LABELS,
        colours=plots.COLOURS,
        beat_colours=plots.BEAT_COLOURS,
        trend=data_url(plots.trend_figure(analysis)),
        listed=listed.to_dict("records"),
        unlisted=len(longest) - len(listed),
        hours=analysis.hours.to_dict("records"),
        strips=strips,
        span=span,
        percent=percent,
        whole=whole,
    )


def _strips(analysis: "Analysis") -> list[tuple[str, str | None, float, float]]:
    """How the longest episode of each kind begins, and the lowest and highest rate."""
    summary, duration = analysis.summary, analysis.lead.duration
    length = min(STRIP_S, duration)
    moments: list[tuple[str, str | None, float]] = [
        (f"{title}: the start of the longest", label, at - LEAD_IN_S)
        for label, title in LABELS.items()
        if (at := summary[f"longest_{label}_at_s"]) is not None
    ]
    for name, word in (("min", "lowest"), ("max", "highest")):
        if (at := summary[f"{name}_heart_rate_at_s"]) is not None and (duration > 2 * length or not moments):
            title = f"The {word} rate, {summary[f'{name}_heart_rate_bpm']:.0f} a minute"
            moments.append((title, None, at + 2 - length))
    starts = [min(max(at, 0), duration - length) for *_, at in moments]
    return [(title, label, start, start + length) for (title, label, _), start in zip(moments, starts, strict=True)]


def span(seconds: float) -> str:
    """A duration: to a tenth of a second if it is short."""
    if seconds < 60:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def percent(share: float | None) -> str:
    """Rounding must not hide a minute of AF in a week."""
    if share is None or pd.isna(share):
        return "n/a"
    return "<0.1%" if 0 < share < 0.001 else f"{share:.0%}" if share in (0, 1) else f"{share:.1%}"


def whole(number: float | None) -> str:
    """Without decimals."""
    return "n/a" if number is None or pd.isna(number) else f"{number:,.0f}"


def describe(summary: dict[str, Any]) -> str:
    """A recording's summary in a few lines."""
    low, mean, high = (whole(summary[f"{name}_heart_rate_bpm"]) for name in ("min", "mean", "max"))
    lines = [
        f"{clock(summary['duration_s'])}, of which {percent(summary['readable_s'] / summary['duration_s'])} is "
        f"readable; AF burden {percent(summary['af_burden'])}",
        f"{counted(summary['beats'], 'beat')}, with {summary['s_beats']:,} S and {summary['v_beats']:,} V; "
        f"{mean} a minute (lowest {low}, highest {high})",
    ]
    found = [
        f"{label}: {counted(count, 'episode')}, {span(summary[f'{label}_s'])} in all; "
        f"the longest {span(summary[f'longest_{label}_s'])}, from {clock(summary[f'longest_{label}_at_s'])}"
        for label in LABELS
        if (count := summary[f"{label}_episodes"])
    ]
    return "\n  ".join([*lines, *(found or ["No episode was found."])])


def describe_scores(scoring: dict[str, Any]) -> str:
    """EC57's table, for the labels that the reference or the detector has."""
    labels, start = scoring["labels"], clock(scoring["from_s"])
    if not any(score["scored_s"] for score in labels.values()):
        return f"Nothing is scored, as scoring begins at {start}. Give --score-from 0."
    columns = {label: _column(score) for label, score in labels.items() if score["reference_s"] + score["detected_s"]}
    if not columns:
        return f"From {start} on, the reference has no episode, and none was found."
    return f"Against the reference, from {start} on; gross (average):\n{pd.DataFrame(columns).to_string()}"


def _column(score: dict[str, Any]) -> dict[str, str]:
    ratios = {
        name.replace("_", " ").capitalize(): f"{percent(value)} ({percent(score['average'][name])})"
        for name, value in score["gross"].items()
    }
    bound, burden = score["bound_error_s"], score["burden_error"]
    return {
        "Reference episodes": whole(score["reference_episodes"]),
        "Detected episodes": whole(score["detected_episodes"]),
        **ratios,
        "False episodes an hour": f"{score['false_episodes_an_hour'] or 0:.2f}",
        "Mean error of burden": "n/a" if burden is None else f"{100 * burden:.1f} points",
        "Median error of bounds": "n/a" if bound is None else f"{bound:.1f} s",
    }
