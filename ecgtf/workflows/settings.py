"""From Hydra's configuration to checked, typed settings."""

import difflib
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, cast

from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from ecgtf.models.spec import nested
from ecgtf.plugins import load_plugins
from ecgtf.training.settings import Settings
from ecgtf.workflows.arguments.train import CONF_DIR
from ecgtf.workflows.common.inheriting import (
    drop_options_of_unused_databases,
    drop_replaced_options,
    inherit_design,
    offer_registered_parts,
    overridden_keys,
    validate_as_asked,
)
from ecgtf.workflows.common.overrides import as_typed, quoted

_OPEN_GROUPS = (
    "augment",
    "model",
    "transform",
    "denoise",
    "detector",
    "loss",
    "optimiser",
    "trainer",
    "callbacks",
    "logger",
)


def compose_settings(overrides: Sequence[str], config_dir: str | Path | None = None) -> Settings:
    """The settings that `ecgtf train` would use with these overrides, for scripts and notebooks.

    `config_dir` is a folder with your own `experiment/` or other groups.

    Example:
        >>> compose_settings(["experiment=demo", "trainer.max_epochs=2"]).trainer.max_epochs
        2
    """
    overrides = as_typed(overrides)
    folders = [quoted(f"file://{Path(config_dir).resolve().as_posix()}")] if config_dir else []
    search = [f"hydra.searchpath=[{folder}]" for folder in folders]
    with plain_errors():
        prepare_plugins(overrides, config_dir)
        with _own_hydra(), initialize_config_dir(str(CONF_DIR), version_base="1.3"):
            return settings_to_train(compose("train", [*search, *overrides]), overrides)


def prepare_plugins(overrides: Sequence[str], config_dir: str | Path | None) -> None:
    """Load the plugins that the overrides name before Hydra composes, so that their parts can be chosen as groups."""
    for word in overrides:
        if (
            overridden_keys([word]) == {"plugins"}
            and not (parsed := OverridesParser.create().parse_overrides([word])[0]).is_sweep_override()
        ):
            load_plugins(_as_list(parsed.value()))
    offer_registered_parts([CONF_DIR, *([Path(config_dir)] if config_dir else [])])


def settings_to_train(config: DictConfig, overrides: Sequence[str]) -> Settings:
    """The settings of a configuration that the user has asked to train. Its plugins are loaded."""
    plain, given = _as_plain(config), overridden_keys(overrides)
    plain["plugins"] = _as_list(plain.get("plugins"))
    load_plugins(plain["plugins"])
    drop_replaced_options(plain, given, CONF_DIR)
    drop_options_of_unused_databases(plain, given)
    inherit_design(plain, given)
    validate_as_asked(plain, given)
    return parse_settings(plain)


def parse_settings(config: DictConfig | dict[str, Any]) -> Settings:
    """Check and type a complete configuration. Nothing that it names is imported."""
    plain = _as_plain(config) if isinstance(config, DictConfig) else dict(config)
    for entry in fields(Settings):
        is_open = is_dataclass(entry.type) and "options" in {inner.name for inner in fields(entry.type)}
        if is_open and isinstance(plain.get(entry.name), dict):
            plain[entry.name] = nested(cast(type, entry.type), plain[entry.name])
    _refuse_unknown(plain, Settings, "")
    with plain_errors():
        return cast(Settings, OmegaConf.to_object(OmegaConf.merge(OmegaConf.structured(Settings), plain)))


def read_settings(run: str | Path) -> Settings:
    """The settings in a run's config.yaml."""
    path = Path(run).expanduser() / "config.yaml"
    if not path.is_file():
        raise FileNotFoundError(f"{run} has no config.yaml. Give the folder that `ecgtf train` wrote.")
    with plain_errors():
        return parse_settings(cast(DictConfig, OmegaConf.load(path)))


def _as_plain(config: DictConfig) -> dict[str, Any]:
    with plain_errors():
        return cast(dict[str, Any], OmegaConf.to_container(config, resolve=True, throw_on_missing=True))


def _as_list(value: Any) -> list[str]:
    return [str(item) for item in (value if isinstance(value, list) else [value] if value else [])]


@contextmanager
def _own_hydra() -> Iterator[None]:
    """Let a program that is itself a Hydra application compose ecgtf's configuration."""
    instance = GlobalHydra.instance()
    outer, instance.hydra = instance.hydra, None
    try:
        yield
    finally:
        GlobalHydra.instance().hydra = outer


def _refuse_unknown(content: dict[str, Any], schema: Any, prefix: str) -> None:
    known = {entry.name: entry.type for entry in fields(schema)}
    for key, value in content.items():
        if key not in known:
            raise ValueError(_no_such_option(prefix + str(key)))
        if is_dataclass(known[key]) and isinstance(value, dict):
            _refuse_unknown(value, known[key], f"{prefix}{key}.")


def _no_such_option(key: str) -> str:
    options = ["experiment", "transform.cycles", "transform.order"]
    for entry in fields(Settings):
        inner = fields(entry.type) if is_dataclass(entry.type) else ()
        options += [entry.name, *(f"{entry.name}.{part.name}" for part in inner if part.name != "options")]
    close = difflib.get_close_matches(key, [option for option in options if option != key], n=1, cutoff=0.7)
    hint = f"Did you mean {close[0]}? " if close else ""
    if key.partition(".")[0] in _OPEN_GROUPS and "." in key:
        hint += f"To add an argument that the configuration does not list, write +{key}. "
    return f"There is no option {key} in this configuration. {hint}Add `--cfg job` to list the options."


@contextmanager
def plain_errors() -> Iterator[None]:
    """Turn Hydra's and OmegaConf's errors into one line."""
    try:
        yield
    except OverrideParseException as error:
        raise ValueError(
            f"{error.override} is not understood. Write KEY=VALUE, with a list as [a,b] and a mapping as {{a:1,b:2}}. "
            "A key holds only ASCII letters, digits, _ and -; one with other characters goes in an experiment's file."
        ) from error
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        text = str(error).split("Config search path")[0]
        if mistyped := re.match(r"Could not override '([^']+)'\.\s+To append", text):
            raise ValueError(_no_such_option(mistyped[1])) from error
        if isinstance(error, OmegaConfBaseException):
            text = f"{error.full_key}: {text.splitlines()[0]}"
        raise ValueError(" ".join(text.replace(":\n\t", ": ").replace("\n\t", ", ").split())) from error
