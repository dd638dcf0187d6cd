"""`ecgtf evaluate`: a trained run on other data, with another detector, or with added noise."""

import argparse
import hashlib
import shlex
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd
from omegaconf import OmegaConf

from ecgtf.datasets.loading import WindowDataset
from ecgtf.datasets.preparation.sources import data_root
from ecgtf.datasets.splitting.reuse import rows_for_fold
from ecgtf.datasets.windows import prepare_windows
from ecgtf.files import read_csv
from ecgtf.filters.noise import NOISE_KINDS, NoiseMixer
from ecgtf.inference import model as trained
from ecgtf.reports.examples import pick_examples
from ecgtf.reports.plots.scores import Example
from ecgtf.training.results import prediction_table, write_results
from ecgtf.workflows.settings import Settings, compose_settings, parse_settings, plain_errors, read_settings
from ecgtf.workflows.terminal import show_log, show_results

# The model fixes these, whatever the data.
_MODEL_FIELDS = ("fs", "window_s", "unit", "before_s")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", type=Path, help="a run's folder")
    parser.add_argument("overrides", nargs="*", help="data=TASK, data.KEY=VALUE or detector=NAME, as for train")
    parser.add_argument("--noise", choices=NOISE_KINDS, help="add this noise, from stretches that training never uses")
    parser.add_argument("--snr", type=float, help="the signal-to-noise ratio in dB")
    parser.add_argument("--output", "-o", type=Path, help="the folder to write (default: a new one inside the run)")


def run(args: argparse.Namespace) -> int:
    show_log()
    if (args.noise is None) != (args.snr is None):
        raise ValueError("--noise and --snr go together, as in --noise ma --snr 6.")
    words = [*args.overrides, *(["--noise", args.noise, "--snr", f"{args.snr:g}"] if args.noise else [])]
    folder = args.output or args.run / f"evaluation-{hashlib.sha256(repr(words).encode()).hexdigest()[:8]}"
    if (folder / "config.yaml").exists():
        raise FileExistsError(f"{folder} is a run's folder, whose results would be lost. Choose another --output.")
    command = shlex.join(["ecgtf", "evaluate", args.run.name, *words])
    show_results(evaluate(args.run, folder, args.overrides, args.noise, args.snr or 0.0, command), folder)
    return 0


def evaluate(
    run: Path, folder: Path, overrides: list[str], noise: str | None = None, snr_db: float = 0.0, command: str = ""
) -> dict[str, Any]:
    """Score each fold's model on the windows that it has not been trained on, and write the results to `folder`."""
    original = read_settings(run)
    settings = _with_overrides(original, overrides)
    published = settings.protocol.name == "paper" and not any(word.startswith("data=") for word in overrides)
    windows = prepare_windows(settings.data, settings.detector["name"], published)
    past = read_csv(run / "split.csv")
    files = trained.model_files(run)
    if len(files) != past["fold"].nunique():
        raise FileNotFoundError(f"{run} is not finished. Run its training command again to complete it.")
    if _shape_of(settings) != _shape_of(original):
        raise ValueError("The model fixes data.fs, data.window_s, data.unit and data.before_s; leave them as trained.")
    added = (NoiseMixer(windows.task.fs, [noise], "test", data_root(windows.task)), snr_db) if noise else None
    same_windows = settings.data == original.data and settings.detector == original.detector

    predictions, classes = [], []
    examples: list[Example] = []
    for fold, file in enumerate(files):
        model = trained.open_model(file)
        classes = model.spec.classes
        rows = rows_for_fold(windows, past, fold, classes, same_windows)
        if len(rows):
            model.frontend.detector = settings.detector["name"]
            dataset = WindowDataset(windows, model.frontend, noise=added)
            scores = trained.score_batches(model, dataset.batches(rows.index.to_numpy(), trained.BATCH_SIZE))
            predictions.append(prediction_table(rows, scores, classes))
            examples = examples or pick_examples(model, dataset, predictions[-1])
    if not predictions:
        raise ValueError("Every patient of that data was used to train or validate the run. Choose other data.")

    pooled = pd.concat(predictions)
    notes = [f"Noise ({noise}) was added at {snr_db:g} dB."] if noise else []
    if not same_windows and (seen := len(windows.table) - pooled.index.nunique()):
        notes.append(f"{seen} {windows.task.unit}s of patients that the run was trained or validated on were left out.")
    about = {
        "experiment": settings.name,
        "protocol": settings.protocol.name if same_windows else "inter_patient",
        "model": settings.model["name"],
        "classes": classes,
        "folds": len(files),
        "command": command,
        "notes": notes,
    }
    split = pd.concat([past[past["split"] != "test"], pooled[past.columns]])
    return write_results(folder, about, windows, split, pooled, None, examples)


def _shape_of(settings: Settings) -> list[Any]:
    return [getattr(settings.data, name) for name in _MODEL_FIELDS]


def _with_overrides(settings: Settings, overrides: list[str]) -> Settings:
    dotted = []
    for word in overrides:
        key, _, value = word.lstrip("+").partition("=")
        if key == "data":
            task = compose_settings(["experiment=gsmd_slt_resnet18", word]).data
            if task.labelling != "folder" and task.unit != settings.data.unit:
                raise ValueError(f"{word} labels {task.unit}s, but the run classifies {settings.data.unit}s.")
            kept = {name: getattr(settings.data, name) for name in (*_MODEL_FIELDS, "root", "download")}
            settings = replace(settings, data=replace(task, **kept))
        elif key == "detector":
            dotted.append(f"detector.name={value}")
        elif key.startswith("data.") and value:
            dotted.append(f"{key}={value}")
        else:
            raise ValueError(f"{word} cannot change a trained run. Give data=TASK, data.KEY=VALUE or detector=NAME.")
    with plain_errors():
        config = OmegaConf.create(asdict(settings))
        config.merge_with_dotlist(dotted)
        return parse_settings(config)
