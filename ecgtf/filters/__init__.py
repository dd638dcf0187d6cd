"""Filters, denoisers, resampling and the bridging of gaps, on NumPy arrays with time on the last axis."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ecgtf.filters import quality
from ecgtf.filters.denoisers import DENOISERS, denoise, denoiser_options
from ecgtf.filters.gaps import bridge
from ecgtf.filters.resampling import cut, missing_share, resample

if TYPE_CHECKING:
    from ecgtf.filters.noise import NoiseMixer

__all__ = [
    "DENOISERS",
    "NoiseMixer",
    "bridge",
    "cut",
    "denoise",
    "denoiser_options",
    "missing_share",
    "quality",
    "resample",
]


def __getattr__(name: str) -> Any:
    if name != "NoiseMixer":  # it needs the readers, which filtering should not wait for
        raise AttributeError(f"module 'ecgtf.filters' has no attribute {name!r}")
    return import_module("ecgtf.filters.noise").NoiseMixer
