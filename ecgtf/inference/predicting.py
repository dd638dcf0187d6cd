"""`ecgtf.predict` and `ecgtf.embed`."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd

from ecgtf.inference.inputs import leads_for
from ecgtf.inference.labelling import embed_signal, label_signal
from ecgtf.inference.model import Model, load_model
from ecgtf.inference.notice import SYNTHETIC_MODEL, notice
from ecgtf.records import Record, read_record
from ecgtf.records.formats.channels import agrees

log = logging.getLogger(__name__)


def predict(
    path_or_record: str | Path | Record,
    model: str | Path | Model | None = None,
    fs: float | None = None,
    *,
    unit: str | None = None,
    lead: str | int | None = None,
    device: str | None = None,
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

    Returns:
        A row for each window, with `start_s`, `end_s`, `label` and `p_<class>` for each class. A model of beats
        gives a row a beat, with `r_peak_s`, and a model of recordings one row. Several labels are joined by ";".
        Stretches with no readable ECG are labelled "unreadable", with NaN probabilities.

    Example:
        >>> import ecgtf
        >>> from ecgtf.records.simulator import simulate
        >>> x, _ = simulate("af", 20, 250, seed=0)
        >>> ecgtf.predict(ecgtf.Record(x[None], 250, ["II"], "mV"))["label"].tolist()
        ['af', 'af']
    """
    model, x, rate = _open(path_or_record, model, fs, unit, lead, device)
    table = label_signal(model, x, rate).drop(columns="fault")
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
    return embed_signal(*_open(path_or_record, model, fs, unit, lead, device))[1]


def read_for(
    model: Model, path: str | Path, fs: float | None, unit: str | None, lead: str | int | None
) -> tuple[Record, np.ndarray]:
    """A file's record, and the leads (leads, samples) of it that the model takes."""
    record = read_record(path, fs, unit, lead if model.spec.n_leads == 1 else None)
    # With a lead, the record holds that lead alone.
    return record, leads_for(model.spec, record, None if lead is None else 0)


def _open(
    source: str | Path | Record,
    model: str | Path | Model | None,
    fs: float | None,
    unit: str | None,
    lead: str | int | None,
    device: str | None,
) -> tuple[Model, np.ndarray, float]:
    if not isinstance(source, str | Path | Record):
        raise TypeError('Give a path or a Record. For an array x, that is ecgtf.Record(x[None], fs, ["ECG"], "mV").')
    if not isinstance(model, str | Path | Model | None):
        raise TypeError("model must be a path, a bundled model's name, or what ecgtf.load_model returned.")
    model = model if isinstance(model, Model) else load_model(model)
    if device:
        model.to(device)
    if model.spec.synthetic:
        log.warning(SYNTHETIC_MODEL)
    if not isinstance(source, Record):
        record, x = read_for(model, source, fs, unit, lead)
        return model, x, record.fs
    if fs is not None and not agrees(fs, source.fs):
        raise ValueError(f"The record's rate is {source.fs:g} Hz, but fs is {fs:g}. Leave out fs.")
    return model, leads_for(model.spec, source, lead), source.fs
