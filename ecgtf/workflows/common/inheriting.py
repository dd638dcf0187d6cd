"""Completing a configuration from what it names: the model of `model.init_from`, and a user's own parts."""

import inspect
import logging
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import yaml
from hydra.core.config_store import ConfigStore

from ecgtf.models.spec import flat
from ecgtf.registry import BACKBONES, DECOMPOSITIONS, DENOISERS, DETECTORS, TRANSFORMS, load_entry_points
from ecgtf.training.finetuning import source_spec

log = logging.getLogger(__name__)
_FAMILIES_OF_GROUP = {
    "model": [BACKBONES],
    "transform": [TRANSFORMS],
    "denoise": [DENOISERS, DECOMPOSITIONS],
    "detector": [DETECTORS],
}
_WAYS_TO_START = ("pretrained", "init_from", "freeze")
# After any of these overrides, stored weights no longer fit the network.
_RESHAPING = {"model", "model.name", "model.features", "transform", "image.height", "image.channels", "image.colormap"}


def overridden_keys(overrides: Iterable[str]) -> set[str]:
    """The keys and groups that a command line sets."""
    return {word.partition("=")[0].lstrip("+~") for word in overrides}


def offer_registered_parts(folders: Sequence[Path]) -> None:
    """Let `transform=mine` choose a user's part that has no YAML file in any of the configuration folders."""
    load_entry_points()
    for group, families in _FAMILIES_OF_GROUP.items():
        for name in (name for family in families for name in family if not family.is_built_in(name)):
            if not any((folder / group / f"{name}.yaml").is_file() for folder in folders):
                ConfigStore.instance().store(name, {"name": name}, group=group)


def drop_replaced_options(config: dict[str, Any], given: set[str], conf_dir: Path) -> None:
    """After `transform.name=mine`, remove the options of the experiment's transform that `mine` does not take."""
    for group, families in _FAMILIES_OF_GROUP.items():
        block = config.get(group)
        name = str(block.get("name")) if isinstance(block, dict) else ""
        members = [family[name] for family in families if not family.is_built_in(name) and name in list(family)]
        if isinstance(block, dict) and members and group != "model":
            built_in = {key for file in (conf_dir / group).glob("*.yaml") for key in yaml.safe_load(file.read_bytes())}
            for key in (built_in & set(block)) - {"name", *inspect.signature(members[0]).parameters}:
                if f"{group}.{key}" not in given:
                    del block[key]


def drop_options_of_unused_databases(config: dict[str, Any], given: set[str]) -> None:
    """After `data.databases=[...]`, remove what the experiment says about the databases that were left out."""
    data = config.get("data")
    if not isinstance(data, dict) or any(key.startswith("data.database_options") for key in given):
        return
    if "data.databases" in given and (options := data.get("database_options")):
        data["database_options"] = {name: options[name] for name in options if name in (data["databases"] or ())}


def validate_as_asked(config: dict[str, Any], given: set[str]) -> None:
    """A recipe that keeps its last epoch validates rarely. Whoever asks for the best needs every epoch's score."""
    loop = config.get("trainer")
    if not isinstance(loop, dict) or (loop.get("check_val_every_n_epoch") or 1) == 1:
        return
    wants_scores = loop.get("keep") == "best" or loop.get("patience") is not None
    if wants_scores and given & {"trainer.keep", "trainer.patience"} and "trainer.check_val_every_n_epoch" not in given:
        loop["check_val_every_n_epoch"] = 1
        log.info("Every epoch is validated, for trainer.keep and trainer.patience.")


def inherit_design(config: dict[str, Any], given: set[str]) -> None:
    """Take the network, images and window from the model of `model.init_from`, except for the keys `given`.

    A start that only the experiment names is given up, with a warning, if those keys ask for another network.
    """
    model, data = config.get("model"), config.get("data")
    if not (
        isinstance(model, dict) and isinstance(data, dict) and model.get("init_from") and model.get("inherit", True)
    ):
        return
    spec = source_spec(str(model["init_from"]))
    is_other_unit = (spec.unit == "beat") != (data.get("unit") == "beat")
    changed = given & (_RESHAPING | ({"data", "data.unit"} if is_other_unit else set()))
    if changed and "model.init_from" not in given:  # the experiment chose the start, and the user another design
        log.warning(
            "The experiment starts from %s, whose weights do not suit your %s. It trains from new weights instead.",
            model["init_from"],
            min(changed),
        )
        model["init_from"] = None
        return
    if is_other_unit:
        raise ValueError(
            f"model.init_from={model['init_from']} labels {spec.unit}s, but this task labels {data.get('unit')}s. "
            "Choose a matching experiment or data.unit."
        )
    starts = {key: model[key] for key in _WAYS_TO_START if key in model}
    # The stored configuration is complete, so running it again must not undo the command line's overrides.
    design = {"model": flat(spec.model) | starts | {"inherit": False}, "image": asdict(spec.image)}
    design |= {"transform": flat(spec.transform), "denoise": flat(spec.denoise)}
    window = {
        "fs": spec.fs,
        "window_s": spec.window_s,
        "before_s": spec.before / spec.fs if spec.unit == "beat" else None,
    }
    leads = "all" if spec.any_leads else spec.leads  # such a model learns from whichever leads the recordings have
    design["data"] = data | window | {"leads": None if data.get("lead") else leads or data.get("leads")}
    for group, block in design.items():
        if group in given and group != "data":
            config[group] = config[group] | ({"inherit": False} if group == "model" else {})
        else:
            config[group] = block | {key: value for key, value in config[group].items() if f"{group}.{key}" in given}
    log.info("The network, images and window are those of %s, unless the command sets them.", model["init_from"])
