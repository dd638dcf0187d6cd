"""`ecgtf episodes`: a Holter report for each recording, scored where it has reference episodes."""

import argparse
import math
import sys
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ecgtf.evaluation.episodes import compare_episodes, pool_episodes
from ecgtf.files import write_csv, write_json
from ecgtf.inference.episodes.analysis import Analysis, Analyst, records_of
from ecgtf.inference.episodes.marks import NOTES, marks_of
from ecgtf.inference.episodes.rules import LABELS, Rules
from ecgtf.inference.labelling import label_inputs
from ecgtf.inference.notice import notice
from ecgtf.inference.recordings import RECORDING_ERRORS, Outcome, Source
from ecgtf.records.formats.wfdb_io import write_annotations
from ecgtf.records.formats.wfdb_marks import read_marks
from ecgtf.reports.holter import describe, describe_scores, write_report
from ecgtf.workflows.common.databases import records_in
from ecgtf.workflows.common.many_recordings import BatchRun
from ecgtf.workflows.common.model_options import metadata_tables, model_name
from ecgtf.workflows.common.overwriting import Kind, check_outputs, starts_with
from ecgtf.workflows.common.predict_outputs import distinct_names, distinct_recordings, shown
from ecgtf.workflows.common.references import References

FORMAT_VERSION = 1  # of the JSON files
SUMMARIES, SCORES = "episodes_summary.csv", "episodes_scores.json"
SEEN = "The bundled models trained on most records of mitdb, vfdb and cudb, so their scores there are optimistic."


def _starting(pattern: str) -> Kind:
    return Kind("a file that ecgtf episodes wrote", starts_with(pattern))


def _is_ours(path: Path) -> bool:
    marks, rate = read_marks(path)
    return (
        bool(rate)
        and set(marks.symbols) <= set("+[]")
        and {note[1:] for note in marks.notes} <= {"", "N", *NOTES.values()}
    )


_JSON = _starting(r'\{\s*"format_version": \d+,\s*"command": "episodes"')
_SUMMARY = _starting(r"(period|file),(start_s,)?duration_s,readable_s,af_burden,.*,notice\n")
_KINDS = {
    "_episodes.csv": _starting("start_s,end_s,label,duration_s,beats,heart_rate_bpm\n"),
    "_summary.csv": _SUMMARY,
    "_episodes.json": _JSON,
    ".epi": Kind("known to come from ecgtf episodes", _is_ours),
    "_episodes.html": _starting(r"(?s)\s*<!doctype html>.{0,4000} ecgtf episodes</title>"),
}


def run(args: argparse.Namespace) -> int:
    """Analyse each recording, and return the exit code."""
    rules, out = Rules(**{rule.name: getattr(args, rule.name) for rule in fields(Rules)}), args.out.expanduser()
    if not (0 <= args.score_from < math.inf and 0 <= args.score_over < math.inf):
        raise ValueError("--score-from and --score-over take seconds, from 0 up.")
    if out.is_file() or (out.suffix in (".csv", ".json", ".html") and not out.is_dir()):
        raise ValueError(f"--out names a folder, not the file {out}.")
    listed = (records_in(source) or {source: Path(source).expanduser()} for source in args.sources)
    paths = distinct_recordings([path for each in listed for path in each.values()])
    references, names = References(args.reference, paths), dict(zip(paths, distinct_names(paths), strict=True))
    endings = [ending for ending in _KINDS if not (args.no_html and ending.endswith("html"))]
    outputs = {out / f"{name}{ending}": _KINDS[ending] for name in names.values() for ending in endings}
    outputs |= {out / SUMMARIES: _SUMMARY, out / SCORES: _JSON} if len(paths) > 1 else {}
    check_outputs(outputs, args.force, [*paths, *references.files, *metadata_tables(args)])
    for note in references.notes:
        print(shown(note), file=sys.stderr)

    sources = {Source(path, args.row): path for path in paths}
    with BatchRun("episodes", args, sources) as batch:
        analyst, writer = Analyst(batch.model, rules), _Writer(args, out, batch, rules)
        try:
            for outcome in batch.outcomes(label_inputs, keeps_lead=True):
                path = sources[outcome.source]
                try:
                    analysis = analyst.analyse(outcome)
                    with batch.writing():
                        writer.add(names[path], outcome, analysis, references.of(path, analysis.lead))
                except RECORDING_ERRORS as error:
                    batch.fail(outcome.source, error)
        finally:
            writer.finish()
    return 1 if batch.failures else 0


