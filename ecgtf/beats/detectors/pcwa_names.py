"""The names of the wavelets in `pcwa_wavelets`, which a command's --help lists without waiting for SciPy."""

from typing import Literal, get_args

Wavelet = Literal["ricker", "msg", "haar", "morlet", "shift_multiply"]
WAVELETS = get_args(Wavelet)
