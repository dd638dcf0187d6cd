"""Transforms and decompositions by name."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from ecgtf import registry
from ecgtf.transforms import checks
from ecgtf.transforms.base import Transform
from ecgtf.transforms.cwt import CWT, Stockwell
from ecgtf.transforms.decompositions.base import Decomposition
from ecgtf.transforms.decompositions.emd import EMD
from ecgtf.transforms.decompositions.fdm import FDM
from ecgtf.transforms.decompositions.gsmd import GSMD
from ecgtf.transforms.scattering import ScatteringImage
from ecgtf.transforms.stft import STFT
from ecgtf.transforms.superlet import Superlet

_TRANSFORMS: dict[str, Callable[..., Transform]] = {
    "stft": STFT,
    "cwt": CWT,
    "slt": partial(Superlet, cycles=3, order=3),
    "aslt": partial(Superlet, cycles=5, order=(2.5, 9.5), fractional=False),
    "faslt": partial(Superlet, cycles=5, order=(2.5, 9.5)),
    "stockwell": Stockwell,
    "scattering": ScatteringImage,
}
_DECOMPOSITIONS: dict[str, Callable[..., Decomposition]] = {"gsmd": GSMD, "fdm": FDM, "emd": EMD}

registry.TRANSFORMS.add_built_in(_TRANSFORMS)
registry.DECOMPOSITIONS.add_built_in(_DECOMPOSITIONS)

TRANSFORMS = tuple(_TRANSFORMS)
"""The built-in names that `build_transform` takes."""
DECOMPOSITIONS = tuple(_DECOMPOSITIONS)
"""The built-in names that `build_decomposition` takes."""

# Arguments of the factories themselves, and those that would make a name mean something else.
_NOT_OPTIONS = ("fs", "freqs", "frames", "output", "fractional")


def build_transform(name: str, fs: float, freqs: checks.Numbers, frames: int | None, **options: Any) -> Transform:
    """Return the named transform, which maps (..., T) to (..., len(freqs), frames or T) power.

    Args:
        name: One of `TRANSFORMS`, or a user's: any registered callable `(fs, freqs, frames=..., **options)` that
            returns a module. Only a `FilterBank` is sure to have `signed`.
        fs: The sampling rate in hertz.
        freqs: The frequency of each row in hertz.
        frames: Average over this many equal spans of time, or None for every sample.
        **options: The transform's own settings.

    Examples:
        >>> build_transform("slt", 128, [5, 10, 20], 64, order=2)
        Superlet(fs=128, 3 rows from 5 to 20 Hz, frames=64)
    """
    member = registry.TRANSFORMS.find(name)
    _check_options(name, member, options)
    return member(fs, freqs, frames=frames, **options)


def build_decomposition(name: str, fs: float, **options: Any) -> Decomposition:
    """Return the named decomposition, which maps (..., T) to the denoised (..., T).

    Args:
        name: One of `DECOMPOSITIONS`, or a user's registered one.
        fs: The sampling rate in hertz.
        **options: The decomposition's own settings.

    Examples:
        >>> build_decomposition("fdm", 128, edges=[1, 40]).edges
        (1.0, 40.0)
    """
    member = registry.DECOMPOSITIONS.find(name)
    _check_options(name, member, options)
    return member(fs, **options)


def _check_options(name: str, member: Callable[..., object], options: dict[str, Any]) -> None:
    parameters = inspect.signature(member).parameters
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return
    known = [key for key in parameters if key not in _NOT_OPTIONS]
    for option in options:
        checks.one_of(f"{name} option", option, known)