class _Writer:
    """Writes each recording's results as they come, and at the end those of all together."""

    def __init__(self, args: argparse.Namespace, out: Path, batch: BatchRun, rules: Rules) -> None:
        self._args, self._out, self._batch = args, out, batch
        self._notice, self._model = notice(batch.model.spec.synthetic), shown(model_name(args))
        self._about = {"format_version": FORMAT_VERSION, "command": "episodes", "notice": self._notice}
        self._about |= {"model": self._model, "rules": asdict(rules)}
        self._summaries: list[dict[str, Any]] = []
        self._counts: dict[str, dict[str, dict[str, Any]]] = {}
        self._is_seen = False

    def add(self, name: str, outcome: Outcome, analysis: Analysis, reference: pd.DataFrame | None) -> None:
        lead, table, file, stem = analysis.lead, analysis.episodes, shown(outcome.source), self._out / name
        for sentence in analysis.warnings:
            print(f"{file}: warning: {sentence}", file=sys.stderr)
        warnings = [shown(sentence) for sentence in outcome.sentences + analysis.warnings]
        if reference is not None:
            options = {"start_s": self._args.score_from, "shortest_s": self._args.score_over}
            self._counts[file] = {
                label: compare_episodes(reference, table, lead.duration, label, **options)
                for label in LABELS
                if label != "unreadable"
            }
            self._is_seen |= Path(str(outcome.source.origin)).absolute().parent.name in ("mitdb", "vfdb", "cudb")
        whole = {"period": "all", "start_s": 0} | analysis.summary
        hours = [{"period": f"hour {number}"} | hour for number, hour in enumerate(records_of(analysis.hours), 1)]
        write_csv(table.round(3), Path(f"{stem}_episodes.csv"))
        self._write_summaries([whole, *hours], Path(f"{stem}_summary.csv"))
        content: dict[str, Any] = {"file": file, "lead": shown(lead.leads[0]), "warnings": warnings}
        content |= {"summary": analysis.summary, "hours": hours, "episodes": records_of(table)}
        write_json(Path(f"{stem}_episodes.json"), self._about | content | self._scores([file]))
        write_annotations(marks_of(table, lead.fs, lead.duration), Path(f"{stem}.hea"), "epi", fs=lead.fs)
        if not self._args.no_html:
            titled = replace(analysis, lead=replace(lead, name=Path(file).name), warnings=warnings)
            write_report(Path(f"{stem}_episodes.html"), titled, self._batch.model.spec, self._model)
        self._summaries.append({"file": file} | analysis.summary)
        print(f"{file}: {describe(analysis.summary)}")
        if self._batch.total == 1:
            page = "" if self._args.no_html else f"{name}_episodes.html, "
            print(shown(f"Wrote {page}{name}_episodes.csv and .json, {name}_summary.csv and {name}.epi to {self._out}"))

    def finish(self) -> None:
        scores = self._scores(list(self._counts))
        if scores:
            print(describe_scores(scores["scoring"]), *[SEEN] * self._is_seen, sep="\n")
        if self._summaries and self._batch.total > 1:
            self._write_summaries(self._summaries, self._out / SUMMARIES)
            if scores:
                write_json(self._out / SCORES, self._about | scores | {"counts": self._counts})
            print(shown(f"Wrote each recording's files, {SUMMARIES}{f' and {SCORES}' * bool(scores)} to {self._out}"))
        if self._summaries:
            print(self._notice)

    def _scores(self, files: list[str]) -> dict[str, Any]:
        if not (counts := {file: self._counts[file] for file in files if file in self._counts}):
            return {}
        labels = next(iter(counts.values()))
        pooled = {label: pool_episodes({file: each[label] for file, each in counts.items()}) for label in labels}
        return {"scoring": {"from_s": self._args.score_from, "shortest_s": self._args.score_over, "labels": pooled}}

    def _write_summaries(self, rows: list[dict[str, Any]], path: Path) -> None:
        table = pd.DataFrame(rows, dtype=object)
        write_csv(table.assign(notice=[self._notice, *[""] * (len(table) - 1)]), path)
