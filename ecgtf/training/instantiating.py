"""Objects that a configuration names by `_target_`, as in Hydra: callbacks, loggers, losses, optimisers, schedules.

Only training builds them. Opening or evaluating a run never does.
"""

import inspect
import pkgutil
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

TARGET = "_target_"
_HYDRA_KEYS = (TARGET, "_partial_", "_args_", "_convert_", "_recursive_")


def resolve(config: Mapping[str, Any], key: str) -> Any:
    """The class or function that `config` names. `key` is its place in the configuration, for errors."""
    if not isinstance(config, Mapping) or TARGET not in config:
        raise ValueError(f"{key} needs a class, as in +{key}._target_=package.Class, with its arguments beside it.")
    try:
        return pkgutil.resolve_name(config[TARGET])
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise ValueError(
            f"{key}._target_={config[TARGET]} cannot be imported ({error}). Check the name, install its package, or "
            "give its file in plugins=[FILE]."
        ) from error


def instantiate(config: Mapping[str, Any], key: str, *arguments: Any, **offered: Any) -> Any:
    """Call the target with `arguments`, its configured keywords, and those of `offered` that it has and lacks."""
    target = resolve(config, key)
    keywords = {name: value for name, value in offered.items() if name in inspect.signature(target).parameters}
    keywords |= {
        name: build_nested(value, f"{key}.{name}") for name, value in config.items() if name not in _HYDRA_KEYS
    }
    call = partial(target, *arguments, *build_nested(config.get("_args_", []), key), **keywords)
    if config.get("_partial_") and not arguments:
        return call
    try:
        return call()
    except (ImportError, OSError):
        raise
    except Exception as error:  # a stranger's constructor may raise anything
        raise ValueError(f"{key}: {config[TARGET]} refuses its arguments: {error}") from error


def build_nested(value: Any, key: str) -> Any:
    """`value`, with every `_target_` inside it instantiated."""
    if isinstance(value, Mapping) and TARGET in value:
        return instantiate(value, key)
    if isinstance(value, Mapping):
        return {name: build_nested(inner, f"{key}.{name}") for name, inner in value.items()}
    return [build_nested(inner, key) for inner in value] if isinstance(value, list) else value


def named_code(value: Any, key: str) -> Iterator[Any]:
    """Every class and function that `value` names."""
    if isinstance(value, Mapping):
        if TARGET in value:
            yield resolve(value, key)
        for name, inner in value.items():
            yield from named_code(inner, f"{key}.{name}")
    elif isinstance(value, list):
        for inner in value:
            yield from named_code(inner, key)
