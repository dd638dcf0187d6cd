"""R-peak detection, delineation, heart-rate variability and beat-by-beat scoring.

`hrv` and `regularity` here are modules. Each holds a function of its own name: `from ecgtf.beats.hrv import hrv`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from ecgtf.beats import hrv, regularity
from ecgtf.beats.checks import Indices, as_detections, as_lead, as_rate
from ecgtf.beats.detectors.default import offline as default
from ecgtf.beats.detectors.default.online import OnlineDetector
from ecgtf.beats.heart_rate import HeartRate, spans_without_rate
from ecgtf.beats.hrv import HRV, gaps, rr_intervals
from ecgtf.beats.scoring import Score, compare_beats, match_beats, score_beats
from ecgtf.registry import DETECTORS, check_options

if TYPE_CHECKING:
    from ecgtf.beats.waves.delineation import delineate, intervals

# The published detectors need scipy.signal, which takes longer to import than most leads take to search.
_PUBLISHED = ("pan_tompkins", "hscw", "riesz", "fractional", "hilbert", "scattering", "pcwa", "faslt")
DETECTORS.add_built_in({"default": default.detect})
DETECTORS.add_built_in({name: f"ecgtf.beats.detectors.{name}:detect" for name in _PUBLISHED})

__all__ = [
    "DETECTORS",
    "HRV",
    "HeartRate",
    "OnlineDetector",
    "Score",
    "compare_beats",
    "delineate",
    "detect_rpeaks",
    "gaps",
    "hrv",
    "intervals",
    "match_beats",
    "regularity",
    "rr_intervals",
    "score_beats",
    "spans_without_rate",
]


def __getattr__(name: str) -> Any:
    if name not in ("delineate", "intervals"):  # these need pandas, which detection should not wait for
        raise AttributeError(f"module 'ecgtf.beats' has no attribute {name!r}")
    return getattr(import_module("ecgtf.beats.waves.delineation"), name)


def detect_rpeaks(x: ArrayLike, fs: float, method: str = "default", **options: Any) -> Indices:
    """Find the R peaks in one lead.

    Args:
        x: (samples,) in any unit and of either polarity. NaN marks missing samples.
        fs: The sampling rate in hertz, at least 40.
        method: A name in `DETECTORS`: built in, or added with `ecgtf.register`.
        **options: That detector's own keyword arguments.

    Returns:
        (beats,) int64 sample indices inside the signal, in rising order; empty if there are no beats.

    Example:
        >>> from ecgtf.records.simulator import simulate
        >>> x, true_peaks = simulate("normal", 10, 250, seed=0)
        >>> len(detect_rpeaks(x, 250)) == len(true_peaks)
        True
    """
    detector = DETECTORS.find(method)
    if options:
        check_options(f"The detector {method!r}", detector, options, 2)
    if DETECTORS.is_built_in(method):
        return detector(x, fs, **options)
    lead = as_lead(x).copy()  # a user's detector may work in place
    return as_detections(detector(lead, as_rate(fs), **options), len(lead), method)
