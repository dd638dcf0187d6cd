"""`ecgtf twin`: an experiment beside its twin, which reads the raw signal in place of the image."""

import argparse
import inspect
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

from ecgtf.evaluation.comparison import compare, default_figures
from ecgtf.models.backbones import find_backbone
from ecgtf.registry import Part
from ecgtf.reports.console import print_comparison
from ecgtf.training import Run, Settings
from ecgtf.training.checking import check_settings
from ecgtf.training.runs.folder import run_folder
from ecgtf.training.trainer_settings import is_main_process
from ecgtf.workflows.common.overrides import as_typed, quoted, read_override
from ecgtf.workflows.common.terminal import show_log
from ecgtf.workflows.settings import compose_settings, parse_settings, plain_errors
from ecgtf.workflows.train import train_command, train_settings

# The networks that read a raw signal, each with those of its options that count an image's columns.
_IN_COLUMNS = {
    "resnet1d": ("stem_stride", "stem_kernel"),
    "s4": ("stem_stride",),
    "shape_rhythm": ("stem_stride", "excerpt"),
}
_STAND_IN = "resnet1d"
_OF_TWIN = "twin."
_MAY_DIFFER = ("model.", "optimiser.", "trainer.")


@dataclass(frozen=True, eq=False)
class Twins:
    """What `ecgtf.train_twin` returns.

    Attributes:
        runs: The experiment's runs, one for each seed.
        twins: The twin's runs, likewise.
        table: Their paired comparison, from `ecgtf.evaluation.compare`. `difference` is the experiment minus its twin.
        notes: How the twin differs, and what limits the comparison.
    """

    runs: list[Run]
    twins: list[Run]
    table: pd.DataFrame
    notes: list[str]


def train_twin(
    experiment: str,
    overrides: Sequence[str] = (),
    *,
    run_dir: str | Path | None = None,
    config_dir: str | Path | None = None,
) -> Twins:
    """Train an experiment and its raw-signal twin on the same split, and compare them, as `ecgtf twin` does.

    A run that `ecgtf.train` has finished with the same arguments is not trained again.

    Args:
        experiment: Its name, such as "demo".
        overrides: As for `train`. `"seed=0,1,2"` trains both with each seed. Those that begin with `twin.` change the
            model, the optimiser or the trainer of the twin alone, as in `"twin.optimiser.lr=2e-3"`.
        run_dir: The run's folder; the twin's lies beside it and ends in `_raw`. Several seeds' runs lie inside these.
        config_dir: A folder with your own `experiment/` or other groups.
    """
    show_log(unless_configured=True)
    words = [f"experiment={experiment}", *(shlex.split(overrides) if isinstance(overrides, str) else overrides)]
    return _train_both([*words, *([f"run_dir={quoted(str(run_dir))}"] if run_dir else [])], config_dir)


def run(args: argparse.Namespace) -> int:
    """Train both, print their comparison, and return the exit code."""
    show_log()
    plugins = [f"plugins=[{','.join(map(quoted, args.plugin))}]"] if args.plugin else []
    both = _train_both([*args.overrides, *plugins], args.config_dir)
    if is_main_process():
        print_comparison(both.table, both.notes)
    return 0


def twin_settings(settings: Settings, changes: Mapping[str, Any] | None = None) -> Settings:
    """The same experiment on the raw signal, from new weights. `changes` are the twin's own options, by dotted key."""
    changes = changes or {}
    _check_twin(settings, changes)
    own = settings.model
    name = str(changes.get("model.name", own.name if own.name in _IN_COLUMNS else _STAND_IN))
    options = _in_samples(name, own.options if name == own.name else {}, _samples_in_a_column(settings))
    model = replace(own, name=name, options=options, pretrained=False, init_from=None, freeze=False)
    twin = replace(settings, name=f"{settings.name}_raw", transform=Part("none"), model=model)
    with plain_errors():
        config = OmegaConf.create(twin.to_dict())
        for key, value in changes.items():
            OmegaConf.update(config, key, value, merge=False)
    return replace(parse_settings(config), run_dir=settings.run_dir and _beside(settings.run_dir))


