"""Scoring a finished run's models on other data, with another detector, or with added noise."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import torch

from ecgtf.datasets import prepare_windows
from ecgtf.datasets.batches import ScoringBatches, cleaned_once
from ecgtf.datasets.preparation.sources import data_root
from ecgtf.datasets.splitting.reuse import rows_for_fold
from ecgtf.files import read_csv
from ecgtf.filters.noise import NoiseMixer
from ecgtf.inference.locating import model_files
from ecgtf.inference.members import BATCH_SIZE, open_member
from ecgtf.reports.examples import pick_examples
from ecgtf.reports.plots.scores import Example
from ecgtf.training.runs.results import about_model, write_results
from ecgtf.training.scoring import prediction_table, score_batches
from ecgtf.training.settings import Settings


def rescore(
    run: Path,
    folder: Path,
    settings: Settings,
    *,
    same_windows: bool,
    as_published: bool,
    noise: tuple[str, float] | None,
    device: torch.device,
    batch_size: int = BATCH_SIZE,
    command: str = "",
) -> dict[str, Any]:
    """Score each fold's model on the windows that it has not been trained on, and write the results to `folder`.

    `same_windows` says that `settings` cut the run's own windows. `noise` is a kind and an SNR in dB.
    """
    past, files = read_csv(run / "split.csv"), model_files(run)
    if len(files) != past["fold"].nunique():
        raise FileNotFoundError(f"{run} is not finished. Run its training command again to complete it.")
    if "frame" in past and same_windows:
        raise ValueError(
            f"{run} split frames, so it was trained on part of nearly every window. Give other data, "
            "or train again with protocol.split_frames=false."
        )
    past, model = past.drop(columns="frame", errors="ignore"), open_member(files[0])
    spec, frontend, task = model.spec, replace(model.frontend, detector=settings.detector), settings.data
    if spec.n_leads > 1 or task.leads == "all":  # a model of one lead may be scored on any other
        task = replace(task, leads=spec.leads, lead=None)
    windows = prepare_windows(
        replace(task, multilabel=spec.multilabel), settings.detector, as_published, frontend.features
    )
    if windows.n_leads != spec.n_leads or (spec.image.voltage and windows.in_counts):
        unit = " in millivolts" * spec.image.voltage
        raise ValueError(f"The model takes {spec.n_leads} lead(s){unit}. Check data.leads and data.file_unit.")
    added = (NoiseMixer(spec.fs, [noise[0]], "test", data_root(windows.task)), noise[1]) if noise else None
    source = (windows, frontend) if noise else cleaned_once(windows, frontend)
    batches = partial(ScoringBatches, *source, batch_size=batch_size, noise=added)

    predictions, specs = [], []
    examples: list[Example] = []
    for fold, file in enumerate(files):
        rows = rows_for_fold(windows, past, fold, spec.outputs, same_windows)
        if len(rows):
            model = open_member(file) if fold else model
            model.to(device)
            model.batch_size = batch_size
            specs.append(model.spec)
            predictions.append(prediction_table(rows, score_batches(model, batches(rows.index.to_numpy())), model))
            examples = examples or pick_examples(model, batches, predictions[-1])
    if not predictions:
        raise ValueError("Every patient of that data was used to train or validate the run. Choose other data.")

    pooled = pd.concat(predictions)
    notes = [f"Noise ({noise[0]}) was added at {noise[1]:g} dB."] if noise else []
    if not same_windows and (seen := len(windows.table) - pooled.index.nunique()):
        notes.append(f"{seen} {windows.task.unit}s of patients that the run was trained or validated on were left out.")
    protocol = settings.protocol.name if same_windows else "inter_patient"
    about = {"experiment": settings.name, "protocol": protocol, "folds": len(files), "command": command, "notes": notes}
    split = pd.concat([past[past["split"] != "test"], pooled[past.columns]])
    return write_results(folder, about | about_model(specs), windows, split, pooled, None, examples, own_split=False)
