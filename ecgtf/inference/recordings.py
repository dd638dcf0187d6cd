"""Taking a model through any number of recordings, of which some may be bad."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ecgtf.inference.leads.choosing import useful_leads
from ecgtf.records import DEFAULT_LEAD, STANDARD_LEADS, Note, Record, collect_notes, count_recordings, read_record
from ecgtf.records.formats.channels import agrees
from ecgtf.records.record import default_lead, standard_lead_name

if TYPE_CHECKING:
    from ecgtf.inference.inputs import Inputs
    from ecgtf.inference.labelling import Advance, Columns
    from ecgtf.inference.model import Model

#: What a bad recording raises. An ImportError says that its format needs an extra.
RECORDING_ERRORS = (ValueError, OSError, MemoryError, ImportError)
# Many files hold only these eight, from which the other four follow.
_INDEPENDENT = {*STANDARD_LEADS[:2], *STANDARD_LEADS[6:]}


@dataclass(frozen=True)
class Source:
    """A file or a `Record`; for a file of many recordings, one row of it."""

    origin: Path | Record
    row: int | None = None

    def __str__(self) -> str:
        name = self.origin.name if isinstance(self.origin, Record) else str(self.origin)
        return name if self.row is None else f"{name}[{self.row}]"


def sources_in(path: Path, options: Mapping[str, Any]) -> list[Source]:
    """Every recording of a file, or only one if the `options` of `read_record` give its row."""
    row = options.get("row")
    count = count_recordings(path, options.get("lead_names"), options.get("lead")) if row is None else None
    return [Source(path, each) for each in range(count)] if count else [Source(path, row)]


@dataclass
class Outcome:
    """What became of one recording.

    Attributes:
        source: The recording.
        error: Why it has no `columns`, if it failed.
        columns: Its table.
        duration: In seconds.
        notes: What the reader had to infer or mend.
        warnings: Sentences on what the model was given.
        has_twelve_leads: Whether it is a twelve-lead ECG, however many of them were read.
        lead: The one lead that its page follows, if that was asked for.
        inputs: What the model was given, likewise.
    """

    source: Source
    error: Exception | None = None
    columns: "Columns" = field(default_factory=dict)
    duration: float = 0.0
    notes: list[Note] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    has_twelve_leads: bool = False
    lead: Record | None = None
    inputs: "Inputs | None" = None

    @property
    def sentences(self) -> list[str]:
        """The notes and the warnings."""
        return [f"{note.message[:1].upper()}{note.message[1:]}" for note in self.notes] + self.warnings


@dataclass
class Pass:
    """One pass of a model over some recordings.

    Attributes:
        model: The model.
        work: `label_inputs` or `embed_inputs`.
        options: Those of `read_record`: fs, unit, lead and lead_names.
        metadata: Gives what is known of each recording's patient.
        advance: Hears how far the network has got in the recordings that it has in hand.
        keeps_lead: Whether each outcome holds its `lead` and `inputs`. Recordings then go one by one.
    """

    model: "Model"
    work: "Callable[[Model, Sequence[Inputs], Advance | None], list[Columns]]"
    options: Mapping[str, Any]
    metadata: Callable[[Source], Mapping[str, Any] | None]
    advance: "Advance | None" = None
    keeps_lead: bool = False

    def over(self, sources: Iterable[Source]) -> Iterator[Outcome]:
        """An outcome for each source, in order. After Ctrl-C, those that have been read still come."""
        from ecgtf.inference.labelling import ROWS_AT_ONCE

        waiting: list[tuple[Outcome, Inputs | None]] = []
        rows = 0
        for source in sources:
            try:
                waiting.append(self.open(source))
            except KeyboardInterrupt:
                yield from self._finish(waiting)
                raise
            rows += max(1, len(waiting[-1][1].starts)) if waiting[-1][1] else 1
            if rows >= ROWS_AT_ONCE or self.keeps_lead:
                yield from self._finish(waiting)
                waiting, rows = [], 0
        yield from self._finish(waiting)

    def open(self, source: Source) -> "tuple[Outcome, Inputs | None]":
        """Read and cut one recording, without running the model. If that fails, the outcome has the error."""
        from ecgtf.inference.inputs import cut_record

        outcome, model = Outcome(source), self.model
        try:
            covariates, imputed = model.covariates(self.metadata(source))
            with collect_notes() as outcome.notes:
                record, lead = self._read(source)
            inputs = cut_record(model.spec, record, lead, model.frontend.features)
        except RECORDING_ERRORS as error:
            outcome.error = error
            return outcome, None
        outcome.duration, outcome.warnings = record.duration, inputs.warnings + imputed
        outcome.has_twelve_leads = set(map(standard_lead_name, (*record.leads, *record.unread_leads))) >= _INDEPENDENT
        inputs = replace(inputs, covariates=covariates)
        if self.keeps_lead:
            outcome.lead, outcome.inputs = _shown_lead(inputs), inputs
        return outcome, inputs

    def _read(self, source: Source) -> tuple[Record, str | int | None]:
        """The record, with few more leads than the model needs, and the lead still to be chosen from it."""
        spec, options, lead = self.model.spec, {**self.options, "row": source.row}, self.options.get("lead")
        if isinstance(record := source.origin, Record):
            if options.get("fs") is not None and not agrees(options["fs"], record.fs):
                raise ValueError(f"The record's rate is {record.fs:g} Hz, but fs is {options['fs']:g}. Leave out fs.")
            return record, lead
        if spec.n_leads == 1 and lead is not None:
            return read_record(record, **options), 0
        if not spec.leads:
            options["lead"] = DEFAULT_LEAD
            return read_record(record, **options), None
        options |= {"lead": None, "leads": useful_leads(spec) if lead is None else None}
        return read_record(record, **options), lead

    def _finish(self, waiting: "list[tuple[Outcome, Inputs | None]]") -> Iterator[Outcome]:
        ready = [(outcome, inputs) for outcome, inputs in waiting if inputs]
        try:
            tables = self.work(self.model, [inputs for _, inputs in ready], self.advance) if ready else []
        except RECORDING_ERRORS as error:
            if len(ready) > 1:  # one by one, to find which it was
                for each in waiting:
                    yield from self._finish([each])
                return
            ready[0][0].error = error
        else:
            for (outcome, _), columns in zip(ready, tables, strict=True):
                outcome.columns = columns
                if "embedding" not in columns:
                    outcome.warnings += self.model.spec.target.caveats(columns, self.model.spec.titles)
        yield from (outcome for outcome, _ in waiting)


def _shown_lead(inputs: "Inputs") -> Record:
    """Lead II or the first, of the usable leads that miss the least."""
    record = inputs.record
    spread = record.signal[:, :: max(1, record.signal.shape[1] // 1000)]
    merits = (inputs.usable.any(axis=0) + np.isfinite(spread).mean(axis=1)).round(1)
    rows = np.flatnonzero(merits == merits.max())
    row = rows[default_lead([record.leads[row] for row in rows])]
    return Record(record.signal[row, None], record.fs, [record.leads[row]], record.unit, record.name)
