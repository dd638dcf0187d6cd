"""From Hydra's configuration to checked, typed settings."""

import difflib
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, fields, is_dataclass
from pathlib import Path
from typing import Any, cast

from hydra import compose, initialize_config_dir
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from ecgtf.datasets.augmentation import Augmentation
from ecgtf.datasets.loading import Balance
from ecgtf.datasets.splitting.splits import Protocol
from ecgtf.datasets.task import Task
from ecgtf.files import checkout_dir
from ecgtf.models.spec import ImageSpec, ModelSpec
from ecgtf.training.classifier import Optimiser
from ecgtf.training.fitting import LOGGERS, TrainerSettings

CONF_DIR = (checkout_dir() or Path(__file__).resolve().parents[1]) / "conf"


@dataclass
class Settings:
    name: str
    data: Task
    model: dict[str, Any]
    transform: dict[str, Any]
    denoise: dict[str, Any]
    detector: dict[str, Any]
    logger: dict[str, Any]
    protocol: Protocol = field(default_factory=Protocol)
    image: ImageSpec = field(default_factory=ImageSpec)
    augment: Augmentation = field(default_factory=Augmentation)
    balance: Balance = field(default_factory=Balance)
    optimiser: Optimiser = field(default_factory=Optimiser)
    trainer: TrainerSettings = field(default_factory=TrainerSettings)
    seed: int = 0
    evaluate_on: str = "test"
    run_dir: str | None = None

    def __post_init__(self) -> None:
        if self.evaluate_on not in ("test", "val"):
            raise ValueError(f"evaluate_on must be test or val, not {self.evaluate_on}.")
        if self.logger["name"] not in LOGGERS:
            raise ValueError(f"logger.name must be one of {', '.join(LOGGERS)}, not {self.logger['name']}.")
        if self.seed < 0:
            raise ValueError(f"seed must be 0 or more, not {self.seed}.")
        for group in ("detector", "logger"):
            if extra := set(getattr(self, group)) - {"name"}:
                raise ValueError(f"There is no option {group}.{min(extra)}: {group} takes only a name.")

    def spec(self, task: Task, classes: list[str]) -> ModelSpec:
        return ModelSpec(
            classes=classes,
            fs=task.fs,
            length=task.length,
            model=self.model,
            transform=self.transform,
            image=self.image,
            denoise=self.denoise,
            unit=task.unit,
            before=task.before,
            detector=self.detector["name"],
            synthetic="synthetic" in task.databases,
        )

    def to_yaml(self) -> str:
        """A complete configuration. It leaves out `run_dir`, so that it can be run again elsewhere."""
        return OmegaConf.to_yaml(asdict(self) | {"run_dir": None})


def parse_settings(config: DictConfig) -> Settings:
    with plain_errors():
        plain = cast(dict[str, Any], OmegaConf.to_container(config, resolve=True, throw_on_missing=True))
        _refuse_unknown(plain, Settings, "")
        return cast(Settings, OmegaConf.to_object(OmegaConf.merge(OmegaConf.structured(Settings), plain)))


def compose_settings(overrides: Sequence[str], config_dir: str | Path | None = None) -> Settings:
    """The settings that `ecgtf train` would use with these overrides, for scripts and notebooks."""
    search = [f"hydra.searchpath=['file://{Path(config_dir).resolve().as_posix()}']"] if config_dir else []
    with plain_errors(), initialize_config_dir(str(CONF_DIR), version_base="1.3"):
        return parse_settings(compose("train", [*search, *overrides]))


def read_settings(run: Path) -> Settings:
    if not (run / "config.yaml").is_file():
        raise FileNotFoundError(f"{run} has no config.yaml. Give the folder that `ecgtf train` wrote.")
    with plain_errors():
        return parse_settings(cast(DictConfig, OmegaConf.load(run / "config.yaml")))


def _refuse_unknown(content: dict[str, Any], schema: Any, prefix: str) -> None:
    known = {entry.name: entry.type for entry in fields(schema)}
    for key, value in content.items():
        if key not in known:
            raise ValueError(_no_such_option(prefix + str(key)))
        if is_dataclass(known[key]) and isinstance(value, dict):
            _refuse_unknown(value, known[key], f"{prefix}{key}.")


def _no_such_option(key: str) -> str:
    options = ["experiment", "model.name", "model.pretrained", "model.features", "transform.cycles", "transform.order"]
    for entry in fields(Settings):
        inner = fields(entry.type) if is_dataclass(entry.type) else ()
        options += [entry.name, *(f"{entry.name}.{part.name}" for part in inner)]
    close = difflib.get_close_matches(key, [option for option in options if option != key], n=1, cutoff=0.7)
    hint = f"Did you mean {close[0]}? " if close else ""
    return f"There is no option {key} in this configuration. {hint}Add `--cfg job` to list the options."


@contextmanager
def plain_errors() -> Iterator[None]:
    """Turn Hydra's and OmegaConf's errors into one line."""
    try:
        yield
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        text = str(error).split("Config search path")[0]
        if mistyped := re.match(r"Could not override '([^']+)'\.\s+To append", text):
            raise ValueError(_no_such_option(mistyped[1])) from error
        if isinstance(error, OmegaConfBaseException):
            text = f"{error.full_key}: {text.splitlines()[0]}"
        raise ValueError(" ".join(text.replace(":\n\t", ": ").replace("\n\t", ", ").split())) from error
