"""Scoring trained models on other data, with another detector, or with added noise."""

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
import torch

from ecgtf.datasets import Task, Windows, prepare_windows
from ecgtf.datasets.batches import ScoringBatches, cleaned_once
from ecgtf.datasets.metadata import check_columns
from ecgtf.datasets.preparation.naming import without
from ecgtf.datasets.preparation.sources import data_root
from ecgtf.datasets.splitting.reuse import own_test_rows, unseen_rows
from ecgtf.datasets.splitting.splits import split_table
from ecgtf.evaluation.subgroups import Subgroups, by_column
from ecgtf.filters.noise import NoiseMixer
from ecgtf.inference.members import BATCH_SIZE
from ecgtf.inference.model import Model
from ecgtf.records import standard_lead_name
from ecgtf.registry import Part
from ecgtf.reports.examples import pick_examples
from ecgtf.reports.plots.examples import Example
from ecgtf.targets import OperatingPoint, Target
from ecgtf.training.runs import provenance, refitting
from ecgtf.training.runs.about import about_data, about_model, imputation_notes
from ecgtf.training.runs.identity import dotted
from ecgtf.training.runs.results import write_results
from ecgtf.training.runs.trained import Trained
from ecgtf.training.scoring import prediction_table, score_batches


@dataclass
class Evaluation:
    """What to score them on.

    Attributes:
        name: What the report is called.
        task: The data.
        detector: What finds its beats.
        subgroups: The columns to give the figures by.
        protocol: That of the run, if `task` cuts the run's own windows and its test set is to be scored again.
        as_published: Whether `task.published` applies.
        noise: A kind of noise to add, and its signal-to-noise ratio in dB.
        refit: The share of the patients that refit the calibration and the thresholds, and are not scored.
        point: What new thresholds are to reach. Without `refit`, the run's own validation set chooses them.
    """

    name: str
    task: Task
    detector: Part
    subgroups: Subgroups = ()
    protocol: str | None = None
    as_published: bool = False
    noise: tuple[str, float] | None = None
    refit: float | None = None
    point: OperatingPoint = field(default_factory=OperatingPoint)


def rescore(
    trained: Trained,
    asked: Evaluation,
    folder: Path,
    device: torch.device,
    batch_size: int = BATCH_SIZE,
    command: str = "",
) -> dict[str, Any]:
    """Score each model on the windows that it has not been trained on, and write the results to `folder`."""
    spec, frontend = trained.model.spec, replace(trained.model.frontend, detector=asked.detector)
    spec.target.check_point(asked.point)
    windows = _windows(trained, asked)
    rows_by_fold = {fold: rows for fold in trained.by_fold if len(rows := _rows(trained, asked, windows, fold))}
    if not rows_by_fold:
        raise ValueError("Every patient of that data was used to train or validate the model. Choose other data.")
    unseen = pd.concat(rows_by_fold.values())
    noise = asked.noise and (NoiseMixer(spec.fs, [asked.noise[0]], "test", data_root(windows.task)), asked.noise[1])
    source = (windows, frontend) if noise else cleaned_once(windows, frontend)
    as_leads = spec.leads if spec.any_leads and windows.task.leads != spec.leads else None
    batches = partial(ScoringBatches, *source, batch_size=batch_size, noise=noise, as_leads=as_leads)
    # Other data may never use one of the classes, and is then no evidence of its absence.
    scored = spec.target if asked.protocol else spec.target.as_far_as(unseen)
    about = _about(trained, asked, windows, unseen.index.unique(), scored)  # before a refit learns from these rows
    models = {fold: model.to(device, batch_size) for fold, model in trained.by_fold.items()}
    fitted_on = _rows_to_fit(trained, asked, windows, unseen)
    for fold, rows in fitted_on.items():
        models[fold] = refitting.refit(models[fold], batches(rows.index.to_numpy()), asked.point, bool(asked.refit))
        refitting.remember(models[fold], windows, rows.index, trained.trained_on or None)
    used = pd.concat([unseen, *fitted_on.values()])
    set_aside = used["patient"][used["split"] == "refit"]
    used = used[~(used["patient"].isin(set_aside) & (used["split"] == "test"))]
    predictions = []
    examples: list[Example] = []
    for fold, rows in used[used["split"] == "test"].groupby("fold"):
        model = models[cast(int, fold)]
        target = model.spec.target if asked.protocol else model.spec.target.as_far_as(unseen)
        scores = score_batches(model, batches(rows.index.to_numpy()))[:, np.isin(spec.outputs, target.outputs)]
        predictions.append(prediction_table(rows, scores, target, windows))
        examples = examples or pick_examples(model.members[0], batches, predictions[-1], target)
    pooled = pd.concat(predictions)
    subgroups = {name: edges for name, edges in by_column(asked.subgroups).items() if name in pooled}
    about["notes"] += [
        f"The data has no {name} to make subgroups by." for name in by_column(asked.subgroups) if name not in pooled
    ]
    about |= {"command": command} | about_model([models[fold].spec for fold in pooled["fold"].unique()], target)
    about |= {"leads": windows.task.leads} if as_leads else {}
    about |= about_data(windows, used, target, about, subgroups, "not_test" if asked.protocol else "seen")
    if fitted_on:
        about["model_file"] = refitting.MODEL_FILE
        Model([member for model in models.values() for member in model.members]).save(folder / refitting.MODEL_FILE)
    split = _split_to_audit(trained, asked, used, target)
    options = dotted(spec.to_dict()) | {"data.fs": spec.fs, "data.window_s": spec.window_s, "noise": asked.noise}
    options |= {"data.resample": windows.task.resample, "members": len(trained.model.members)}
    return write_results(folder, about, target, windows, split, options, pooled, None, examples, subgroups, False)


