"""Named parts, built in or a user's: one mechanism for every family."""

import difflib
import inspect
import logging
from collections.abc import Callable, Iterable, Iterator, MutableMapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, Self, TypeVar

ENTRY_POINT_GROUP = "ecgtf.plugins"

log = logging.getLogger(__name__)
Member = TypeVar("Member")


@dataclass
class Part:
    """A member of a family as a configuration or a model file names it: `Part("slt", {"order": 2})`."""

    name: str
    options: dict[str, Any] = field(default_factory=dict)

    def __getitem__(self, key: str) -> Any:
        """A key as the configuration has it: `name`, or an option."""
        return self.name if key == "name" else self.options[key]


class KeepsArguments:
    """Remembers what an object was made with, so that a network that was put together by hand can be stored by name."""

    made_with: tuple[tuple[Any, ...], dict[str, Any]]

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        made = super().__new__(cls)
        vars(made)["made_with"] = arguments, keywords
        return made


class Family(MutableMapping[str, Any]):
    """The parts of one kind, by name. Looking up an unknown name first loads the installed plugins.

    Args:
        kind: The family's name, such as "backbone".
        home: The module that adds the built-in members when it is imported.
    """

    def __init__(self, kind: str, home: str) -> None:
        self.kind, self._home = kind, home
        self._members: dict[str, Any] = {}
        self._built_in: set[str] = set()

    def add_built_in(self, members: dict[str, Any]) -> None:
        """Add ecgtf's own members, whose names no plugin may take.

        One that is given as "module:name" is imported on first use.
        """
        self._members.update(members)
        self._built_in.update(members)

    def is_built_in(self, name: str) -> bool:
        """Whether ecgtf itself provides `name`."""
        return name in self._loaded() and name in self._built_in

    def find(self, name: str) -> Any:
        """The member called `name`, or a ValueError that says how to get it."""
        if name not in self:
            raise ValueError(unknown_name(self.kind, name, list(self)))
        return self[name]

    def _loaded(self) -> dict[str, Any]:
        if not self._built_in:
            import_module(self._home)
        return self._members

    def __getitem__(self, name: str) -> Any:
        if name not in self._loaded():
            load_entry_points()
        if name in self._built_in and isinstance(place := self._members[name], str):
            module, _, attribute = place.partition(":")
            self._members[name] = getattr(import_module(module), attribute)
        return self._members[name]

    def __setitem__(self, name: str, member: Any) -> None:
        if not isinstance(name, str) or not name or name in ("none", "reference"):
            raise ValueError(f"A {self.kind} cannot be called {name!r}. Give it a name such as 'mine'.")
        if self.is_built_in(name):
            raise ValueError(f"ecgtf has its own {self.kind} called {name!r}. Register yours under another name.")
        before, now = (getattr(part, "__module__", None) for part in (self._members.get(name, member), member))
        if before != now:  # the same module again is a notebook's cell or an edited plugin
            log.warning("The %s %r of %s replaces that of %s.", self.kind, name, now, before)
        self._members[name] = member

    def __delitem__(self, name: str) -> None:
        del self._loaded()[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._loaded())

    def __len__(self) -> int:
        return len(self._loaded())

    def __repr__(self) -> str:
        return f"<{self.kind}s: {', '.join(self)}>"


BACKBONES = Family("backbone", "ecgtf.models.backbones")
TRANSFORMS = Family("transform", "ecgtf.transforms")
DECOMPOSITIONS = Family("decomposition", "ecgtf.transforms")
DENOISERS = Family("denoiser", "ecgtf.filters")
DETECTORS = Family("detector", "ecgtf.beats")
DATABASES = Family("database", "ecgtf.records.databases")
AUGMENTATIONS = Family("augmentation", "ecgtf.augmentation")
FAMILIES = {
    family.kind: family
    for family in (BACKBONES, TRANSFORMS, DECOMPOSITIONS, DENOISERS, DETECTORS, DATABASES, AUGMENTATIONS)
}


def register(family: str, name: str) -> Callable[[Member], Member]:
    """A decorator that makes a function or class of yours available by name, in Python and in every command.

    | `family` | Is called with, then its options | Returns |
    |---|---|---|
    | `backbone` | `shape` (channels, height, width), `n_classes` | A module from (batch, *shape) to logits |
    | `transform` | `fs` and `freqs` in hertz, `frames=` | A module from (..., samples) to (..., rows, frames) power |
    | `decomposition` | `fs` | A module that cleans (..., samples) on the model's device |
    | `denoiser` | `x` (..., samples), `fs` | The cleaned array |
    | `detector` | `x` (samples,), `fs` | The sample indices of the R peaks |
    | `database` | Nothing | An `ecgtf.records.databases.Database` |
    | `augmentation` | `fs` | A function from a training batch's (signal, target) to the same, changed |

    Example:
        >>> import ecgtf
        >>> @ecgtf.register("denoiser", "centred")
        ... def centred(x, fs):
        ...     return x - x.mean(axis=-1, keepdims=True)
        >>> ecgtf.denoise([1.0, 2.0, 3.0], 250, "centred").tolist()
        [-1.0, 0.0, 1.0]
    """
    if family not in FAMILIES:
        raise ValueError(f"There is no family {family!r}. Choose from {', '.join(FAMILIES)}.")

    def add(member: Member) -> Member:
        FAMILIES[family][name] = member
        return member

    return add


def plugin_packages() -> set[str]:
    """The top-level modules in which users' registered parts are defined."""
    members = (f._members[name] for f in FAMILIES.values() for name in f._members.keys() - f._built_in)
    return {str(getattr(member, "__module__", "")).partition(".")[0] for member in members}


def unknown_name(kind: str, name: str, known: Iterable[str], also_near: Iterable[str] = ()) -> str:
    """The message for a part that nothing has registered."""
    names = list(known)
    close = difflib.get_close_matches(str(name), [*names, *also_near], n=3)
    hint = f"Did you mean {' or '.join(close)}? " if close else ""
    return (
        f"Unknown {kind} {name!r}. {hint}Choose from {', '.join(names)}. If it is your own, give the file that "
        "registers it: --plugin FILE, plugins=[FILE] to train, or ecgtf.load_plugins(FILE) in Python."
    )


def check_options(subject: str, member: Callable[..., Any], options: Iterable[str], given: int) -> None:
    """Refuse options that `member` does not take. Its first `given` arguments come from ecgtf."""
    parameters = list(inspect.signature(member).parameters.values())[given:]
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return
    known = [parameter.name for parameter in parameters]
    if unknown := sorted(set(options) - set(known)):
        listed = f"Its options are {', '.join(known)}." if known else "It takes none."
        raise ValueError(f"{subject} has no option {', '.join(unknown)}. {listed}")


_entry_points_seen: set[str] = set()


def load_entry_points() -> None:
    """Import the installed packages that declare an `ecgtf.plugins` entry point, once each."""
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINT_GROUP):
        if entry.value not in _entry_points_seen:
            _entry_points_seen.add(entry.value)
            try:
                loaded = entry.load()
                if inspect.isfunction(loaded) and not inspect.signature(loaded).parameters:
                    loaded()  # a package may name a function that does its registering
            except Exception as error:  # one broken package must not hide the others
                log.warning("The installed plugin %s (%s) failed to load: %r", entry.name, entry.value, error)
