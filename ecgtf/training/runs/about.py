"""What metrics.json says of how a run was made, with the notes and warnings that follow from its settings."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ecgtf.datasets import Windows
from ecgtf.evaluation.participants import participants
from ecgtf.evaluation.subgroups import Subgroups, by_column
from ecgtf.models import ModelSpec
from ecgtf.targets import Target
from ecgtf.training.finetuning import seen_patients
from ecgtf.training.runs.identity import dotted, setting_digest
from ecgtf.training.settings import Settings


def about_run(
    settings: Settings, code: dict[str, str], windows: Windows, split: pd.DataFrame, command: str
) -> dict[str, Any]:
    """`split` holds the rows of split.csv."""
    notes, warnings, folds = [], [], split["fold"].nunique()
    training = split[split["split"] == "train"].groupby("fold")["patient"].nunique().mean()
    if settings.protocol.name == "final":
        notes.append(f"It was trained on all {training:,.0f} patients, so it has no test score.")
    elif settings.evaluate_on == "val":
        notes.append("These figures are of the validation set. The test set was not scored.")
    if settings.data.train_fraction < 1:
        notes.append(f"Training used {settings.data.train_fraction:.3g} of the training patients: {training:,.0f}.")
    if settings.data.test_records and folds > 1:
        notes.append("The published folds test some records more than once and others never.")
    if windows.target.wants_tuning and not (split["split"] == "val").any():
        notes.append("With no validation set to choose them on, every threshold is 0.5.")
    if source := settings.model.init_from:
        notes.append(f"Training started from the weights of {Path(source).name}.")
        if shared := seen_patients(source) & set(split["patient"][split["split"] == settings.evaluate_on]):
            warnings.append(f"{Path(source).name} was trained on {len(shared)} of the test patients.")
    return {
        "experiment": settings.name,
        "protocol": settings.protocol.name,
        "evaluated_on": None if settings.protocol.name == "final" else settings.evaluate_on,
        "folds": folds,
        "training_patients": round(training),
        "seed": settings.seed,
        "setting": setting_digest(settings, code),
        "command": command,
        "notes": notes,
        "warnings": warnings,
    }


def about_model(specs: list[ModelSpec], target: Target) -> dict[str, Any]:
    """What it says of the folds' models, as far as `target` was scored."""
    spec, voted = specs[0], type(target).voting([each.target for each in specs])
    about = {"model": spec.model.name, "target": target.kind, "classes": target.outputs, "unit": spec.unit}
    optional: dict[str, Any] = {"leads": spec.leads, "device": spec.device, "precision": spec.precision}
    optional["covariates"] = list(spec.covariates)
    chosen = voted.thresholds_by_class
    optional["thresholds"] = {name: chosen[name] for name in target.outputs if name in chosen}
    optional |= {key: voted.options.get(key) for key in ("operating_point", "withheld")}
    optional["titles"] = {name: spec.titles[name] for name in target.outputs if name in spec.titles}
    return about | {key: value for key, value in optional.items() if value}


def about_data(
    windows: Windows,
    used: pd.DataFrame,
    target: Target,
    about: dict[str, Any],
    subgroups: Subgroups,
    cause: str = "no_set",
    frames: int = 1,
) -> dict[str, Any]:
    """`flow` and `participants`. `used` has each window's `split`, and `cause` says why the others have none.

    Each window is `frames` rows of `windows`.
    """
    rows = windows.described.loc[used.index].assign(split=used["split"].to_numpy())
    rows = rows.set_axis(rows.index // frames)
    table = participants(rows, target, [*about.get("covariates", ()), *by_column(subgroups)])
    kept = windows.table.loc[rows.index.unique() * frames]
    return {"participants": table} | ({"flow": windows.flow.after(cause, kept).counts()} if windows.flow else {})


def described(settings: Settings) -> dict[str, Any]:
    """The settings that the methods are written from, by dotted key."""
    data = settings.data.as_published() if settings.protocol.name == "paper" else settings.data
    return dotted(replace(settings, data=data).to_dict())


def imputation_notes(spec: ModelSpec, windows: Windows) -> list[str]:
    """A sentence for each covariate that some rows lack."""
    missing = spec.frontend().covariates.missing(windows.described)
    return [
        f"{count:,} of {len(windows.table):,} {spec.unit}s have no {name}, so the training set's mean is imputed."
        for name, count in missing.items()
    ]
