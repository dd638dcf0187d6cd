"""ECG classification through time-frequency images."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ecgtf import aliases
from ecgtf.plugins import load_plugins
from ecgtf.registry import register

if TYPE_CHECKING:
    from ecgtf.beats import detect_rpeaks
    from ecgtf.beats.waves.delineation import delineate
    from ecgtf.filters import denoise
    from ecgtf.records import Record, read_record
    from ecgtf.workflows.predict import predict

__version__ = "0.1.0"
__all__ = ["Record", "delineate", "denoise", "detect_rpeaks", "load_plugins", "predict", "read_record", "register"]

aliases.install()

# Resolved on first use, so that `import ecgtf` loads neither SciPy nor torch.
_HOMES = {
    "Record": "ecgtf.records",
    "read_record": "ecgtf.records",
    "denoise": "ecgtf.filters",
    "detect_rpeaks": "ecgtf.beats",
    "delineate": "ecgtf.beats.waves.delineation",
    "predict": "ecgtf.workflows.predict",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ecgtf' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
