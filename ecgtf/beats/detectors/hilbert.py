"""Amhia and Wadhwani's detector with a reduced-order filter and a Hilbert envelope (sections 6 and 7)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, signal

from ecgtf.beats.checks import Indices, Signal
from ecgtf.beats.detectors.decision import decide
from ecgtf.beats.detectors.pipeline import RATE, run_detector
from ecgtf.filters.qrs.centred import convolve_centred
from ecgtf.filters.qrs.reduced_iir import MAINS_BAND, reduced_iir_filter

_BASELINE = signal.unit_impulse(61, "mid") - signal.firwin(61, 2.0, fs=RATE)
_BASELINE_AND_MAINS = np.convolve(_BASELINE, signal.firwin(101, MAINS_BAND, fs=RATE))


def detect(x: ArrayLike, fs: float, threshold: float = 0.3) -> Indices:
    """FIR baseline and mains removal, a minimax-reduced IIR smoother, and peaks of the Hilbert envelope.

    Departures from the paper:

    - Its printed filters are not usable. The smoother is of order 4, fitted to a 5-25 Hz band-pass
      and a mains band-stop, and runs forwards and backwards.
    - It states no decision rule. Here a peak must reach `threshold` of the local level, 0.25 s
      from any higher peak, and P and T waves are dropped by their slope.
    - Q and S are left to `ecgtf.delineate`.

    `x` is (samples,) at `fs` hertz, and the result is (beats,) sample indices, as in `ecgtf.detect_rpeaks`.
    """

    def find(lead: Signal) -> Indices:
        smooth = reduced_iir_filter(convolve_centred(lead, _BASELINE_AND_MAINS), RATE, 5.0, 25.0)
        envelope = np.abs(signal.hilbert(smooth, fft.next_fast_len(len(smooth))))[: len(smooth)]
        return decide(lead, envelope, threshold, refractory=0.25)

    return run_detector(x, fs, find)
