"""`ecgtf detect`: R peaks, waves and HRV of a recording or a database, scored where it has reference beats."""

import argparse
import math
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgtf.beats import DETECTORS, detect_rpeaks
from ecgtf.beats.checks import Indices, Signal
from ecgtf.beats.scoring import EC57_START_S, Score, compare_beats
from ecgtf.beats.spans import contains
from ecgtf.beats.summary import BeatSummary, score_figures, summarise
from ecgtf.files import write_csv
from ecgtf.filters.gaps import missing_runs
from ecgtf.inference.notice import gaps_warning
from ecgtf.inference.recordings import RECORDING_ERRORS
from ecgtf.records import Record, read_record
from ecgtf.records.annotations import Annotations
from ecgtf.records.formats.wfdb_io import read_annotations, record_stem, write_annotations
from ecgtf.records.scratch import long_signals_on_disk
from ecgtf.workflows.common.databases import records_in
from ecgtf.workflows.common.options import add_record_options, read_lead, record_options
from ecgtf.workflows.common.overwriting import (
    BEAT_ANNOTATIONS,
    BEAT_SUMMARY,
    BEAT_TABLE,
    add_force_option,
    check_outputs,
)
from ecgtf.workflows.common.pictures import picture_like, save_picture

PLOT_SUFFIXES = (".png", ".svg", ".pdf")
_KINDS = {".csv": BEAT_TABLE, ".qrs": BEAT_ANNOTATIONS}
_COLUMNS = {"beats": "beats", "heart_rate_bpm": "bpm", "missed": "missed", "false": "false", "f1": "F1 (%)"}


@dataclass(frozen=True, eq=False)
class _Result:
    summary: BeatSummary
    score: Score | None = None
    errors: tuple[Indices, Indices] | None = None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add = parser.add_argument
    add("source", metavar="FILE_OR_DATABASE", help="a recording, a database such as mitdb, or a folder of WFDB records")
    add("--method", default="default", choices=DETECTORS, metavar="NAME", help=", ".join(DETECTORS))
    add(
        "--out", type=Path, help=".csv, or .qrs for WFDB annotations (default: NAME_beats.csv); a folder for a database"
    )
    add("--format", choices=("csv", "qrs"), default="csv", help="the kind of file, where --out does not say")
    add("--plot", type=Path, metavar="FILE", help=".png, .svg or .pdf, for one recording (default: --out with .png)")
    add("--start", type=float, default=0.0, help="where the plot starts, in seconds (default: 0)")
    add("--duration", type=float, default=10.0, help="seconds in the plot (default: 10)")
    add(
        "--max-change", type=float, metavar="FRACTION", help="leave intervals this far from their neighbours out of HRV"
    )
    add("--all-intervals", action="store_true", help="also measure what looks like VT or VF, and intervals of over 3 s")
    add("--reference", metavar="SUFFIX", help="the annotation file to score against (default: atr, if there is one)")
    add("--tolerance", type=float, default=0.15, help="seconds within which a beat matches (default: 0.15)")
    add("--ec57", action="store_true", help="score from the fifth minute on, as ANSI/AAMI EC57 does")
    add_force_option(parser)
    add_record_options(parser, row=True)


def run(args: argparse.Namespace) -> int:
    """Analyse one recording or a whole database, and return the exit code."""
    if paths := records_in(args.source):
        if args.source == "picsdb":  # its .atr files mark bradycardias, not beats
            args.reference = args.reference or "qrsc"
        return _run_database(paths, args)
    with long_signals_on_disk():
        _run_file(Path(args.source).expanduser(), args)
    return 0


def _run_file(path: Path, args: argparse.Namespace) -> None:
    from ecgtf.reports.plots.beats import beat_figure

    record, x = read_lead(path, args)
    out = args.out or Path(_beats_name(record.name, args))
    plot = args.plot or out.with_suffix(".png")
    if out.suffix not in _KINDS:
        raise ValueError(f"--out must end in .csv, or in .qrs for WFDB annotations, not {out.name!r}.")
    if plot.suffix not in PLOT_SUFFIXES:
        raise ValueError(f"--plot must end in one of {', '.join(PLOT_SUFFIXES)}, not {plot.name!r}.")
    check_outputs({out: _KINDS[out.suffix]}, args.force, [path, _reference_file(path, args)])
    result = _analyse(path, record, x, args)
    title = f"{record.name}, {record.leads[record.lead_index()]}: {len(result.summary.table):,} beats"
    figure = beat_figure(x, record.fs, result.summary, title, record.unit, args.start, args.duration, result.errors)
    check_outputs({plot: picture_like(figure, "detect")}, args.force, [path])

    _write_beats(result.summary, record.fs, out)
    save_picture(figure, plot, "detect", dpi=120)
    print(f"{title} in {record.duration:g} s, by {args.method}.")
    if len(gaps_s := missing_runs(x) / record.fs):
        print(gaps_warning(gaps_s))
    for sentence in result.summary.stretches.warnings():
        print(f"Warning: {sentence}")
    if len(result.summary.table) > 1:
        print(_describe(result.summary.figures))
    if result.score is not None:
        print(_describe_score(result.score, args))
    print(f"Wrote {out} and {plot}")


