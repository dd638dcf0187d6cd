"""Running a model over a task's windows, and what the validation set then decides: thresholds and calibration."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import torch

from ecgtf.datasets import Balance, Batch, Windows
from ecgtf.datasets.batches import ScoringBatches
from ecgtf.datasets.workers import make_loader
from ecgtf.evaluation.calibration import fit_calibration
from ecgtf.inference.members import Member, NetworkModel, as_scores
from ecgtf.inference.model import Model
from ecgtf.targets import Target


def _loaded(model: Member | Model, batches: ScoringBatches, workers: int | None) -> Iterator[Batch]:
    member = model.members[0] if isinstance(model, Model) else model
    return iter(make_loader(batches, getattr(member, "device", torch.device("cpu")), workers))


def score_batches(model: Member | Model, batches: ScoringBatches, workers: int | None = None) -> np.ndarray:
    """Probabilities or values, (rows, outputs)."""
    loaded = _loaded(model, batches, workers)
    return np.concatenate([model.score(batch["signal"], batch["features"], batch.get("row")) for batch in loaded])


def fit_decisions(
    model: NetworkModel,
    validation: ScoringBatches,
    calibrate: bool,
    workers: int | None,
    mix: list[float] | None = None,
) -> None:
    """Put in the model's specification its calibration, if asked for, and what its target chooses, such as thresholds.

    `mix` is the share of each class that the probabilities should assume, in place of the validation set's own.
    """
    spec, logits, targets = model.spec, [], []
    for batch in _loaded(model, validation, workers):
        logits.append(model.logits(batch["signal"], batch["features"], batch.get("row")))
        targets.append(batch["target"])
    raw, truth = torch.cat(logits), torch.cat(targets).numpy()
    if calibrate:
        patients = validation.windows.table["patient"].to_numpy()[np.concatenate(validation.parts)]
        weights = None if mix is None else weights_for_mix(truth, patients, mix)
        temperature, biases = fit_calibration(raw.numpy(), truth, weights)
        spec.temperature, spec.biases = float(temperature), biases.tolist()
    model.spec = spec.with_target(spec.target.tuned(as_scores(raw, spec).numpy(), truth))


def weights_for_mix(targets: np.ndarray, patients: np.ndarray, mix: list[float]) -> np.ndarray:
    """A weight for each of the rows (n,), with a mean of 1, that gives the classes the shares `mix`.

    A patient's windows of one class count as the square root of their number, since they are right or wrong together.
    """
    table = pd.DataFrame({"label": targets.astype(str), "patient": patients})
    weights = Balance(classes=1, patients=0.5).shares(table) * np.asarray(mix, float)[targets]
    return weights / weights.mean()


def prediction_table(rows: pd.DataFrame, scores: np.ndarray, target: Target, windows: Windows) -> pd.DataFrame:
    """The rows of predictions.csv: `rows` of split.csv, the target's columns of `scores`, and then the metadata."""
    answers = target.prediction_columns(scores).set_axis(rows.index)
    table = pd.concat([rows, answers], axis=1)
    metadata = windows.metadata if windows.metadata is not None else pd.DataFrame(index=windows.table.index)
    return pd.concat([table, metadata.loc[rows.index, [name for name in metadata if name not in table]]], axis=1)
