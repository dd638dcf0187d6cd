"""Taking the paths and names in overrides as they were typed.

Hydra's grammar refuses `Données` and `ECG (2024)`, and reads `2024_01` as a number. Such values are put in its quotes.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import is_dataclass
from typing import Any, Literal, get_args, get_origin, get_type_hints

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException

from ecgtf.training.settings import Settings

#: One path or name; a list of them, or a group's member; anything else.
Kind = Literal["text", "names", "other"]

# For the options that `Settings` gives no type, such as those of a logger, a database or Hydra.
_TEXT_KEY = re.compile(r".*\.(\w*(dir|folder|file)|dirpath|path|filename|root|name|project|pretrained)")
_HYDRA_ESCAPE = re.compile(r"\\[ ,:=()\[\]{}]")
_QUOTED = re.compile(r"""\s*(["'])(\\.|(?!\1).)*\1""")


def as_typed(overrides: Iterable[str], is_sweep: bool = False) -> list[str]:
    """The overrides, with quotes round each path or name that Hydra would refuse or change.

    `null`, `${interpolations}`, and values that have Hydra's quotes or escapes keep their meaning. A comma is part of a
    path or a name, except in a sweep.

    Example:
        >>> as_typed(["run_dir=2024_01", "seed=1_000", "data.classes=[Arrêt,af]", "name=a,b"])
        ['run_dir="2024_01"', 'seed=1_000', 'data.classes=["Arrêt",af]', 'name="a,b"']
    """
    return [_override_as_typed(word, is_sweep) for word in overrides]


def read_override(word: str) -> tuple[str, Any]:
    """The key of `KEY=VALUE`, and its value as `ecgtf train` would read it.

    Example:
        >>> read_override("+data.folder=2024_01"), read_override("data.fs=250")
        (('data.folder', '2024_01'), ('data.fs', 250))
    """
    key, _, value = _override_as_typed(word, is_sweep=False).partition("=")
    parsed = _parse(value)
    if parsed is None or parsed.is_sweep_override():
        raise ValueError(f"{word} is not understood. Give one value, or a list as in [a,b].")
    return key.lstrip("+"), parsed.value()


def quoted(text: str) -> str:
    """`text` as a value that Hydra reads back unchanged."""
    return QuotedString(text, Quote.double).with_quotes()


def _override_as_typed(word: str, is_sweep: bool) -> str:
    key, _, value = word.partition("=")
    if not value:
        return word
    kind = _kind_of(key)
    if kind == "text" and not is_sweep:
        return f"{key}={_value_as_typed(value, kind, key)}"
    if re.fullmatch(r"\w+\(.*\)", value) and _parse(value):  # one of Hydra's functions, such as glob(*)
        return word
    return f"{key}={','.join(_value_as_typed(choice, kind, key) for choice in _split(value))}"


def _value_as_typed(value: str, kind: Kind, key: str) -> str:
    if kind != "text" and value.startswith("[") and value.endswith("]"):
        return f"[{','.join(_value_as_typed(item, kind, key) for item in _split(value[1:-1]))}]"
    parsed = _parse(value)
    if parsed is None:
        is_mistyped = kind != "text" and value.startswith(("[", "{", "'", '"'))
        return value if is_mistyped else quoted(value)
    if kind == "other":
        return value
    if parsed.is_sweep_override():
        return quoted(value)
    read = parsed.value()
    is_switch = isinstance(read, bool) and _declared_type(key) is Any  # as model.pretrained may be
    is_block = isinstance(read, dict) and kind == "names"
    is_spelt_for_hydra = isinstance(read, str) and (_QUOTED.match(value) or _HYDRA_ESCAPE.search(value))
    return value if read in (value, None) or is_switch or is_block or is_spelt_for_hydra else quoted(value)


def _parse(value: str) -> Override | None:
    try:
        return OverridesParser.create().parse_overrides([f"key={value}"])[0]
    except HydraException:
        return None


def _split(values: str) -> Iterator[str]:
    """The parts between the commas that are not quoted, escaped or in brackets."""
    start = at = depth = 0
    while at < len(values):
        opens_value = not values[:at].strip() or values[:at].rstrip()[-1] in ",:([{"
        if skipped := (opens_value and _QUOTED.match(values, at)) or _HYDRA_ESCAPE.match(values, at):
            at = skipped.end()
            continue
        depth = max(depth + (values[at] in "([{") - (values[at] in ")]}"), 0)
        if values[at] == "," and not depth:
            yield values[start:at].strip()
            start = at + 1
        at += 1
    yield values[start:].strip()


def _declared_type(key: str) -> Any:
    declared: Any = Settings
    for part in key.lstrip("+~").split("."):
        if is_dataclass(declared):
            declared = get_type_hints(declared).get(part, Any)
        else:
            declared = get_args(declared)[1] if get_origin(declared) is dict else Any
    return declared


def _kind_of(key: str) -> Kind:
    declared = _declared_type(key)
    if declared in (str, str | None) or (declared is Any and _TEXT_KEY.fullmatch(key)):
        return "text"
    is_group = is_dataclass(declared) or key.lstrip("+~") == "experiment"
    return "names" if is_group or (get_origin(declared) is not dict and _holds_text(declared)) else "other"


def _holds_text(declared: Any) -> bool:
    return any(inner is str or _holds_text(inner) for inner in get_args(declared))
