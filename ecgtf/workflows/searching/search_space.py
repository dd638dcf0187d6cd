"""A search space: for each of `ecgtf train`'s options, a list of choices or a range."""

import json
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from omegaconf import OmegaConf

from ecgtf.training import Settings
from ecgtf.workflows.settings import CONF_DIR, plain_errors

if TYPE_CHECKING:
    from optuna import Trial

EXAMPLE_SPACE = CONF_DIR / "search_space.yaml"
# Choices are held as the text of an override, since Optuna stores no lists.
Space = dict[str, list[str] | dict[str, Any]]

_FORMS = "Write a list of choices, as in [16, 32], or a range, as in {low: 1e-4, high: 1e-2, log: true}."
_NOT_SEARCHED = ("protocol", "experiment", "evaluate_on", "run_dir", "hydra", "trainer.devices", "trainer.num_nodes")


def read_space(path: Path, compose: Callable[[list[str]], Settings]) -> Space:
    """Every choice and bound goes through `compose`, so that a mistake shows before any training."""
    if not path.is_file():
        raise FileNotFoundError(f"The search space {path} does not exist. {EXAMPLE_SPACE} is an example.")
    with plain_errors():
        content = OmegaConf.to_container(OmegaConf.load(path))
    if not isinstance(content, dict) or not content:
        raise ValueError(f"{path} must have a line `option: values` for each option. {_FORMS}")
    space = {str(key): _dimension(str(key), values) for key, values in content.items()}

    extremes = {key: part if isinstance(part, list) else [part["low"], part["high"]] for key, part in space.items()}
    for turn in range(max(map(len, extremes.values()))):
        settings = compose([f"{key}={values[turn % len(values)]}" for key, values in extremes.items()])
    typed = OmegaConf.create(settings.to_dict())
    for key, part in space.items():
        # A probability from 0 to 1 is not a choice of two integers.
        if isinstance(part, dict) and isinstance(OmegaConf.select(typed, key.lstrip("+")), float):
            part["integer"] = False
    return space


def suggest(trial: "Trial", space: Space) -> list[str]:
    """The trial's overrides. A trial that is taken up again keeps its values."""
    for key, part in space.items():
        if isinstance(part, list):
            trial.suggest_categorical(key, part)
        elif part["integer"]:
            trial.suggest_int(key, part["low"], part["high"], log=part["log"])
        else:
            trial.suggest_float(key, part["low"], part["high"], log=part["log"])
    return as_overrides(trial.params)


def as_overrides(params: dict[str, Any]) -> list[str]:
    """Four digits are kept, in the trial and in the printed command alike."""
    return [f"{key}={value:.4g}" if isinstance(value, float) else f"{key}={value}" for key, value in params.items()]


def _dimension(key: str, values: Any) -> list[str] | dict[str, Any]:
    if key.lstrip("+").startswith(_NOT_SEARCHED):
        raise ValueError(f"{key} cannot be searched: all trials share it. Take it out of the search space.")
    if isinstance(values, list) and values:
        return list(dict.fromkeys(map(_override_text, values)))
    if not isinstance(values, dict) or not {"low", "high"} <= set(values) <= {"low", "high", "log"}:
        raise ValueError(f"The search space's {key} is not understood. {_FORMS} Name options with dots.")
    low, high, log = values["low"], values["high"], values.get("log", False)
    if not all(type(bound) in (int, float) and math.isfinite(bound) for bound in (low, high)) or low >= high:
        raise ValueError(f"The range of {key} needs two numbers, low below high, not {low} and {high}.")
    if not isinstance(log, bool) or (log and low <= 0):
        raise ValueError(f"In the range of {key}, log is true or false, and true needs low above 0.")
    return {"low": low, "high": high, "log": log, "integer": isinstance(low, int) and isinstance(high, int)}


def _override_text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_override_text, value))}]"
    if isinstance(value, str) and re.fullmatch(r"[A-Za-z][\w.-]*", value):
        return value
    return json.dumps(value, ensure_ascii=False)
