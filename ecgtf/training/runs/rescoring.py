"""Scoring trained models on other data, with another detector, or with added noise."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

from ecgtf.datasets import Task, Windows, prepare_windows
from ecgtf.datasets.batches import ScoringBatches, cleaned_once
from ecgtf.datasets.metadata import check_columns
from ecgtf.datasets.preparation.naming import without
from ecgtf.datasets.preparation.sources import data_root
from ecgtf.datasets.splitting.reuse import own_test_rows, unseen_rows
from ecgtf.datasets.splitting.splits import SPLIT_COLUMNS, split_table
from ecgtf.evaluation.subgroups import Subgroups, by_column
from ecgtf.files import read_csv
from ecgtf.filters.noise import NoiseMixer
from ecgtf.inference.locating import BUNDLED_FOLDER, BUNDLED_TRAINING_DATA, member_files, run_of
from ecgtf.inference.members import BATCH_SIZE
from ecgtf.inference.model import Model, load_model
from ecgtf.records import standard_lead_name
from ecgtf.registry import Part
from ecgtf.reports.examples import pick_examples
from ecgtf.reports.plots.examples import Example
from ecgtf.targets import Target
from ecgtf.training.runs import provenance
from ecgtf.training.runs.about import about_model, imputation_notes
from ecgtf.training.runs.results import write_results
from ecgtf.training.scoring import prediction_table, score_batches


@dataclass
class Trained:
    """Models to be scored, and what is known of their training.

    Attributes:
        by_fold: A run's model for each fold. Anything else is one model, which may be an ensemble.
        past: The rows of their split.csv; none for a model without its run.
        run: The folder of the one run that they are from, if there is one.
        trained_on: The databases that those without a run have learnt from; None if one of them does not say.
    """

    by_fold: dict[int, Model]
    past: pd.DataFrame
    run: Path | None
    trained_on: provenance.Sets | None

    @property
    def model(self) -> Model:
        """The first, which stands for all in what it takes."""
        return next(iter(self.by_fold.values()))

    @classmethod
    def open(cls, source: Path) -> "Trained":
        """From a run's folder, a model file, or a folder of runs."""
        files = member_files(source)
        runs = {file: run for file in files if (run := run_of(file))}
        splits = {folder: read_csv(folder / "split.csv") for folder in {folder for folder, _ in runs.values()}}
        if source in splits:
            if len(files) != splits[source]["fold"].nunique():
                raise FileNotFoundError(f"{source} is not finished. Run its training command again to complete it.")
            return cls({runs[file][1]: load_model(file) for file in files}, splits[source], source, {})
        model = load_model(files)
        own = [splits[folder].query(f"fold == {fold}").assign(fold=0) for folder, fold in runs.values()]
        if own:
            return cls({0: model}, pd.concat(own), next(iter(splits)) if len(files) == 1 else None, {})
        bundled = BUNDLED_TRAINING_DATA.get(source.stem) if source.parent == BUNDLED_FOLDER else None
        each = [bundled if member.spec.trained_on is None else member.spec.trained_on for member in model.members]
        trained_on = None if None in each else provenance.merged([sets or {} for sets in each])
        return cls({0: model}, pd.DataFrame({name: [] for name in SPLIT_COLUMNS}), None, trained_on)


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
    """

    name: str
    task: Task
    detector: Part
    subgroups: Subgroups = ()
    protocol: str | None = None
    as_published: bool = False
    noise: tuple[str, float] | None = None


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
    windows = _windows(trained, asked)
    rows_by_fold = {fold: rows for fold in trained.by_fold if len(rows := _rows(trained, asked, windows, fold))}
    if not rows_by_fold:
        raise ValueError("Every patient of that data was used to train or validate the model. Choose other data.")
    scored = pd.concat(rows_by_fold.values())
    noise = asked.noise and (NoiseMixer(spec.fs, [asked.noise[0]], "test", data_root(windows.task)), asked.noise[1])
    source = (windows, frontend) if noise else cleaned_once(windows, frontend)
    as_leads = spec.leads if spec.any_leads and windows.task.leads != spec.leads else None
    batches = partial(ScoringBatches, *source, batch_size=batch_size, noise=noise, as_leads=as_leads)
    predictions = []
    examples: list[Example] = []
    for fold, rows in rows_by_fold.items():
        model = trained.by_fold[fold].to(device, batch_size)
        # Other data may never use one of the classes, and is then no evidence of its absence.
        target = model.spec.target if asked.protocol else model.spec.target.as_far_as(scored)
        scores = score_batches(model, batches(rows.index.to_numpy()))[:, np.isin(spec.outputs, target.outputs)]
        predictions.append(prediction_table(rows, scores, target, windows))
        examples = examples or pick_examples(model.members[0], batches, predictions[-1], target)
    pooled = pd.concat(predictions)
    subgroups = {name: edges for name, edges in by_column(asked.subgroups).items() if name in pooled}
    about = _about(trained, asked, windows, pooled.index.unique(), target)
    about["notes"] += [
        f"The data has no {name} to make subgroups by." for name in by_column(asked.subgroups) if name not in pooled
    ]
    about |= {"command": command} | about_model([trained.by_fold[fold].spec for fold in rows_by_fold], target)
    about |= {"leads": windows.task.leads} if as_leads else {}
    split = pd.concat([*_seen(trained, target), scored])
    return write_results(folder, about, target, windows, split, pooled, None, examples, subgroups, own_split=False)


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
