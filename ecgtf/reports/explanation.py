"""`ecgtf.explain`."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecgtf.inference.attribution import Evidence, find_evidence
from ecgtf.inference.labelling import label_inputs
from ecgtf.inference.notice import SYNTHETIC_MODEL
from ecgtf.inference.predicting import Models, open_model, sources_of
from ecgtf.inference.recordings import Pass
from ecgtf.records import Record
from ecgtf.records.scratch import long_signals_on_disk

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)


class Explanation(Evidence):
    """What `ecgtf.explain` returns: the [`Evidence`][ecgtf.inference.attribution.Evidence] and its picture."""

    def figure(self) -> "Figure":
        """The sheet with the evidence of each moment, the median beats, and bars by lead, by band and by wave."""
        from ecgtf.reports.plots.evidence import evidence_figure

        return evidence_figure(self)


def explain(
    path_or_record: str | Path | Record,
    model: Models = None,
    target: str | None = None,
    *,
    at_s: float | None = None,
    fs: float | None = None,
    unit: str | None = None,
    lead: str | int | None = None,
    device: str | None = None,
    lead_names: str | Sequence[str] | None = None,
    row: int | None = None,
    metadata: Mapping[str, Any] | None = None,
) -> Explanation:
    """Which leads, bands, waves and moments of a recording one of a model's answers rests on.

    Args:
        path_or_record: A file or a `Record`.
        model: As for `predict`.
        target: A class or a regression's column; by default the most probable class, or the first column.
        at_s: Explain the window, beat or crop nearest to this second. By default it is the one where the class is
            most probable, or where a regression has its median.
        fs: As for `predict`.
        unit: Likewise.
        lead: Likewise.
        device: Likewise.
        lead_names: Likewise.
        row: Which recording, from 0, of a file that holds many.
        metadata: What a model with covariates reads of the patient.

    Example:
        >>> import ecgtf
        >>> why = ecgtf.explain(ecgtf.example_record())
        >>> why.target, why.by_wave.index.tolist()
        ('normal', ['P', 'QRS', 'ST', 'T'])
    """
    options = {"fs": fs, "unit": unit, "lead": lead, "lead_names": lead_names, "row": row}
    source, *others = sources_of(path_or_record, options)
    if others:
        raise ValueError(f"{source.origin} holds {1 + len(others):,} recordings. Choose one with --row, or row=.")
    opened = open_model(model, device, metadata)
    with long_signals_on_disk():
        outcome, inputs = Pass(opened, label_inputs, options, lambda _: metadata).open(source)
        if outcome.error:
            raise outcome.error
        assert inputs
        found = find_evidence(opened, replace(inputs, warnings=outcome.sentences), target, at_s)
    for sentence in found.warnings:
        log.warning(sentence)
    values = {entry.name: getattr(found, entry.name) for entry in fields(found)}
    values["warnings"] = [SYNTHETIC_MODEL] * opened.spec.synthetic + found.warnings
    return Explanation(**values)
