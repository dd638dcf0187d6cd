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
from ecgtf.training.settings import Settings


def _loaded(model: Member | Model, batches: ScoringBatches, workers: int | None) -> Iterator[Batch]:
    member = model.members[0] if isinstance(model, Model) else model
    return iter(make_loader(batches, getattr(member, "device", torch.device("cpu")), workers))


def score_batches(model: Member | Model, batches: ScoringBatches, workers: int | None = None) -> np.ndarray:
    """Probabilities or values, (rows, outputs)."""
    loaded = _loaded(model, batches, workers)
    return np.concatenate([model.score(batch["signal"], batch["features"], batch.get("row")) for batch in loaded])


def logits_of(model: NetworkModel, batches: ScoringBatches, workers: int | None = None) -> torch.Tensor:
    """(rows, outputs), before any calibration."""
    loaded = _loaded(model, batches, workers)
    return torch.cat([model.logits(batch["signal"], batch["features"], batch.get("row")) for batch in loaded])


def fit_decisions(model: NetworkModel, validation: ScoringBatches, settings: Settings) -> None:
    """Put in the model's specification its calibration, if asked for, and its thresholds, if it has any."""
    spec, rows, windows = model.spec, np.concatenate(validation.parts), validation.windows
    raw, truth = logits_of(model, validation, settings.trainer.workers), windows.targets[rows]
    if settings.calibrate:
        patients, mix = windows.table["patient"].to_numpy()[rows], settings.calibration_mix
        weights = None if mix is None else weights_for_mix(truth, patients, mix)
        temperature, biases = fit_calibration(raw.numpy(), truth, weights)
        spec.temperature, spec.biases = float(temperature), biases.tolist()
    model.spec = spec.with_target(spec.target.tuned(as_scores(raw, spec).numpy(), truth, settings.operating_point))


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
