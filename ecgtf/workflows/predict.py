"""`ecgtf predict`: label recordings, and write their tables and pages."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from ecgtf.files import write_text
from ecgtf.inference.hints import normal_hint, twelve_lead_hint
from ecgtf.inference.locating import DEFAULT_MODEL
from ecgtf.inference.notice import notice
from ecgtf.inference.recordings import RECORDING_ERRORS, Outcome
from ecgtf.reports.index import Index
from ecgtf.reports.label_files import TABLE_FORMATS, LabelTable
from ecgtf.workflows.common.device_options import add_device_options
from ecgtf.workflows.common.many_recordings import BatchRun
from ecgtf.workflows.common.model_options import add_metadata_option, add_model_option, metadata_tables, model_name
from ecgtf.workflows.common.options import add_record_options, record_options
from ecgtf.workflows.common.overwriting import add_force_option
from ecgtf.workflows.common.predict_outputs import Job, Pages, Plan, plan_jobs, shown

MANY_TIMELINES = 50


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="recordings, in any supported format")
    add_model_option(parser)
    add_metadata_option(parser)
    parser.add_argument(
        "--out",
        default=".",
        metavar="PATH",
        help="a folder for NAME_labels.csv and NAME_timeline.html (default: this one); "
        "a .csv or .json file for one table of all recordings; or - to print that table",
    )
    parser.add_argument("--format", choices=TABLE_FORMATS, help="of the table (default: as --out ends, else csv)")
    pages = parser.add_mutually_exclusive_group()
    pages.add_argument("--index", action="store_true", help="write one index.html, in place of a timeline for each")
    pages.add_argument("--no-html", action="store_true", help="write no page")
    add_force_option(parser)
    add_record_options(parser, row=True)
    add_device_options(parser)


def run(args: argparse.Namespace) -> int:
    pages: Pages = None if args.no_html else "index" if args.index else "timelines"
    plan = plan_jobs(args.files, args.out, args.format, pages, args.force, record_options(args), metadata_tables(args))
    if (timelines := sum(bool(job.timeline) for job in plan.jobs)) > MANY_TIMELINES:
        print(f"Drawing {timelines:,} timelines takes a while. --index writes one page for all.", file=sys.stderr)
    jobs = {source: job for job in plan.jobs for source in job.sources}
    with BatchRun("predict", args, jobs) as batch:
        from ecgtf.inference.labelling import label_inputs  # --help need not wait for torch

        writer = _Writer(plan, batch, shown(model_name(args)))
        try:
            for outcome in batch.outcomes(label_inputs, keeps_lead=timelines > 0):
                writer.add(jobs[outcome.source], outcome)
        finally:
            writer.finish()
    return 1 if batch.failures else 0


class _Writer:
    """Writes each file's results as soon as they are whole, and at the end whatever there is."""

    def __init__(self, plan: Plan, batch: BatchRun, model_name: str) -> None:
        self._plan, self._batch, self._model, self._model_name = plan, batch, batch.model, model_name
        self._shared = LabelTable(batch.model.spec, plan.format, any(job.is_numbered for job in plan.jobs))
        self._index = Index(batch.model.spec)
        self._hints: list[str] = []
        self._job: Job | None = None
        self._outcomes: list[Outcome] = []

    def add(self, job: Job, outcome: Outcome) -> None:
        if job is not self._job:
            self._write_job()
        self._job = job
        self._outcomes.append(outcome)
        if outcome.has_twelve_leads and self._model_name == DEFAULT_MODEL and not self._hints:
            self._hints = twelve_lead_hint()
        if outcome.source == job.sources[-1]:
            self._write_job()

    def finish(self) -> None:
        self._write_job()
        plan, spec = self._plan, self._model.spec
        if not self._index.entries:
            return
        with self._batch.writing():
            if plan.table:
                write_text(plan.table, self._shared.text())
            if plan.index:
                failures = [(shown(source), shown(cause)) for source, cause in self._batch.failures]
                self._index.write(plan.index, self._model_name, failures, self._batch.total, self._hints)
        if plan.is_printed:
            sys.stdout.write(self._shared.text())
        elif written := [str(path) for path in (plan.table, plan.index) if path]:
            self._say(f"Wrote {' and '.join(written)}")
        for sentence in (*normal_hint(spec.classes, self._index.counts), *self._hints, notice(spec.synthetic)):
            self._say(sentence)

    def _write_job(self) -> None:
        job, outcomes = self._job, self._outcomes
        if not (job and outcomes):
            return
        try:
            with self._batch.writing():
                self._outcomes = []
                self._write_table(job, outcomes)
            if job.timeline:
                self._write_timeline(job.timeline, outcomes[0])
        except RECORDING_ERRORS as error:
            self._batch.fail(outcomes[0].source, error)
            return
        name = job.sources[0] if len(job.sources) == 1 else job.path
        self._say(f"{name}: {self._index.summary_of_last(len(outcomes))}")
        if written := [str(path) for path in (job.table, job.timeline) if path]:
            self._say(f"  Wrote {' and '.join(written)}")

    def _write_table(self, job: Job, outcomes: list[Outcome]) -> None:
        table = LabelTable(self._model.spec, self._plan.format, job.is_numbered) if job.table else self._shared
        noted: set[str] = set()
        for each in outcomes:
            # What the reader says of a file of many, it says of every row.
            sentences = [shown(sentence) for sentence in each.sentences if sentence not in noted]
            noted |= set(each.sentences) - set(each.warnings)
            table.add(shown(job.path), each.source.row, each.columns, sentences)
            self._index.add(shown(each.source), each.duration, each.columns, sentences)
        if job.table:
            write_text(job.table, table.text())

    def _write_timeline(self, path: Path, outcome: Outcome) -> None:
        import pandas as pd

        from ecgtf.beats import detect_rpeaks
        from ecgtf.inference.shown import leads_seen
        from ecgtf.reports.timeline import write_timeline

        assert outcome.lead and outcome.inputs
        name, detector = shown(Path(str(outcome.source)).name), self._model.frontend.live_detector
        lead = replace(outcome.lead, name=name)
        peaks = detect_rpeaks(lead.signal[0], lead.fs, detector.name, **detector.options)
        warnings = [shown(sentence) for sentence in outcome.sentences] + self._hints * outcome.has_twelve_leads
        spec, table = self._model.spec, pd.DataFrame(outcome.columns)
        leads = leads_seen(outcome.inputs) if spec.n_leads > 1 else None
        write_timeline(path, lead, peaks, table, spec, self._model_name, warnings, leads)

    def _say(self, text: str) -> None:
        print(shown(text), file=sys.stderr if self._plan.is_printed else sys.stdout, flush=True)
