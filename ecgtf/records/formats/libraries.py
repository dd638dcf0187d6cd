"""Calling the libraries of the `formats` extra, whose errors and warnings may quote a patient's data."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

from ecgtf.records.formats.limits import Refusal


def require(module: str, kind: str) -> ModuleType:
    """Import `module`, or raise an ImportError that names the extra that files of this `kind` need."""
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise ImportError(f"Reading {kind} needs {package}. Install it with: pip install 'ecgtf[formats]'") from None


@contextmanager
def parsing(kind: str, logger: str | None = None) -> Iterator[None]:
    """Silence a library's warnings and its `logger`, and turn any failure but a `Refusal` into one plain message."""
    log = logging.getLogger(logger or __name__)
    level = log.level
    log.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (Refusal, MemoryError):
        raise
    except Exception:
        raise ValueError(f"it is truncated or damaged, and not valid {kind}. Copy or export it again.") from None
    finally:
        log.setLevel(level)
