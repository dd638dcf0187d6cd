"""`ecgtf evaluate`: a trained model on other data, with another detector, or with added noise."""

import argparse
import hashlib
import json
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
from ecgtf.targets import OperatingPoint
from ecgtf.training import Settings
from ecgtf.training.runs.refitting import MODEL_FILE
from ecgtf.training.runs.rescoring import Evaluation, rescore
from ecgtf.training.runs.trained import Trained
from ecgtf.workflows.common.overrides import read_override
from ecgtf.workflows.common.overwriting import EVALUATION, Kind, check_outputs
from ecgtf.workflows.common.terminal import show_log, show_results
from ecgtf.workflows.settings import compose_settings, parse_settings, plain_errors, read_settings

# The model fixes these, whatever the data.
_MODEL_FIELDS = ("fs", "window_s", "unit", "before_s")
_REQUIRED = ("data.folder=", "data.databases=")
_ANY_EXPERIMENT = "experiment=gsmd_slt_resnet18"  # it sets nothing of the data
_POINT = "operating_point"
_REFITTED = Kind(
    "a model that ecgtf evaluate wrote",
    lambda path: json.loads(path.with_name("metrics.json").read_text(encoding="utf-8")).get("model_file") == path.name,
)


def run(args: argparse.Namespace) -> int:
    show_log()
    if (args.noise is None) != (args.snr is None):
        raise ValueError("--noise and --snr go together, as in --noise ma --snr 6.")
    if args.noise not in (None, *NOISE_KINDS):
        raise ValueError(f"--noise must be one of {', '.join(NOISE_KINDS)}, not {args.noise}.")
    source = model_path(args.run)
    words = [*args.overrides, *(["--noise", args.noise, "--snr", f"{args.snr:g}"] if args.noise else [])]
    words += ["--refit", f"{args.refit:g}"] if args.refit is not None else []
    name = (
        f"evaluation-{hashlib.sha256(repr(words if source.is_dir() else [args.run, words]).encode()).hexdigest()[:8]}"
    )
    folder = args.output or (source / name if source.is_dir() else Path("runs", f"{source.stem}-{name}"))
    if (folder / "config.yaml").exists():
        raise FileExistsError(f"{folder} is a run's folder, whose results would be lost. Choose another --output.")
    writes_model = args.refit is not None or any(word.lstrip("+").startswith(_POINT) for word in args.overrides)
    outputs = EVALUATION | ({MODEL_FILE: _REFITTED} if writes_model else {})
    check_outputs({folder / file: kind for file, kind in outputs.items()}, args.force, [source])
    command = shlex.join(["ecgtf", "evaluate", Path(args.run).name, *words])
    options = (args.noise, args.snr or 0.0, command, args.device, args.batch_size)
    show_results(evaluate(source, folder, args.overrides, *options, refit=args.refit), folder)
    if writes_model:
        print(f"Model: {folder / MODEL_FILE}")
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
    *,
    refit: float | None = None,
) -> dict[str, Any]:
    """Score a model on the windows that it has not been trained on, and write the results to `folder`.

    `run` is a run's folder, whose folds are scored one by one; or a model file, a bundled name or a sweep's folder.
    `refit` is the share of the patients that refit its calibration and thresholds, and are then not scored. With it,
    or with an override of `operating_point`, the changed model is written to `folder` too.
    """
    if refit is not None and not 0 < refit < 1:
        raise ValueError(f"--refit is a share of the patients, above 0 and below 1, as in 0.3; not {refit:g}.")
    trained = Trained.open(source := model_path(run))
    spec, names_data = trained.model.spec, any(word.lstrip("+").startswith("data=") for word in overrides)
    if not (trained.run or names_data):
        raise ValueError(f"{run} has no test set of its own. Name the data, as in data=chapman or data=folder.")
    original = read_settings(trained.run) if trained.run else _settings_of(spec, source.stem)
    settings = _with_overrides(replace(original, operating_point=OperatingPoint()), overrides)
    if _shape_of(settings) != _shape_of(original):
        raise ValueError("The model fixes data.fs, data.window_s, data.unit and data.before_s; leave them as trained.")
    is_own = bool(trained.run) and _same_windows(settings, original)
    if is_own and original.protocol.name == "final":
        raise ValueError(f"{run} was trained on every patient. Score it on other data, as in data=chapman.")
    if is_own and refit:
        raise ValueError(
            "--refit is for other data, as the run's test patients must choose nothing. Name the data, or give only "
            "operating_point.sensitivity or .specificity to choose thresholds on the run's validation set."
        )
    if settings.operating_point and not (is_own or refit):
        raise ValueError("On other data, thresholds need patients that are not scored. Add --refit, as in --refit 0.3.")
    asked = Evaluation(
        settings.name,
        settings.data,
        settings.detector,
        settings.subgroups,
        protocol=settings.protocol.name if is_own else None,
        as_published=settings.protocol.name == "paper" and not names_data,
        noise=(noise, snr_db) if noise else None,
        refit=refit,
        point=settings.operating_point,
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
        elif key.startswith(("data.", "detector.", "subgroups", _POINT)) and "=" in word:
            values[key] = value
        else:
            raise ValueError(
                f"{word} cannot change a trained run. Give data=TASK, data.KEY=VALUE, detector=NAME, subgroups=[...] "
                "or operating_point.KEY=VALUE."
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
