"""`ecgtf.episodes`."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ecgtf.beats.spans import at_least, lengths, within
from ecgtf.beats.stretches import beatless_spans
from ecgtf.inference.episodes.evidence import Evidence, gather, known_classes
from ecgtf.inference.episodes.finding import find_episodes, spans_of
from ecgtf.inference.episodes.rules import Rules
from ecgtf.inference.episodes.silence import LONGEST_DEAD_PAUSE_S
from ecgtf.inference.episodes.summary import counted_beats, hourly, plain, summarise
from ecgtf.inference.labelling import label_inputs
from ecgtf.inference.locating import bundled_models
from ecgtf.inference.model import Model, load_model
from ecgtf.inference.notice import notice
from ecgtf.inference.predicting import Models, open_model, sources_of
from ecgtf.inference.recordings import Outcome, Pass, Source
from ecgtf.records import Record
from ecgtf.records.scratch import long_signals_on_disk

BEAT_MODEL = "beats_aami"

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Analysis:
    """All that is reported of one recording.

    Attributes:
        lead: The lead whose beats were read.
        episodes: A row for each.
        beats: A row for each that counts.
        summary: The whole recording's figures.
        hours: Each hour's.
        warnings: Sentences on whatever was inferred, mended or left out.
    """

    lead: Record
    episodes: pd.DataFrame
    beats: pd.DataFrame
    summary: dict[str, Any]
    hours: pd.DataFrame
    warnings: list[str]


class Analyst:
    """Makes episodes of a rhythm model's outcomes, which must have kept their lead."""

    def __init__(self, model: Model, rules: Rules) -> None:
        self._model, self.classes, self.rules = model, known_classes(model), rules
        self._beat_model = load_model(bundled_models()[BEAT_MODEL])

    def read(
        self, source: Source, options: Mapping[str, Any] | None = None, metadata: Mapping[str, Any] | None = None
    ) -> Outcome:
        """The rhythm model's outcome for one recording, with its lead. `options` are those of `read_record`."""
        (outcome,) = Pass(self._model, label_inputs, options or {}, lambda _: metadata, keeps_lead=True).over([source])
        if outcome.error:
            raise outcome.error
        return outcome

    def evidence(self, outcome: Outcome) -> Evidence:
        """The slow part, which no rule affects."""
        assert outcome.lead
        return gather(outcome.lead, outcome.columns, self.classes, self._beat_model)

    def analyse(self, outcome: Outcome) -> Analysis:
        """The episodes and their figures. The warnings are those beyond the outcome's own."""
        evidence = self.evidence(outcome)
        table, duration = find_episodes(evidence, self.rules), evidence.lead.duration
        beats = counted_beats(evidence, table)
        summary, hours = summarise(table, beats, duration), hourly(table, beats, duration)
        if "af" not in self.classes:
            unknown = ["af_burden", "af_s", "af_episodes"]
            summary, hours = summary | dict.fromkeys(unknown), hours.assign(**dict.fromkeys(unknown, float("nan")))
        return Analysis(evidence.lead, table, beats, summary, hours, self._warnings(evidence, table))

    def _warnings(self, evidence: Evidence, table: pd.DataFrame) -> list[str]:
        warnings = []
        if "af" not in self.classes:
            warnings.append("The model has no class af, so AF was not looked for.")
        if "vf" not in self.classes:
            warnings.append("The model has no class vf, so VF is known by its wave alone, which is less sure.")
        beatless = beatless_spans(evidence.times, evidence.lead.duration, LONGEST_DEAD_PAUSE_S)
        silent = within(beatless, spans_of(table, "unreadable"))
        if len(silent := at_least(silent, LONGEST_DEAD_PAUSE_S)):
            longest = silent[lengths(silent).argmax()]
            warnings.append(
                f"No beat was found for {longest[1] - longest[0]:,.0f} s from {longest[0]:,.0f} s. Such time counts "
                "as unreadable, but a loose electrode and a long asystole look alike."
            )
        return warnings


def records_of(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows as JSON can hold them."""
    return [{name: plain(value) for name, value in row.items()} for row in table.to_dict("records")]


def episodes(
    path_or_record: str | Path | Record,
    model: Models = None,
    fs: float | None = None,
    *,
    unit: str | None = None,
    lead: str | int | None = None,
    device: str | None = None,
    lead_names: str | Sequence[str] | None = None,
    row: int | None = None,
    metadata: Mapping[str, Any] | None = None,
    **rules: Any,
) -> pd.DataFrame:
    """Find a recording's episodes. For research; not a medical device.

    The arguments are those of `predict`. `model` takes the place of "rhythm3": it must label windows, and have a class
    named af or vf. Any other keyword is one of the [`Rules`][ecgtf.inference.episodes.Rules], such as `min_af_s`.

    Returns:
        A row for each episode, in order and without overlaps: `start_s`, `end_s`, `label`, `duration_s`, `beats` and
        `heart_rate_bpm`. A label is "af", "vf", "vt", "svt", "pause" or "unreadable". `attrs["summary"]` has the
        figures of a Holter report, `attrs["hours"]` those of each hour, and `attrs["warnings"]` a list of sentences.

    Example:
        >>> import ecgtf
        >>> from ecgtf.records.simulator import simulate
        >>> x, _ = simulate("af", 60, 250, seed=0)
        >>> table = ecgtf.episodes(ecgtf.Record(x[None], 250, ["II"], "mV"))
        >>> table["label"].tolist(), table.attrs["summary"]["af_burden"]
        (['af'], 1.0)
    """
    options = {"fs": fs, "unit": unit, "lead": lead, "lead_names": lead_names, "row": row}
    chosen, sources = Rules(**rules), sources_of(path_or_record, options)
    if len(sources) > 1:
        raise ValueError(f"{path_or_record} holds {len(sources):,} recordings. Choose one with row.")
    opened = open_model(model, device, metadata)
    analyst = Analyst(opened, chosen)
    with long_signals_on_disk():
        outcome = analyst.read(sources[0], options, metadata)
        analysis = analyst.analyse(outcome)
    warnings = outcome.sentences + analysis.warnings
    for sentence in warnings:
        log.warning(sentence)
    analysis.episodes.attrs = {"summary": analysis.summary, "hours": records_of(analysis.hours)}
    analysis.episodes.attrs |= {"warnings": warnings, "notice": notice(opened.spec.synthetic)}
    return analysis.episodes