def differences(settings: Settings, twin: Settings) -> list[str]:
    """Sentences on what the twin keeps, and on what else than the image the comparison is of."""
    own, other = settings.model, twin.model
    sizes = ", ".join(f"{key}={other.options[key]}" for key in _IN_COLUMNS.get(other.name, ()))
    notes = [f"The twin is {other.name} on the raw signal{f', with {sizes}' if sizes else ''}."]
    if settings.denoise.name != "none":
        notes[0] += f" It keeps denoise={settings.denoise.name}."
    if own.features:
        notes[0] += f" It keeps the features {', '.join(own.features)}."
    if other.name != own.name:
        notes.append(f"{other.name} stands in for {own.name}, so the comparison is of the networks too.")
    if (start := own.init_from or own.pretrained) and not (other.init_from or other.pretrained):
        source = "ImageNet" if start is True else Path(start).name
        notes.append(
            f"The weights from {source} do not fit a raw signal. The twin starts from new weights, so the comparison "
            "is of pretraining too."
        )
    if notes[1:] and (twin.optimiser, twin.trainer) == (settings.optimiser, settings.trainer):
        notes.append("If the twin needs other training, set twin.optimiser.lr or twin.trainer.max_epochs.")
    return notes


def _train_both(words: list[str], config_dir: str | Path | None) -> Twins:
    changes = dict(read_override(word.replace(_OF_TWIN, "", 1)) for word in words if _is_twins(word))
    commands = _for_each_seed([word for word in words if not _is_twins(word)])
    chosen = [compose_settings(command, config_dir) for command in commands]
    raw = [twin_settings(settings, changes) for settings in chosen]
    check_settings(raw[0])  # before the experiment's own training, which may take hours

    def train(settings: Settings, command: str) -> Run:
        return train_settings(settings, run_folder(settings, in_sweep=len(commands) > 1), command)

    runs = [train(settings, train_command(command)) for settings, command in zip(chosen, commands, strict=True)]
    twins = [train(settings, train_command(words, command="twin")) for settings in raw]
    table, notes = compare([*twins, *runs], default_figures(runs))
    notes = [note.replace("--multirun seed=", "seed=") for note in notes]
    return Twins(runs, twins, table, differences(chosen[0], raw[0]) + notes)


def _is_twins(word: str) -> bool:
    return word.lstrip("+").startswith(_OF_TWIN)


def _for_each_seed(words: list[str]) -> list[list[str]]:
    """The overrides once, or once for each seed of `seed=0,1,2`."""
    with plain_errors():
        parsed = OverridesParser.create().parse_overrides(as_typed(words))
    commands = [words]
    for word, override in zip(words, parsed, strict=True):
        if not override.is_sweep_override():
            continue
        if override.key_or_group != "seed" or not override.is_discrete_sweep():
            raise ValueError(f"{word} has several values. Give one; only the seed may have several, as in seed=0,1,2.")
        others = [other for other in words if other != word]
        commands = [[*others, f"seed={seed}"] for seed in dict.fromkeys(override.sweep_string_iterator())]
    return commands


def _check_twin(settings: Settings, changes: Mapping[str, Any]) -> None:
    if settings.is_classical:
        raise ValueError(
            f"model={settings.model.name} is not a network, so it has no twin. Train a network on the same data with "
            "transform=none model=resnet1d, and give both runs to ecgtf compare."
        )
    if settings.transform.name == "none":
        raise ValueError("This experiment already reads the raw signal. Choose an image, as in transform=slt.")
    if settings.protocol.name == "final":
        raise ValueError("protocol=final leaves no test patients to compare on. Use protocol=inter_patient.")
    if shared := [key for key in changes if not key.startswith(_MAY_DIFFER)]:
        raise ValueError(
            f"The twin cannot have its own {shared[0]}, but only options of model, optimiser and trainer, as in "
            "twin.model.name=s4. Leave out twin. to change both."
        )


def _samples_in_a_column(settings: Settings) -> float:
    task = settings.data.as_published() if settings.protocol.name == "paper" else settings.data
    return task.length / max(1, settings.image.width)


def _in_samples(network: str, options: dict[str, Any], samples_in_a_column: float) -> dict[str, Any]:
    """The network's options, with those that count columns made to span the same time in samples."""
    scaled = dict(options)
    for key in _IN_COLUMNS.get(network, ()):
        columns = options.get(key, inspect.signature(find_backbone(network)).parameters[key].default)
        samples = max(1, round(columns * samples_in_a_column))
        scaled[key] = samples // 2 * 2 + 1 if key == "stem_kernel" else samples  # odd, so that it has a centre
    return scaled


def _beside(run_dir: str) -> str:
    folder = Path(run_dir).expanduser()
    return f"{folder.resolve() if folder.name in ('', '..') else folder}_raw"