def _run_database(paths: dict[str, Path], args: argparse.Namespace) -> int:
    """A bad record is named and passed over. After Ctrl-C, those that were done are still summed up."""
    if args.plot:
        raise ValueError(f"--plot draws one recording: name one, such as {next(iter(paths.values()))}.")
    if args.out and (args.out.is_file() or args.out.suffix in _KINDS):
        raise ValueError(f"For a database, --out names a folder, not the file {args.out}.")
    if args.out:
        outputs = {args.out / _beats_name(name, args): _KINDS[f".{args.format}"] for name in paths}
        inputs = [file for path in paths.values() for file in (path, _reference_file(path, args))]
        check_outputs(outputs | {args.out / "summary.csv": BEAT_SUMMARY}, args.force, inputs)
    done: list[tuple[dict[str, Any], Score | None]] = []
    try:
        for name, path in paths.items():
            try:
                done.append(_run_record(name, path, args))
            except RECORDING_ERRORS as error:
                print(f"ecgtf detect: error: {name} is left out. {error}", file=sys.stderr)
    finally:
        if done:
            _sum_up([row for row, _ in done], [score for _, score in done if score is not None], args)
    return 0 if len(done) == len(paths) else 1


def _run_record(name: str, path: Path, args: argparse.Namespace) -> tuple[dict[str, Any], Score | None]:
    record = read_record(path, **record_options(args))
    result = _analyse(path, record, record.lead(0), args)  # published scores are of the first channel
    if args.out:
        _write_beats(result.summary, record.fs, args.out / _beats_name(name, args))
    for sentence in result.summary.stretches.warnings():
        print(f"{name}: warning: {sentence}", file=sys.stderr)
    row = {"record": name, "lead": record.leads[0], **result.summary.figures}
    return row | ({} if result.score is None else score_figures(result.score)), result.score


def _sum_up(rows: list[dict[str, Any]], scores: list[Score], args: argparse.Namespace) -> None:
    table = pd.DataFrame(rows).convert_dtypes()
    shown = table.filter(["record", "lead", *_COLUMNS]).rename(columns=_COLUMNS)
    if scores:
        shown["F1 (%)"] *= 100
    print(shown.to_string(index=False, float_format="{:.2f}".format))
    if scores:
        print(f"{len(scores)} records, by {args.method}. {_describe_score(sum(scores, Score()), args)}")
    if args.out:
        write_csv(table, args.out / "summary.csv")
        print(f"Wrote each record's beats, and summary.csv with its HRV, to {args.out}")


def _analyse(path: Path, record: Record, x: Signal, args: argparse.Namespace) -> _Result:
    peaks = detect_rpeaks(x, record.fs, args.method)
    summary = summarise(x, record.fs, peaks, args.max_change, args.all_intervals)
    if not (args.reference or _reference_file(path, args).is_file()):
        return _Result(summary)
    annotations = read_annotations(path, args.reference or "atr", fs=record.fs)
    reference = annotations.beats()[0]
    if not len(reference):  # vfdb's files hold rhythms only
        if args.reference:
            raise ValueError(f"{_reference_file(path, args)} marks no beats. Leave out --reference.")
        return _Result(summary)
    start, flutter = EC57_START_S * args.ec57, annotations.flutter_spans(len(x))
    matched, missed, false = compare_beats(reference, peaks, record.fs, args.tolerance, exclude=flutter, start=start)
    return _Result(summary, Score(len(matched), len(missed), len(false)), (missed, false))


def _reference_file(path: Path, args: argparse.Namespace) -> Path:
    return Path(f"{record_stem(path)}.{args.reference or 'atr'}")


def _beats_name(record: str, args: argparse.Namespace) -> str:
    return f"{record}_beats.csv" if args.format == "csv" else f"{record}.qrs"


def _write_beats(summary: BeatSummary, fs: float, out: Path) -> None:
    table = summary.table
    if out.suffix == ".csv":
        if rows := summary.stretches.rows():
            stretches = pd.DataFrame(rows, columns=["time_s", "end_s", "stretch"])
            table = pd.concat([table.astype({"sample": "Int64"}), stretches]).sort_values("time_s", kind="stable")
        write_csv(table.round(6), out)
    else:
        peaks, stem = table["sample"].to_numpy(), Path(f"{out.with_suffix('')}.hea")
        symbols = np.where(contains(summary.stretches.ventricular, peaks / fs), "Q", "N")
        write_annotations(Annotations(peaks, symbols, np.full(len(peaks), "")), stem, "qrs", fs=fs)


def _describe(figures: dict[str, Any]) -> str:
    def milliseconds(*names: str) -> str:
        values = {name.upper(): figures[f"{name}_s"] for name in names}
        return ", ".join(f"{name} {_number(1000 * value, '.0f', ' ms')}" for name, value in values.items())

    words = {True: "met", False: "not met", None: "n/a"}
    rules = [f"{key.removeprefix('regular_')} {words[value]}" for key, value in figures.items() if "regular_" in key]
    return (
        f"Heart rate: {_number(figures['heart_rate_bpm'], '.1f', ' a minute')}, "
        f"from {figures['intervals']:,} intervals ({figures['excluded']:,} left out)\n"
        f"HRV: {milliseconds('sdnn', 'rmssd', 'sd1', 'sd2')}, NN50 {figures['nn50']:,}\n"
        f"Median intervals: {milliseconds('pr', 'qrs', 'st')}\n"
        f"Amhia's limits on QRS width and rate (no test for AF): {', '.join(rules)}"
    )


def _describe_score(score: Score, args: argparse.Namespace) -> str:
    ratios = {"sensitivity": score.sensitivity, "precision": score.precision, "F1": score.f1}
    return (
        f"Against the reference, within {1000 * args.tolerance:g} ms{' and from 5 min on' * args.ec57}: "
        + ", ".join(f"{name} {_number(100 * value, '.2f', '%')}" for name, value in ratios.items())
        + f" ({score.matched:,} matched, {score.missed:,} missed, {score.false:,} false)"
    )


def _number(value: float, style: str, unit: str) -> str:
    return "n/a" if math.isnan(value) else f"{value:{style}}{unit}"
