"""`ecgtf predict`: label recordings, and write a table and a timeline for each."""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from rich.console import Console
from rich.progress import Progress, TaskID

from ecgtf.beats import detect_rpeaks
from ecgtf.files import write_text
from ecgtf.inference.locating import DEFAULT_MODEL, model_path
from ecgtf.inference.notice import NORMAL_IS_NARROW, normal_is_narrow, notice
from ecgtf.records import Record
from ecgtf.records.record import default_lead
from ecgtf.reports.episodes import summary_line
from ecgtf.reports.label_files import TABLE_FORMATS, labels_text
from ecgtf.workflows.common.device_options import add_device_options
from ecgtf.workflows.common.options import add_record_options
from ecgtf.workflows.common.overwriting import add_force_option
from ecgtf.workflows.common.predict_outputs import Job, plan_jobs, shown

if TYPE_CHECKING:
    from ecgtf.inference.model import Model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="recordings, in any supported format")
    parser.add_argument(
        "--model", metavar="RUN", help="a run's folder, a model file or a bundled name (default: rhythm3)"
    )
    parser.add_argument(
        "--out",
        default=".",
        metavar="PATH",
        help="a folder for NAME_labels.csv and NAME_timeline.html (default: this one); "
        "a .csv or .json file for one table of all recordings; or - to print that table",
    )
    parser.add_argument("--format", choices=TABLE_FORMATS, help="of the table (default: as --out ends, else csv)")
    parser.add_argument("--no-html", action="store_true", help="write no timeline")
    add_force_option(parser)
    add_record_options(parser)
    add_device_options(parser)


def run(args: argparse.Namespace) -> int:
    source = model_path(args.model)
    plan = plan_jobs(args.files, args.out, args.format, not args.no_html, args.force)
    from ecgtf.inference.model import load_model  # after the checks, which need not wait for torch

    model = load_model(source).to(args.device, args.batch_size)
    report = partial(print, file=sys.stderr if args.out == "-" else sys.stdout, flush=True)
    pooled, failures, said_normal = {}, 0, False
    for number, job in enumerate(plan.jobs, 1):
        try:
            with _progress_bar() as bar:
                task = bar.add_task(f"File {number} of {len(plan.jobs)}", total=None)
                table = _label_file(job, model, args, partial(_move, bar, task))
            if job.table:
                write_text(job.table, labels_text({shown(job.path): table}, model.spec, plan.format))
            else:
                pooled[shown(job.path)] = table
        except (ValueError, OSError, MemoryError) as error:
            failures += 1
            cause = str(error) or "There is not enough memory. Give --lead, or split the recording."
            cause = cause if str(job.path) in cause else f"{job.path}: {cause}"
            print(f"ecgtf predict: error: {shown(cause)}", file=sys.stderr)
            continue
        report(f"{shown(job.path)}: {shown(summary_line(table, model.spec.unit))}")
        said_normal |= "normal" in set(table["label"])
        if written := [shown(path) for path in (job.table, job.timeline) if path]:
            report(f"  Wrote {' and '.join(written)}")
    if pooled and plan.table:
        write_text(plan.table, labels_text(pooled, model.spec, plan.format))
        report(f"Wrote {shown(plan.table)}")
    elif pooled:
        sys.stdout.write(labels_text(pooled, model.spec, plan.format))
    if failures and len(plan.jobs) > 1:
        print(f"ecgtf predict: {failures} of {len(plan.jobs)} files were not labelled.", file=sys.stderr)
    if said_normal and normal_is_narrow(model.classes):
        report(NORMAL_IS_NARROW)
    if failures < len(plan.jobs):
        report(notice(model.spec.synthetic))
    return 1 if failures else 0


def _label_file(
    job: Job, model: "Model", args: argparse.Namespace, advance: Callable[[int, int], None]
) -> pd.DataFrame:
    from ecgtf.inference.labelling import label_signal
    from ecgtf.inference.predicting import read_for

    record, x = read_for(model, job.path, args.fs, args.unit, args.lead)
    table = label_signal(model, x, record.fs, advance)
    if job.timeline:
        from ecgtf.reports.timeline import write_timeline

        names = model.spec.leads if model.spec.leads and not args.lead else [record.leads[record.lead_index()]]
        row, detector = default_lead(names), model.frontend.live_detector
        lead = Record(x[row, None], record.fs, [names[row]], record.unit, shown(job.path.name))
        peaks = detect_rpeaks(x[row], record.fs, detector.name, **detector.options)
        model_name = shown(Path(args.model).absolute().name) if args.model else DEFAULT_MODEL
        write_timeline(job.timeline, lead, peaks, table, model.spec, model_name)
    return table


def _progress_bar() -> Progress:
    console = Console(stderr=True)
    return Progress(console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal)


def _move(bar: Progress, task: TaskID, done: int, total: int) -> None:
    bar.update(task, completed=done, total=total)
