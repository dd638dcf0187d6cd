"""R-peak detection, delineation, heart-rate variability and beat-by-beat scoring."""

from typing import Any

from numpy.typing import ArrayLike

from ecgtf.beats.checks import Indices
from ecgtf.beats.detectors import fractional, hilbert, hscw, pan_tompkins, pcwa, riesz, scattering
from ecgtf.beats.detectors.default import offline as default
from ecgtf.registry import DETECTORS

DETECTORS.add_built_in(
    {
        "default": default.detect,
        "pan_tompkins": pan_tompkins.detect,
        "hscw": hscw.detect,
        "riesz": riesz.detect,
        "fractional": fractional.detect,
        "hilbert": hilbert.detect,
        "scattering": scattering.detect,
        "pcwa": pcwa.detect,
    }
)

__all__ = ["DETECTORS", "detect_rpeaks"]


def detect_rpeaks(x: ArrayLike, fs: float, method: str = "default", **options: Any) -> Indices:
    """Return the sorted sample indices of the R peaks in one lead; empty if there are none.

    `x` may be in any unit and of either polarity, and NaN marks missing samples. `fs` is in
    hertz. `options` are the keyword arguments of `DETECTORS[method]`.
    """
    return DETECTORS.find(method)(x, fs, **options)
