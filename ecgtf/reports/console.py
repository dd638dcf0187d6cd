"""Metrics and comparisons in the terminal. Everything is a rich Text, so users' names are never read as markup."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ecgtf.evaluation.figures import FIGURE_TITLES
from ecgtf.reports import wording
from ecgtf.reports.views import View, view_of


def print_metrics(metrics: dict[str, Any]) -> None:
    """Print metrics.json's headline and each output's and subgroup's figures, with the protocol, notes and warnings."""
    console, view = Console(), view_of(metrics)
    names = [str(metrics[key]) for key in ("experiment", "task", "model") if metrics.get(key)]
    console.print(Text("\n" + (" / ".join(names) or "Test results"), style="bold"))
    if metrics.get("synthetic"):
        console.print(Text(wording.SYNTHETIC, style="bold yellow"))
    if protocol := metrics.get("protocol"):
        console.print(Text(f"Protocol: {protocol}. {wording.protocol_meaning(protocol)}"))
    if "intervals" in metrics:
        console.print(Text(f"{wording.scope(metrics)}; intervals resample patients."))
        console.print(_headline_table(view))
        console.print(_text_table(*view.table()))
        if metrics.get("operating_point"):
            _print_operating_points(view)
    for column, groups in metrics.get("subgroups", {}).items():
        console.print(_subgroup_table(view, column, groups))
    if calibration := metrics.get("calibration"):
        console.print(Text(f"Expected calibration error: {wording.figure(calibration['ece'])}"))
    if (baseline := (metrics.get("audit") or {}).get("spectrum_baseline")) and baseline["test_windows"]:
        title, score = FIGURE_TITLES[baseline["figure"]], wording.figure(baseline[baseline["figure"]])
        console.print(Text(f"{title} of an SVM on the mean spectrum alone: {score}"))
    if detection := metrics.get("detection"):
        console.print(Text(wording.detection_summary(detection)))
    print_remarks(view.notes(), (metrics.get("audit") or {}).get("warnings", []))


def print_comparison(table: pd.DataFrame, notes: Iterable[str]) -> None:
    """Print what `compare` or `compare_groups` returns. Rows are numbered, as long paths would crowd the figures."""
    console = Console()
    value = "Mean ± SD" if (table["seeds"] > 1).any() else "Value"
    headers = ["#", value, "95% interval", "Minus 1", "Paired interval", "Verdict"]
    for position, (figure, rows) in enumerate(table.groupby("figure", sort=False)):
        groups = list(enumerate(rows.to_dict("records"), 1))
        if not position:
            for number, row in groups:
                facts = [
                    str(row[key]) for key in ("experiment", "options", "protocol") if pd.notna(row[key]) and row[key]
                ]
                sizes = [(row["seeds"], "seed"), (row["windows"], row["unit"]), (row["patients"], "patient")]
                facts += [wording.count(*size) for size in sizes]
                console.print(Text.assemble((f"{number}: {row['run']}", "bold"), f" ({', '.join(facts)})"))
            console.print()
        console.print(Text(FIGURE_TITLES[str(figure)], style="bold"))
        console.print(_text_table(headers, [_comparison_row(number, row) for number, row in groups]))
    print_remarks(notes, [])


def _comparison_row(number: int, row: dict[Any, Any]) -> list[str]:
    own = [str(number), wording.spread(row["value"], row["deviation"]), wording.interval([row["low"], row["high"]])]
    if not row["paired_windows"]:
        return [*own, "", "", row["verdict"]]
    bounds = [row["difference_low"], row["difference_high"]]
    return [*own, wording.figure(row["difference"], "+"), wording.interval(bounds, "+"), row["verdict"]]


def print_remarks(notes: Iterable[str], warnings: Iterable[str]) -> None:
    """Print notes, then warnings."""
    console = Console()
    for note in notes:
        console.print(Text.assemble(("Note: ", "bold"), note))
    for warning in warnings:
        console.print(Text.assemble(("Warning: ", "bold yellow"), warning))


def _text_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    """A table of names, then figures; a narrow terminal folds, never cuts."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for position, header in enumerate(headers):
        table.add_column(Text(header), justify="right" if position else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    return table


def _headline_table(view: View) -> Table:
    rows = [
        (title, wording.figure(view.metrics[key]), wording.interval(view.metrics["intervals"][key]))
        for key, title in view.titles.items()
    ]
    return _text_table(["Figure", "Value", "95% interval"], rows)


def _print_operating_points(view: View) -> None:
    aimed = [name for name in view.target.outputs if name in view.metrics["operating_point"]["classes"]]
    titles = {"sensitivity": "Sensitivity", "specificity": "Specificity", "precision": "PPV", "npv": "NPV"}
    estimates = {name: [view.estimate(name, key) for key in titles] for name in aimed}
    rows = [
        [name, *(f"{wording.figure(value)}\n{wording.interval(bounds)}" for value, bounds in own)]
        for name, own in estimates.items()
    ]
    Console().print(Text(" ".join(view.decision_methods())), _text_table(["Class", *titles.values()], rows))


def _subgroup_table(view: View, column: str, groups: dict[str, Any]) -> Table:
    key, title = next(iter(view.titles.items()))
    rows = [
        (
            name,
            f"{group['patients']:,}{' (few)' if group['small'] else ''}",
            wording.figure(group[key]),
            wording.interval(group["intervals"][key]),
        )
        for name, group in groups.items()
    ]
    return _text_table([f"By {column}", "Patients", title, "95% interval"], rows)
