"""`ecgtf.predict` and `ecgtf.embed`."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgtf.inference.hints import twelve_lead_hint
from ecgtf.inference.labelling import Columns, embed_inputs, label_inputs
from ecgtf.inference.locating import DEFAULT_MODEL
from ecgtf.inference.model import Model, load_model
from ecgtf.inference.notice import NO_COVARIATES, SYNTHETIC_MODEL, notice
from ecgtf.inference.recordings import Pass, Source, sources_in
from ecgtf.records import Record, summarise_notes
from ecgtf.records.scratch import long_signals_on_disk

Models = str | Path | Sequence[str | Path] | Model | None

log = logging.getLogger(__name__)


def predict(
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
) -> pd.DataFrame:
    """Label a recording. For research; not a medical device.

    Args:
        path_or_record: A file in any format that `read_record` reads, or a `Record`.
        model: A run's folder, a model file, a bundled model's name, a list of those to vote together, or what
            `load_model` returned. None is the bundled "rhythm3", for normal, AF and VF.
        fs: The sampling rate in hertz, for a file that does not state it.
        unit: "V", "mV", "uV" or "counts", likewise.
        lead: Which lead a model of one lead reads. A model of several finds its own by name; one that takes
            any leads can be held to some, as with "I" or "I,II,V1".
        device: "cpu", "cuda", "mps" or "auto"; by default the CPU, or wherever a loaded model already is.
        lead_names: For a file that does not name its leads: their names in order, or "standard".
        row: One recording, from 0, of a file that holds many. By default all are labelled, and numbered in `row`.
        metadata: What a model with covariates reads of the patient, such as {"age": 61, "sex": "female"}.

    Returns:
        A row for each window, with `start_s`, `end_s`, `label` and `p_<class>` for each class. A model of beats
        gives a row a beat, with `r_peak_s`, and a model of recordings one row. Several labels are joined by ";".
        A regression gives `predicted_<column>` instead, and a model of any leads names those it used in `leads`.
        Stretches with no readable ECG are labelled "unreadable", with NaN probabilities.
        `attrs["warnings"]` is a list of sentences on whatever was inferred, mended or left out.

    Example:
        >>> import ecgtf
        >>> from ecgtf.records.simulator import simulate
        >>> x, _ = simulate("af", 20, 250, seed=0)
        >>> ecgtf.predict(ecgtf.Record(x[None], 250, ["II"], "mV"))["label"].tolist()
        ['af', 'af']
    """
    options = {"fs": fs, "unit": unit, "lead": lead, "lead_names": lead_names, "row": row}
    work = Pass(open_model(model, device, metadata), label_inputs, options, lambda _: metadata)
    columns, warnings = _go_through(path_or_record, work, is_default=model is None or model == DEFAULT_MODEL)
    table = pd.DataFrame({name: values for name, values in columns.items() if name != "fault"})
    table.attrs["warnings"] = warnings
    table.attrs["notice"] = notice(work.model.spec.synthetic)
    return table


def embed(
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
) -> np.ndarray:
    """The layer before the classes, as float32 (windows, features). The arguments are those of `predict`.

    Row i belongs to row i of `predict`'s table, and is NaN where the signal is flat, clipped, missing or only hiss.

    Example:
        >>> import ecgtf
        >>> from ecgtf.records.simulator import simulate
        >>> x, _ = simulate("normal", 30, 250, seed=0)
        >>> len(ecgtf.embed(ecgtf.Record(x[None], 250, ["II"], "mV")))
        3
    """
    options = {"fs": fs, "unit": unit, "lead": lead, "lead_names": lead_names, "row": row}
    work = Pass(open_model(model, device, metadata), embed_inputs, options, lambda _: metadata)
    return _go_through(path_or_record, work)[0]["embedding"]


def open_model(model: Models, device: str | None, metadata: Mapping[str, Any] | None) -> Model:
    """The model that these arguments of `predict` name."""
    is_list = isinstance(model, list | tuple) and all(isinstance(each, str | Path) for each in model)
    if not (is_list or isinstance(model, str | Path | Model | None)):
        raise TypeError("model must be a path, a bundled name, a list of those, or what ecgtf.load_model returned.")
    model = model if isinstance(model, Model) else load_model(model)
    if device:
        model.to(device)
    if model.spec.synthetic:
        log.warning(SYNTHETIC_MODEL)
    if metadata and not model.spec.covariates:
        log.warning(NO_COVARIATES)
    return model


def sources_of(given: str | Path | Record, options: Mapping[str, Any]) -> list[Source]:
    """The recordings that `predict`'s first argument names, given the options of `read_record`."""
    if not isinstance(given, str | Path | Record):
        raise TypeError('Give a path or a Record. For an array x, that is ecgtf.Record(x[None], fs, ["ECG"], "mV").')
    row = options["row"]
    if isinstance(given, Record) and (row is not None or options["lead_names"] is not None):
        raise ValueError("row and lead_names are for files. A Record is one recording, and names its own leads.")
    return [Source(given)] if isinstance(given, Record) else sources_in(Path(given), options)


def _go_through(given: str | Path | Record, work: Pass, is_default: bool = False) -> tuple[Columns, list[str]]:
    """One table and its warnings, which are also logged. In a file of many, a bad recording is left out and named."""
    sources, row = sources_of(given, work.options), work.options["row"]
    with long_signals_on_disk():
        outcomes = list(work.over(sources))
    done, is_many = [each for each in outcomes if not each.error], sources[0].row != row
    notes, warnings = summarise_notes([note for each in outcomes for note in each.notes]), []
    for each in outcomes:
        sentences = [f"It is left out. {each.error}"] if each.error and done else each.warnings
        warnings += [f"Row {each.source.row}: {sentence}" if is_many else sentence for sentence in sentences]
    if is_default and any(each.has_twelve_leads for each in done):
        warnings += twelve_lead_hint()
    for sentence in (*notes, *warnings):
        log.warning(sentence)
    if not done and (error := outcomes[0].error):
        raise error
    columns = {name: np.concatenate([each.columns[name] for each in done]) for name in done[0].columns}
    rows = {"row": np.repeat([each.source.row or 0 for each in done], [len(each.columns["fault"]) for each in done])}
    return rows | columns if is_many else columns, [*notes, *warnings]
