"""What every denoiser asks of its settings."""

import math
from collections.abc import Collection
from numbers import Integral, Real

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def check_positive(name: str, value: float) -> None:
    """Raise a ValueError that names the setting, unless it is a finite number above zero."""
    if not isinstance(value, Real) or not math.isfinite(value) or value <= 0:
        raise ValueError(f"{name} must be a positive number, not {value!r}.")


def check_count(name: str, value: int, least: int = 1) -> None:
    """Raise a ValueError that names the setting, unless it is a whole number of at least `least`."""
    if not isinstance(value, Integral) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def check_choice(name: str, value: str, choices: Collection[str]) -> None:
    """Raise a ValueError that lists `choices`, unless `value` is one of them."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"There is no {name} named {value!r}. Choose from {', '.join(choices)}.")


def check_frequency(name: str, hertz: float, fs: float) -> None:
    """Raise a ValueError that names the setting, unless it lies between zero and half of `fs`, both in hertz."""
    check_positive(name, hertz)
    if hertz >= fs / 2:
        raise ValueError(
            f"{name}={hertz:g} Hz is not below the Nyquist frequency, {fs / 2:g} Hz at fs={fs:g}. Give a lower {name}."
        )
