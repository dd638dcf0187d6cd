"""The tables that every kind of target has."""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from ecgtf.evaluation.figures import FIGURE_TITLES
from ecgtf.evaluation.usefulness import Estimate
from ecgtf.reports import wording
from ecgtf.reports.tables.table import Cell, Table

if TYPE_CHECKING:
    from ecgtf.reports.views import View


def study_tables(view: "View") -> dict[str, Table]:
    """Those that the run's metrics hold the counts for, by name."""
    metrics, tables = view.metrics, {}
    if "flow" in metrics:
        tables["flow"] = _flow(view)
    if "participants" in metrics:
        tables["patients"] = _patients(view)
    if "intervals" in metrics:
        rows: list[list[Cell]] = [[title, estimate(metrics, key)] for key, title in view.titles.items()]
        caption = f"On {wording.scope(metrics)}. {wording.INTERVALS}"
        tables["performance"] = Table("Performance", caption, ["Figure", "Value"], rows)
    if subgroups := metrics.get("subgroups"):
        groups = {f"{column}: {name}": group for column, each in subgroups.items() for name, group in each.items()}
        tables["subgroups"] = _by_group(view, "subgroup", groups, view.forest_columns())
    if len(metrics.get("per_database", ())) > 1:
        columns = view.forest_columns(view.scorer.by_database)
        tables["databases"] = _by_group(view, "database", metrics["per_database"], columns)
    return tables


def estimate(scores: dict[str, Any], key: str) -> Estimate:
    """A single figure of metrics.json, or of one of its groups."""
    return Estimate(scores.get(key), scores.get("intervals", {}).get(key))


def flow_counts(view: "View") -> dict[str, str]:
    """What the flow counts, with titles. Where a row is a recording, they are not counted twice."""
    windows = {} if view.unit == "recording" else {"windows": f"{view.unit.capitalize()}s"}
    return {"recordings": "Recordings", "patients": "Patients"} | windows


def comparison_table(compared: pd.DataFrame) -> Table:
    """From what `compare` or `compare_groups` returns."""

    def with_bounds(row: dict[Any, Any], key: str, prefix: str) -> Estimate:
        bounds = [row[f"{prefix}low"], row[f"{prefix}high"]]
        return Estimate(row[key] if pd.notna(row[key]) else None, bounds if pd.notna(bounds[0]) else None)

    rows: list[list[Cell]] = [
        [
            *(row["run"], FIGURE_TITLES[row["figure"]], row["seeds"], row["patients"], with_bounds(row, "value", "")),
            with_bounds(row, "difference", "difference_") if row["paired_windows"] else None,
            row["verdict"],
        ]
        for _, part in compared.groupby("figure", sort=False)
        for row in part.to_dict("records")
    ]
    caption = (
        "Each value is a mean over the seeds, and each difference is from the first model on the same patients. The "
        "95% intervals count patients and, where there are several, seeds."
    )
    return Table(
        "Comparison", caption, ["Model", "Figure", "Seeds", "Patients", "Value", "Difference", "Verdict"], rows
    )


def _flow(view: "View") -> Table:
    flow, titles = view.metrics["flow"], flow_counts(view)
    left_out = {f"Left out: {wording.cause(cause, view.unit)}": sizes for cause, sizes in flow["left_out"].items()}
    stages = {"Found": flow["found"], **left_out, "Used": flow["used"]}
    caption = "A patient counts as left out with the last of their recordings."
    if "windows" in titles:
        caption += f" So does a recording with its last {view.unit}. Only readable, labelled stretches are cut."
    rows: list[list[Cell]] = [[name, *(sizes[key] for key in titles)] for name, sizes in stages.items()]
    return Table("Flow of recordings", caption, ["Stage", *titles.values()], rows)


def _patients(view: "View") -> Table:
    by_set = view.metrics["participants"]
    sets, counts = list(by_set.values()), flow_counts(view)
    rows: list[list[Cell]] = [
        [title, *(f"{each[key]:,}" for each in sets)] for key, title in ({"patients": "Patients"} | counts).items()
    ]
    for column in sets[0]["characteristics"]:
        rows += _described(column, [each["characteristics"][column] for each in sets], sets)
    for name in sets[0]["outcomes"]:
        rows += _described(view.title(name), [each["outcomes"][name] for each in sets], sets)
    caption = "Patients (%), or median (quartiles). Characteristics are those of a patient's first recording. "
    caption += view.hints["outcomes"]
    if (folds := view.metrics.get("folds") or 1) > 1:
        caption += f" A set has whoever is in it in any of the {folds} folds."
    return Table("Patients by set", caption, ["Characteristic", *(wording.SETS[name] for name in by_set)], rows)


def _described(name: str, entries: list[dict[str, Any]], sets: list[dict[str, Any]]) -> Iterator[list[Cell]]:
    def shares(sizes: list[int]) -> list[str]:
        return [f"{size:,} ({size / each['patients']:.1%})" for size, each in zip(sizes, sets, strict=True)]

    if "median" in entries[0]:
        spread = "{median:.4g} ({lower:.4g} to {upper:.4g})"
        yield [name, *(wording.UNDEFINED if each["median"] is None else spread.format(**each) for each in entries)]
        if any(each["missing"] for each in entries):
            yield [f"{name}: missing", *(f"{each['missing']:,}" for each in entries)]
    elif "counts" in entries[0]:
        for category in entries[0]["counts"]:
            yield [f"{name}: {category}", *shares([each["counts"][category] for each in entries])]
    else:
        yield [name, *shares([each["patients"] for each in entries])]


def _by_group(view: "View", kind: str, groups: dict[str, Any], columns: Mapping[str, Callable[..., Estimate]]) -> Table:
    rows: list[list[Cell]] = [
        [name, group["windows"], group["patients"], *(read(group) for read in columns.values())]
        for name, group in groups.items()
    ]
    headers = [kind.capitalize(), f"{view.unit.capitalize()}s", "Patients", *columns]
    return Table(f"Performance by {kind}", wording.INTERVALS, headers, rows)