def _rows_to_fit(
    trained: Trained, asked: Evaluation, windows: Windows, unseen: pd.DataFrame
) -> dict[int, pd.DataFrame]:
    """For each fold, the rows that choose its new thresholds: a share of `unseen`, its validation set, or none."""
    past, by_fold = trained.past, {}
    patients = refitting.patients_to_refit(windows, unseen.index, asked.refit) if asked.refit else set()
    shared_out = unseen[unseen["patient"].isin(patients) & ~unseen.index.duplicated()].assign(split="refit")
    for fold in trained.by_fold if asked.refit or asked.point else ():
        own = past[(past["fold"] == fold) & (past["split"] != "test")]
        if asked.refit:
            rows = shared_out[~shared_out["patient"].isin(own["patient"])]
        else:
            rows = split_table(windows, [np.where(own_test_rows(windows, own[own["split"] == "val"]), "val", "")])
        if rows.empty:
            raise ValueError(
                "The model has no validation patients, or unseen ones, to choose thresholds on. Give other data with "
                "--refit, as in data=chapman --refit 0.3."
            )
        by_fold[fold] = rows.assign(fold=fold)
    return by_fold


def _windows(trained: Trained, asked: Evaluation) -> Windows:
    spec, task = trained.model.spec, asked.task
    if "frame" in trained.past and asked.protocol:
        raise ValueError(
            f"{trained.run} split frames, so it was trained on part of nearly every window. Give other data, "
            "or train again with protocol.split_frames=false."
        )
    if spec.any_leads:
        task = replace(task, leads=task.leads or ([task.lead] if task.lead else "all"), lead=None)
    elif spec.n_leads > 1 or task.leads == "all":  # a model of one lead may be scored on any other
        task = replace(task, leads=spec.leads, lead=None)
    features, is_own = trained.model.frontend.features, bool(asked.protocol)
    windows = prepare_windows(
        task, asked.detector, asked.as_published, features, trained=spec.target, thinned=not is_own
    )
    if spec.any_leads and not set(map(standard_lead_name, windows.task.leads)) & set(spec.leads or ()):
        raise ValueError(f"The model knows none of the leads {windows.task.leads}. Name them with data.file_leads.")
    if (windows.n_leads != spec.n_leads and not spec.any_leads) or (spec.image.voltage and windows.in_counts):
        unit = " in millivolts" * spec.image.voltage
        raise ValueError(f"The model takes {spec.n_leads} lead(s){unit}. Check data.leads and data.file_unit.")
    check_columns(windows.described, list(spec.covariates), "The model's model.covariates")
    return windows


def _rows(trained: Trained, asked: Evaluation, windows: Windows, fold: int) -> pd.DataFrame:
    """Rows like split.csv's for the model of `fold`."""
    past = trained.past
    if asked.protocol:
        chosen = own_test_rows(windows, past[(past["fold"] == fold) & (past["split"] == "test")])
    else:
        chosen = (
            unseen_rows(windows, past, fold) if len(past) else provenance.held_out(windows, trained.trained_on or {})
        )
    return split_table(windows, [np.where(chosen, "test", "")]).assign(fold=fold)


def _split_to_audit(trained: Trained, asked: Evaluation, used: pd.DataFrame, target: Target) -> pd.DataFrame:
    """The rows seen and those scored. The patients of a refit count as validation patients."""
    split = pd.concat([*_seen(trained, target), used[used["split"] != "val"].replace({"split": {"refit": "val"}})])
    if asked.task.labelling == "folder" and not asked.protocol:  # two hospitals may number their files alike
        split["record"] = split["patient"].astype(str) + "/" + split["record"].astype(str)
    return split


def _seen(trained: Trained, target: Target) -> list[pd.DataFrame]:
    """The training and validation rows for the audit, with the labels that were scored."""
    seen = trained.past[trained.past["split"] != "test"].drop(columns="frame", errors="ignore")
    if unscored := set(trained.model.spec.outputs) - set(target.outputs):
        seen = seen.assign(label=without(seen["label"].fillna("").astype(str), unscored))
    return [seen] if len(seen) else []


def _about(trained: Trained, asked: Evaluation, windows: Windows, scored: pd.Index, target: Target) -> dict[str, Any]:
    spec, unit = trained.model.spec, windows.task.unit
    notes, warnings = imputation_notes(spec, windows), []
    if asked.noise:
        notes.append(f"Noise ({asked.noise[0]}) was added at {asked.noise[1]:g} dB.")
    if not asked.protocol and (seen := len(windows.table) - len(scored)):
        notes.append(f"{seen} {unit}s of patients that the run was trained or validated on were left out.")
    unscored = [name for name in spec.outputs if name not in target.outputs]
    if unused := [name for name in unscored if name in windows.classes]:
        warnings.append(f"The data never uses {', '.join(unused)}, so these classes of the model are not scored.")
    if trained.trained_on is None:
        notes.append("The model's file does not say what it was trained on. Check that it has not seen these patients.")
    members = [member.spec for model in trained.by_fold.values() for member in model.members]
    if not len(trained.past):
        digests = {digest for member in members for digest in member.seen_digests}
        warnings += provenance.own_data_warnings(windows, scored, trained.trained_on or {}, digests)
    elif not asked.protocol and (own := set(windows.task.databases) & set(trained.past["database"])):
        warnings.append(
            f"{', '.join(sorted(own))} is the model's own training data, so only its other patients are scored. The "
            "figures say nothing of another hospital."
        )
    about = {"experiment": asked.name, "protocol": asked.protocol or "inter_patient", "folds": len(trained.by_fold)}
    return about | {"notes": notes, "warnings": warnings}
