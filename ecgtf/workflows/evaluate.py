"""`ecgtf evaluate`: a trained run on other data, with another detector, or with added noise."""

import argparse
import hashlib
import shlex
from dataclasses import replace
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from ecgtf.filters.noise import NOISE_KINDS
from ecgtf.inference.devices import choose_device
from ecgtf.registry import Part
from ecgtf.training import Settings
from ecgtf.training.runs.rescoring import rescore
from ecgtf.workflows.common.device_options import add_device_options
from ecgtf.workflows.common.terminal import show_log, show_results
from ecgtf.workflows.settings import compose_settings, parse_settings, plain_errors, read_settings

# The model fixes these, whatever the data.
_MODEL_FIELDS = ("fs", "window_s", "unit", "before_s")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", type=Path, help="a run's folder")
    parser.add_argument("overrides", nargs="*", help="data=TASK, data.KEY=VALUE or detector=NAME, as for train")
    parser.add_argument("--noise", choices=NOISE_KINDS, help="add this noise, from stretches that training never uses")
    parser.add_argument("--snr", type=float, help="the signal-to-noise ratio in dB")
    parser.add_argument("--output", "-o", type=Path, help="the folder to write (default: a new one inside the run)")
    add_device_options(parser)


def run(args: argparse.Namespace) -> int:
    show_log()
    if (args.noise is None) != (args.snr is None):
        raise ValueError("--noise and --snr go together, as in --noise ma --snr 6.")
    words = [*args.overrides, *(["--noise", args.noise, "--snr", f"{args.snr:g}"] if args.noise else [])]
    folder = args.output or args.run / f"evaluation-{hashlib.sha256(repr(words).encode()).hexdigest()[:8]}"
    if (folder / "config.yaml").exists():
        raise FileExistsError(f"{folder} is a run's folder, whose results would be lost. Choose another --output.")
    command = shlex.join(["ecgtf", "evaluate", args.run.name, *words])
    options = (args.noise, args.snr or 0.0, command, args.device, args.batch_size)
    show_results(evaluate(args.run, folder, args.overrides, *options), folder)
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
    """Score each fold's model on the windows that it has not been trained on, and write the results to `folder`."""
    original = read_settings(run)
    settings = _with_overrides(original, overrides)
    if _shape_of(settings) != _shape_of(original):
        raise ValueError("The model fixes data.fs, data.window_s, data.unit and data.before_s; leave them as trained.")
    return rescore(
        Path(run),
        Path(folder),
        settings,
        same_windows=settings.data == original.data and settings.detector == original.detector,
        as_published=settings.protocol.name == "paper" and not any(word.startswith("data=") for word in overrides),
        noise=(noise, snr_db) if noise else None,
        device=choose_device(device),
        batch_size=batch_size or original.trainer.batch_size,
        command=command,
    )


def _shape_of(settings: Settings) -> list[Any]:
    return [getattr(settings.data, name) for name in _MODEL_FIELDS]


def _with_overrides(settings: Settings, overrides: list[str]) -> Settings:
    dotted = []
    for word in overrides:
        key, _, value = word.lstrip("+").partition("=")
        if key == "data":
            task = compose_settings(["experiment=gsmd_slt_resnet18", word]).data
            if task.labelling != "folder" and (task.unit == "beat") != (settings.data.unit == "beat"):
                raise ValueError(f"{word} labels {task.unit}s, but the run classifies {settings.data.unit}s.")
            kept = {name: getattr(settings.data, name) for name in (*_MODEL_FIELDS, "root", "download")}
            settings = replace(settings, data=replace(task, **kept))
        elif key == "detector":
            settings = replace(settings, detector=Part(value))
        elif key.startswith(("data.", "detector.")) and value:
            dotted.append(f"{key}={value}")
        else:
            raise ValueError(f"{word} cannot change a trained run. Give data=TASK, data.KEY=VALUE or detector=NAME.")
    with plain_errors():
        config = OmegaConf.create(settings.to_dict())
        config.merge_with_dotlist(dotted)
        return parse_settings(config)
