"""`ecgtf.predict` and `ecgtf.embed`."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ecgtf.inference.labelling import Columns, embed_inputs, label_inputs
from ecgtf.inference.model import Model, load_model
from ecgtf.inference.notice import SYNTHETIC_MODEL, notice
from ecgtf.inference.recordings import Pass, Source, sources_in
from ecgtf.records import Record, summarise_notes
from ecgtf.records.scratch import long_signals_on_disk

log = logging.getLogger(__name__)


def predict(
    path_or_record: str | Path | Record,
    model: str | Path | Model | None = None,
    fs: float | None = None,
    *,
    unit: str | None = None,
    lead: str | int | None = None,
    device: str | None = None,
    lead_names: str | Sequence[str] | None = None,
    row: int | None = None,
) -> pd.DataFrame:
    """Label a recording. For research; not a medical device.

    Args:
        path_or_record: A file in any format that `read_record` reads, or a `Record`.
        model: A run's folder, a model file, a bundled model's name, or what `load_model` returned. None is the
            bundled "rhythm3", for normal, AF and VF.
        fs: The sampling rate in hertz, for a file that does not state it.
        unit: "V", "mV", "uV" or "counts", likewise.
        lead: Which lead a model of one lead reads. A model of several finds its own by name.
        device: "cpu", "cuda", "mps" or "auto"; by default the CPU, or wherever a loaded model already is.
        lead_names: For a file that does not name its leads: their names in order, or "standard".
        row: One recording, from 0, of a file that holds many. By default all are labelled, and numbered in `row`.

    Returns:
        A row for each window, with `start_s`, `end_s`, `label` and `p_<class>` for each class. A model of beats
        gives a row a beat, with `r_peak_s`, and a model of recordings one row. Several labels are joined by ";".
        Stretches with no readable ECG are labelled "unreadable", with NaN probabilities.
        `attrs["warnings"]` is a list of sentences on whatever was inferred, mended or left out.

    Example:
        >>> import ecgtf
        >>> from ecgtf.records.simulator import simulate
        >>> x, _ = simulate("af", 20, 250, seed=0)
        >>> ecgtf.predict(ecgtf.Record(x[None], 250, ["II"], "mV"))["label"].tolist()
        ['af', 'af']
    """
    model, options = _open(model, device), {"fs": fs, "unit": unit, "lead": lead, "lead_names": lead_names}
    columns, warnings = _go_through(path_or_record, row, Pass(model, label_inputs, options))
    table = pd.DataFrame({name: values for name, values in columns.items() if name != "fault"})
    table.attrs["warnings"] = warnings
    table.attrs["notice"] = notice(model.spec.synthetic)
    return table


def embed(
    path_or_record: str | Path | Record,
    model: str | Path | Model | None = None,
    fs: float | None = None,
    *,
    unit: str | None = None,
    lead: str | int | None = None,
    device: str | None = None,
    lead_names: str | Sequence[str] | None = None,
    row: int | None = None,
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
    options = {"fs": fs, "unit": unit, "lead": lead, "lead_names": lead_names}
    return _go_through(path_or_record, row, Pass(_open(model, device), embed_inputs, options))[0]["embedding"]


def _open(model: str | Path | Model | None, device: str | None) -> Model:
    if not isinstance(model, str | Path | Model | None):
        raise TypeError("model must be a path, a bundled model's name, or what ecgtf.load_model returned.")
    model = model if isinstance(model, Model) else load_model(model)
    if device:
        model.to(device)
    if model.spec.synthetic:
        log.warning(SYNTHETIC_MODEL)
    return model


def _go_through(given: str | Path | Record, row: int | None, work: Pass) -> tuple[Columns, list[str]]:
    """One table and its warnings, which are also logged. In a file of many, a bad recording is left out and named."""
    if not isinstance(given, str | Path | Record):
        raise TypeError('Give a path or a Record. For an array x, that is ecgtf.Record(x[None], fs, ["ECG"], "mV").')
    if isinstance(given, Record) and (row is not None or work.options["lead_names"] is not None):
        raise ValueError("row and lead_names are for files. A Record is one recording, and names its own leads.")
    sources = [Source(given)] if isinstance(given, Record) else sources_in(Path(given), row, work.options["lead_names"])
    with long_signals_on_disk():
        outcomes = list(work.over(sources))
    done, is_many = [each for each in outcomes if not each.error], sources[0].row != row
    notes, warnings = summarise_notes([note for each in outcomes for note in each.notes]), []
    for each in outcomes:
        sentences = [f"It is left out. {each.error}"] if each.error and done else each.warnings
        warnings += [f"Row {each.source.row}: {sentence}" if is_many else sentence for sentence in sentences]
    for sentence in (*notes, *warnings):
        log.warning(sentence)
    if not done and (error := outcomes[0].error):
        raise error
    columns = {name: np.concatenate([each.columns[name] for each in done]) for name in done[0].columns}
    rows = {"row": np.repeat([each.source.row or 0 for each in done], [len(each.columns["fault"]) for each in done])}
    return rows | columns if is_many else columns, [*notes, *warnings]
