"""Package exports that are imported on first use, so that light commands load neither SciPy nor torch."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def lazy_exports(package: str, names_by_module: dict[str, list[str]]) -> Callable[[str], Any]:
    """A `__getattr__` for `package`, which finds each name in its module below the package."""
    homes = {name: f"{package}.{module}" for module, names in names_by_module.items() for name in names}

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(homes[name]), name)

    return find
