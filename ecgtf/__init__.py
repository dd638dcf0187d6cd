"""ECG classification through time-frequency images."""

import os
import sys
from typing import TYPE_CHECKING

from ecgtf import aliases
from ecgtf.lazy import lazy_exports
from ecgtf.plugins import load_plugins
from ecgtf.registry import register

if TYPE_CHECKING:
    from ecgtf.beats import detect_rpeaks
    from ecgtf.beats.waves.delineation import delineate
    from ecgtf.filters import denoise
    from ecgtf.inference.episodes.analysis import episodes
    from ecgtf.inference.model import load_model
    from ecgtf.inference.predicting import embed, predict
    from ecgtf.records import Record, read_record
    from ecgtf.records.example import example_record
    from ecgtf.reports.explanation import explain
    from ecgtf.training.runs.run import open_run
    from ecgtf.workflows.train import train
    from ecgtf.workflows.twin import train_twin

__version__ = "0.5.0"
__all__ = [
    "Record",
    "delineate",
    "denoise",
    "detect_rpeaks",
    "embed",
    "episodes",
    "example_record",
    "explain",
    "load_model",
    "load_plugins",
    "open_run",
    "predict",
    "read_record",
    "register",
    "train",
    "train_twin",
]

aliases.install()
if sys.platform == "darwin":  # torch reads this when it is imported
    os.environ.setdefault("PYTORCH_ENABLE_MPS_FALLBACK", "1")

__getattr__ = lazy_exports(
    __name__,
    {
        "beats": ["detect_rpeaks"],
        "beats.waves.delineation": ["delineate"],
        "filters": ["denoise"],
        "inference": ["embed", "load_model", "predict"],
        "inference.episodes": ["episodes"],
        "records": ["Record", "read_record"],
        "records.example": ["example_record"],
        "reports.explanation": ["explain"],
        "training": ["open_run"],
        "workflows.train": ["train"],
        "workflows.twin": ["train_twin"],
    },
)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
