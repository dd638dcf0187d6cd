"""What a run depends on: its settings, the code of its parts, and the weights that it starts from."""

import hashlib
from dataclasses import MISSING, fields, is_dataclass
from pathlib import Path
from typing import Any

from ecgtf import __version__
from ecgtf.fingerprint import code_digest, file_digest, package_digest
from ecgtf.inference.members import CLASSICAL_NAMES
from ecgtf.registry import AUGMENTATIONS, BACKBONES, DATABASES, DECOMPOSITIONS, DENOISERS, DETECTORS, TRANSFORMS
from ecgtf.training.finetuning import source_file
from ecgtf.training.instantiating import named_code
from ecgtf.training.settings import Settings

# These may differ when a run is resumed: they do not change what it learns. Plugins count through their code.
_FREE_OPTIONS = (
    *("run_dir", "evaluate_on", "logger", "plugins", "subgroups", "data.root", "data.download", "model.inherit"),
    *("trainer.workers", "trainer.resume_interval_s", "trainer.enable_progress_bar", "trainer.log_every_n_steps"),
)
# Format 1 put these in a run's name even at their defaults. Any other option counts only once it is changed, so a new
# option leaves earlier runs their names, and needs no entry here.
_ALWAYS_COUNTED = {
    "data": "databases unit fs window_s stride_s before_s lead max_per_patient windows_per_class min_patients "
    "max_missing source_labels exclude_records test_records shared_patients folder labels file_fs "
    "file_unit synthetic_patients published",
    "model": "features pretrained",
    "protocol": "name folds test_fraction val_fraction seed",
    "image": "fmin fmax height width spacing scale colormap dynamic_range_db",
    "augment": "shift_s stretch other_lead invert gain bandwidth noise noise_kinds snr_db new_rhythm",
    "balance": "classes patients",
    "optimiser": "name lr weight_decay momentum schedule label_smoothing",
    "trainer": "max_epochs batch_size epoch_size keep patience accelerator devices num_nodes precision",
    "": "seed",
}
_OWN_CODE = "ecgtf's own code"
# What decides the weights and what is stored beside them. The readers count through the digests in split.csv.
_LEARNING = (
    *("filters", "beats", "transforms", "targets", "augmentation", "datasets", "models", "training"),
    *("inference/members.py", "evaluation/calibration.py"),
)


def identity(config: dict[str, Any]) -> dict[str, Any]:
    """The options of a complete configuration that change what a run learns, by dotted key."""
    return _counted(dotted(config))


def _counted(flat: dict[str, Any]) -> dict[str, Any]:
    defaults = _defaults()
    counted = {f"{group}.{key}".lstrip(".") for group, keys in _ALWAYS_COUNTED.items() for key in keys.split()}
    if flat.get("model.name") in CLASSICAL_NAMES:
        counted -= {"model.pretrained", "model.features"}
    return {
        key: value
        for key, value in flat.items()
        if not key.startswith(_FREE_OPTIONS) and (key in counted or value != defaults.get(key, MISSING))
    }


def changed_options(before: dict[str, Any], now: Settings) -> list[str]:
    """The options that differ between a stored configuration and these settings, and that change what a run learns."""
    # An option that the stored one lacks had its default.
    old, new = _counted(_defaults() | dotted(before)), identity(now.to_dict())
    return sorted(key for key in old | new if old.get(key) != new.get(key))


def dotted(config: dict[str, Any]) -> dict[str, Any]:
    """A configuration's options by keys such as `model.name`."""
    flat: dict[str, Any] = {}
    for group, value in config.items():
        flat |= {f"{group}.{key}": inner for key, inner in value.items()} if isinstance(value, dict) else {group: value}
    return flat


def _defaults(schema: Any = Settings, prefix: str = "") -> dict[str, Any]:
    defaults: dict[str, Any] = {}
    for entry in fields(schema):
        if is_dataclass(entry.type):
            defaults |= _defaults(entry.type, f"{entry.name}.")
        elif entry.name != "options" and (entry.default, entry.default_factory) != (MISSING, MISSING):
            defaults[prefix + entry.name] = (
                entry.default if entry.default_factory is MISSING else entry.default_factory()
            )
    return defaults


def short_digest(content: dict[str, Any]) -> str:
    """Eight hexadecimal digits for a folder's name."""
    return hashlib.sha256(repr(sorted(content.items())).encode()).hexdigest()[:8]


def setting_digest(settings: Settings, code: dict[str, str]) -> str:
    """Equal for runs that differ only in their training seed."""
    return short_digest(identity(settings.to_dict()) | code | {"seed": None, "name": None})


def code_of(settings: Settings) -> dict[str, str]:
    """A digest of each piece of code, and each file of weights, that the run's result depends on."""
    code = {"version": __version__, _OWN_CODE: package_digest(_LEARNING)}
    parts = [(TRANSFORMS, settings.transform.name), (DETECTORS, settings.detector.name)]
    parts += [(DENOISERS, settings.denoise.name), (DECOMPOSITIONS, settings.denoise.name)]
    parts += [(BACKBONES, settings.model.name), *((DATABASES, name) for name in settings.data.databases)]
    parts += [(AUGMENTATIONS, name) for name in settings.augment.options]
    for family, name in parts:
        if name not in ("none", "reference") and not family.is_built_in(name) and name in family:
            code[f"the {family.kind} {name}"] = code_digest(family[name])
    config = settings.to_dict()
    for group in ("loss", "optimiser", "callbacks", "trainer"):
        if targets := list(named_code(config[group], group)):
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
