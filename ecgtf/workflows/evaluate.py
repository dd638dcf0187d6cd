"""`ecgtf evaluate`: a trained model on other data, with another detector, or with added noise."""

import argparse
import hashlib
import shlex
from dataclasses import replace
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from ecgtf.filters.noise import NOISE_KINDS
from ecgtf.inference.devices import choose_device
from ecgtf.inference.locating import model_path
from ecgtf.models import ModelSpec
from ecgtf.registry import Part
from ecgtf.training import Settings
from ecgtf.training.runs.rescoring import Evaluation, Trained, rescore
from ecgtf.workflows.common.overrides import read_override
from ecgtf.workflows.common.overwriting import EVALUATION, check_outputs
from ecgtf.workflows.common.terminal import show_log, show_results
from ecgtf.workflows.settings import compose_settings, parse_settings, plain_errors, read_settings

# The model fixes these, whatever the data.
_MODEL_FIELDS = ("fs", "window_s", "unit", "before_s")
_REQUIRED = ("data.folder=", "data.databases=")
_ANY_EXPERIMENT = "experiment=gsmd_slt_resnet18"  # it sets nothing of the data


def run(args: argparse.Namespace) -> int:
    show_log()
    if (args.noise is None) != (args.snr is None):
        raise ValueError("--noise and --snr go together, as in --noise ma --snr 6.")
    if args.noise not in (None, *NOISE_KINDS):
        raise ValueError(f"--noise must be one of {', '.join(NOISE_KINDS)}, not {args.noise}.")
    source = model_path(args.run)
    words = [*args.overrides, *(["--noise", args.noise, "--snr", f"{args.snr:g}"] if args.noise else [])]
    name = (
        f"evaluation-{hashlib.sha256(repr(words if source.is_dir() else [args.run, words]).encode()).hexdigest()[:8]}"
    )
    folder = args.output or (source / name if source.is_dir() else Path("runs", f"{source.stem}-{name}"))
    if (folder / "config.yaml").exists():
        raise FileExistsError(f"{folder} is a run's folder, whose results would be lost. Choose another --output.")
    check_outputs({folder / file: kind for file, kind in EVALUATION.items()}, args.force)
    command = shlex.join(["ecgtf", "evaluate", Path(args.run).name, *words])
    options = (args.noise, args.snr or 0.0, command, args.device, args.batch_size)
    show_results(evaluate(source, folder, args.overrides, *options), folder)
    return 0


def evaluate(
    run: str | Path,
    folder: str | Path,
    overrides: list[str],
    noise: str | None = None,
    snr_db: float = 0.0,
    command: str = "",
    device: str = "auto",
    batch_size: int | None = None,
) -> dict[str, Any]:
    """Score a model on the windows that it has not been trained on, and write the results to `folder`.

    `run` is a run's folder, whose folds are scored one by one; or a model file, a bundled name or a sweep's folder.
    """
    trained = Trained.open(source := model_path(run))
    spec, names_data = trained.model.spec, any(word.lstrip("+").startswith("data=") for word in overrides)
    if not (trained.run or names_data):
        raise ValueError(f"{run} has no test set of its own. Name the data, as in data=chapman or data=folder.")
    original = read_settings(trained.run) if trained.run else _settings_of(spec, source.stem)
    settings = _with_overrides(original, overrides)
    if _shape_of(settings) != _shape_of(original):
        raise ValueError("The model fixes data.fs, data.window_s, data.unit and data.before_s; leave them as trained.")
    is_own = bool(trained.run) and _same_windows(settings, original)
    if is_own and original.protocol.name == "final":
        raise ValueError(f"{run} was trained on every patient. Score it on other data, as in data=chapman.")
    asked = Evaluation(
        settings.name,
        settings.data,
        settings.detector,
        settings.subgroups,
        protocol=settings.protocol.name if is_own else None,
        as_published=settings.protocol.name == "paper" and not names_data,
        noise=(noise, snr_db) if noise else None,
    )
    return rescore(
        trained, asked, Path(folder), choose_device(device), batch_size or original.trainer.batch_size, command
    )


def _settings_of(spec: ModelSpec, name: str) -> Settings:
    """Settings that stand in for those of a model without its run."""
    settings = compose_settings([_ANY_EXPERIMENT, "data=folder"])
    before_s = spec.before / spec.fs if spec.unit == "beat" else None
    task = replace(settings.data, fs=spec.fs, window_s=spec.window_s, unit=spec.unit, before_s=before_s)
    return replace(settings, name=name, data=task, detector=spec.detector)


def _shape_of(settings: Settings) -> list[Any]:
    return [getattr(settings.data, name) for name in _MODEL_FIELDS]


def _same_windows(settings: Settings, original: Settings) -> bool:
    task = replace(settings.data, root=original.data.root, download=original.data.download)
    return task == original.data and settings.detector == original.detector


def _with_overrides(settings: Settings, overrides: list[str]) -> Settings:
    values = {}
    for word in overrides:
        key, value = read_override(word) if "=" in word else (word, None)
        if key == "data":
            settings = _with_task(settings, word.lstrip("+"), overrides)
        elif key == "detector":
            settings = replace(settings, detector=Part(str(value)))
        elif key.startswith(("data.", "detector.", "subgroups")) and "=" in word:
            values[key] = value
        else:
            raise ValueError(
                f"{word} cannot change a trained run. Give data=TASK, data.KEY=VALUE, detector=NAME or subgroups=[...]."
            )
    with plain_errors():
        config = OmegaConf.create(settings.to_dict())
        for key, value in values.items():
            OmegaConf.update(config, key, value, merge=False, force_add=True)
        return parse_settings(config)


def _with_task(settings: Settings, word: str, overrides: list[str]) -> Settings:
    # Some tasks cannot be composed without their folder or their databases.
    needed = [f"++{other.lstrip('+')}" for other in overrides if other.lstrip("+").startswith(_REQUIRED)]
    task = compose_settings([_ANY_EXPERIMENT, word, *needed]).data
    if task.labelling != "folder" and (task.unit == "beat") != (settings.data.unit == "beat"):
        raise ValueError(f"{word} labels {task.unit}s, but the run classifies {settings.data.unit}s.")
    kept = {name: getattr(settings.data, name) for name in (*_MODEL_FIELDS, "root", "download", "target")}
    return replace(settings, data=replace(task, **kept))
