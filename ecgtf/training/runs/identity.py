"""What a run depends on: its settings, the code of its parts, and the weights that it starts from."""

import hashlib
from dataclasses import MISSING, fields, is_dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from ecgtf import __version__
from ecgtf.fingerprint import code_digest, file_digest
from ecgtf.inference.members import CLASSICAL_NAMES
from ecgtf.registry import BACKBONES, DATABASES, DECOMPOSITIONS, DENOISERS, DETECTORS, TRANSFORMS
from ecgtf.training.finetuning import source_file
from ecgtf.training.settings import Settings
from ecgtf.training.targets import targets_in

# These may differ when a run is resumed: they do not change what it learns. Plugins count through their code.
_FREE_OPTIONS = (
    *("run_dir", "evaluate_on", "logger", "plugins", "data.root", "data.download", "model.inherit"),
    *("trainer.workers", "trainer.resume_interval_s", "trainer.enable_progress_bar", "trainer.log_every_n_steps"),
)
# Options that came after format 1, with the value that stands for their absence. At that value they leave a run's
# name as it was, so the same command finds a folder that an earlier release wrote. Add every new option here.
_LATER_OPTIONS: dict[str, Any] = {
    "augment.artefacts": 0.0,
    "augment.frequency_mask": 0.0,
    "augment.lead_dropout": 0.0,
    "augment.no_ecg": 0.0,
    "augment.time_mask": 0.0,
    "calibrate": False,
    "calibration_mix": None,
    "data.classes": None,
    "data.database_options": {},
    "data.leads": None,
    "data.multilabel": None,
    "data.resample": True,
    "image.channels": ["power"],
    "image.voltage": False,
    "loss.class_weights": None,
    "loss.name": "cross_entropy",
    "model.feature_dropout": 0.1,
    "model.feature_weight": 0.5,
    "model.feature_width": 128,
    "model.freeze": False,
    "model.init_from": None,
    "protocol.split_frames": False,
    "protocol.standard_split": True,
    "protocol.train_on_val": False,
}
_NOT_OF_PIPELINES = {"model.pretrained": False, "model.features": []}
_OWN_CODE = "ecgtf's own code"


def identity(config: dict[str, Any]) -> dict[str, Any]:
    """The options of a complete configuration that change what a run learns, by dotted key."""
    flat: dict[str, Any] = {}
    for group, value in config.items():
        flat |= {f"{group}.{key}": inner for key, inner in value.items()} if isinstance(value, dict) else {group: value}
    absent = _LATER_OPTIONS | (_NOT_OF_PIPELINES if flat.get("model.name") in CLASSICAL_NAMES else {})
    return {
        key: value
        for key, value in flat.items()
        if not key.startswith(_FREE_OPTIONS) and not (key in absent and value == absent[key])
    }


def changed_options(before: dict[str, Any], now: Settings) -> list[str]:
    """The options that differ between a stored configuration and these settings, and that change what a run learns."""
    complete = dict(before)
    for group, value in vars(now).items():  # an option that the stored one lacks had its default
        if is_dataclass(value) and isinstance(before.get(group), dict):
            complete[group] = {f.name: f.default for f in fields(value) if f.default is not MISSING} | before[group]
    old, new = identity(complete), identity(now.to_dict())
    return sorted(key for key in old | new if old.get(key) != new.get(key))


def short_digest(content: dict[str, Any]) -> str:
    """Eight hexadecimal digits for a folder's name."""
    return hashlib.sha256(repr(sorted(content.items())).encode()).hexdigest()[:8]


def setting_digest(settings: Settings, code: dict[str, str]) -> str:
    """Equal for runs that differ only in their training seed."""
    return short_digest(identity(settings.to_dict()) | code | {"seed": None, "name": None})


def code_of(settings: Settings) -> dict[str, str]:
    """A digest of each piece of code, and each file of weights, that the run's result depends on."""
    learning = ["ecgtf.models.classical", "ecgtf.training.pipelines"] if settings.is_classical else []
    learning = learning or ["ecgtf.training.classifier", "ecgtf.training.callbacks", "ecgtf.training.finetuning"]
    code = {"version": __version__, _OWN_CODE: code_digest(*map(import_module, learning))}
    parts = [(TRANSFORMS, settings.transform.name), (DETECTORS, settings.detector.name)]
    parts += [(DENOISERS, settings.denoise.name), (DECOMPOSITIONS, settings.denoise.name)]
    parts += [(BACKBONES, settings.model.name), *((DATABASES, name) for name in settings.data.databases)]
    for family, name in parts:
        if name not in ("none", "reference") and not family.is_built_in(name) and name in family:
            code[f"the {family.kind} {name}"] = code_digest(family[name])
    config = settings.to_dict()
    for group in ("loss", "optimiser", "callbacks", "trainer"):
        if targets := list(targets_in(config[group], group)):
            code[f"the code named in {group}"] = code_digest(targets)
    if settings.model.init_from:
        code["the model of model.init_from"] = file_digest(source_file(settings.model.init_from))
    elif isinstance(settings.model.pretrained, str):
        code["the file of model.pretrained"] = file_digest(Path(settings.model.pretrained).expanduser())
    return code


def changed_code(before: dict[str, str] | None, now: dict[str, str]) -> list[str]:
    """What was edited since `before` was stored. Upgrading ecgtf is no edit, and format 1 stored no digests."""
    if before is None:
        return []
    ignored = {"version", *[_OWN_CODE] * (before.get("version") != now["version"])}
    return sorted(key for key in (before | now).keys() - ignored if before.get(key) != now.get(key))
