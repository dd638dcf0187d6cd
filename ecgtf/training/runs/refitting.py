"""Giving a trained model new thresholds and calibration, on patients that it is then not scored on."""

from dataclasses import replace

import numpy as np
import pandas as pd
import torch

from ecgtf.datasets import Windows
from ecgtf.datasets.batches import ScoringBatches
from ecgtf.datasets.splitting.partition import stratify
from ecgtf.evaluation.scorers import SCORERS
from ecgtf.inference.members import NetworkModel, as_scores
from ecgtf.inference.model import Model
from ecgtf.targets import OperatingPoint
from ecgtf.training.runs import provenance
from ecgtf.training.scoring import logits_of, score_batches

MODEL_FILE = "model.safetensors"
FEWEST_POSITIVES = 5
"""With fewer among the refitting rows, a class is better off with the threshold that it has."""


def patients_to_refit(windows: Windows, rows: pd.Index, share: float) -> set[str]:
    """That share of the patients of these windows, with about that share of each class. The draw is always the same."""
    table = windows.described.loc[rows.unique()]
    parts = stratify(
        table["patient"].to_numpy(), windows.target.strata(table), [share, 1 - share], np.random.default_rng(0)
    )
    if len(set(parts)) < 2:
        raise ValueError(
            f"--refit {share:g} of {table['patient'].nunique()} patients leaves none to refit on or none to score. "
            "Give a share nearer 0.5, or more patients."
        )
    return set(table["patient"][parts == 0])


def refit(model: Model, batches: ScoringBatches, point: OperatingPoint, is_new_data: bool) -> Model:
    """The model with thresholds chosen on these batches. On new data, a network's calibration is refitted first.

    Its members are changed in place. An ensemble gets one correction for all of them, and thresholds for their mean.
    """
    truth = model.spec.target.encode(batches.windows.described.iloc[np.concatenate(batches.parts)])
    networks = [member for member in model.members if isinstance(member, NetworkModel)]
    if is_new_data and len(networks) == len(model.members):
        scores = _recalibrate(networks, [logits_of(member, batches) for member in networks], truth)
    else:
        scores = score_batches(model, batches)
    voted = Model(model.members).spec.target
    tuned = voted.tuned(scores, truth, point, FEWEST_POSITIVES if is_new_data else 1)
    for member in model.members if tuned is not voted else ():
        member.spec = member.spec.with_target(tuned)
    return Model(model.members)


def _recalibrate(networks: list[NetworkModel], logits: list[torch.Tensor], truth: np.ndarray) -> np.ndarray:
    """Correct each network's present calibration, and return their mean scores after it."""
    target, before = networks[0].spec.target, [np.array(each.spec.biases or 0.0) for each in networks]
    raw = [x.numpy() / each.spec.temperature + b for x, each, b in zip(logits, networks, before, strict=True)]
    temperature, biases = SCORERS[target.kind].recalibration(target, np.mean(raw, axis=0), truth)
    for each, own in zip(networks, before, strict=True):
        spec = each.spec.with_target(each.spec.target.recalibrated(temperature, biases))
        each.spec = replace(
            spec, temperature=float(spec.temperature * temperature), biases=(own / temperature + biases).tolist()
        )
    return np.mean([as_scores(x, each.spec).numpy() for x, each in zip(logits, networks, strict=True)], axis=0)


def remember(model: Model, windows: Windows, rows: pd.Index, trained_on: provenance.Sets | None) -> None:
    """Add these rows to what each member has learnt from, so that scoring it on them again is warned of.

    `trained_on` stands in for a member whose file does not say what it was trained on.
    """
    sets, digests = provenance.learnt_from(windows, windows.table.index.isin(rows), None)
    for member in model.members:
        known = trained_on if member.spec.trained_on is None else member.spec.trained_on
        member.spec = replace(
            member.spec,
            trained_on=None if known is None else provenance.merged([known, sets]),
            seen_digests=sorted({*member.spec.seen_digests, *digests}),
        )
