"""Transforms and decompositions by name."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from . import checks
from .base import Transform
from .cwt import CWT, Stockwell
from .decomposition import Decomposition
from .emd import EMD
from .fdm import FDM
from .gsmd import GSMD
from .scattering import ScatteringImage
from .stft import STFT
from .superlet import Superlet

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

TRANSFORMS = tuple(_TRANSFORMS)
DECOMPOSITIONS = tuple(_DECOMPOSITIONS)

# Arguments of the factories themselves, and those that would make a name mean something else.
_NOT_OPTIONS = ("fs", "freqs", "frames", "output", "fractional")


def build_transform(name: str, fs: float, freqs: checks.Numbers, frames: int | None, **options: Any) -> Transform:
    """Return the named transform, which maps (..., T) to (..., len(freqs), frames) power."""
    member = _TRANSFORMS[checks.one_of("transform", name, TRANSFORMS)]
    _check_options(name, member, options)
    return member(fs, freqs, frames=frames, **options)


def build_decomposition(name: str, fs: float, **options: Any) -> Decomposition:
    """Return the named decomposition, which maps (..., T) to the denoised (..., T)."""
    member = _DECOMPOSITIONS[checks.one_of("decomposition", name, DECOMPOSITIONS)]
    _check_options(name, member, options)
    return member(fs, **options)


def _check_options(name: str, member: Callable[..., object], options: dict[str, Any]) -> None:
    known = [key for key in inspect.signature(member).parameters if key not in _NOT_OPTIONS]
    for option in options:
        checks.one_of(f"{name} option", option, known)
