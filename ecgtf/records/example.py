"""A simulated resting ECG, so that examples run as pasted."""

import numpy as np

from ecgtf.records.record import STANDARD_LEADS, Record

_FS, _DURATION_S, _RR_S = 500.0, 10.0, 0.82
# Each row is a bell curve: its time from R and its width in seconds, then its height in mV in I, II and V1 to V6.
# The chest leads pass from a small R and a deep S to a tall R, with the transition between V3 and V4.
_WAVES = np.array(
    [
        [-0.158, 0.019, 0.04, 0.09, 0.05, 0.05, 0.05, 0.04, 0.04, 0.03],  # the right atrium
        [-0.128, 0.019, 0.06, 0.07, -0.04, 0.01, 0.03, 0.04, 0.04, 0.04],  # the left atrium
        [-0.022, 0.007, -0.06, -0.07, 0.22, 0.38, 0.22, 0.02, -0.07, -0.08],  # the septum
        [0.000, 0.010, 0.75, 1.05, -0.22, 0.12, 0.75, 1.40, 1.40, 1.10],  # the left ventricle
        [0.020, 0.010, -0.12, -0.18, -0.80, -1.20, -0.80, -0.48, -0.25, -0.12],  # the base of the ventricles
        [0.190, 0.062, 0.08, 0.10, 0.04, 0.24, 0.21, 0.16, 0.11, 0.08],  # the slow rise of T
        [0.262, 0.036, 0.20, 0.25, -0.02, 0.36, 0.40, 0.38, 0.32, 0.24],  # its peak
    ]
)


def example_record() -> Record:
    """Ten seconds of twelve leads at 500 Hz, in normal sinus rhythm. It is simulated, and the same at every call.

    Example:
        >>> record = example_record()
        >>> record.signal.shape, record.leads[:4], record.unit
        ((12, 5000), ['I', 'II', 'III', 'aVR'], 'mV')
    """
    rng, time = np.random.default_rng(0), np.arange(round(_DURATION_S * _FS)) / _FS
    beats = np.arange(0.42, _DURATION_S, _RR_S)
    breath = np.sin(2 * np.pi * 0.25 * beats)
    lags = time - (beats + 0.012 * breath)[:, None] - _WAVES[:, 0, None, None]  # (waves, beats, samples)
    curves = (1 + 0.03 * breath) @ np.exp(-0.5 * (lags / _WAVES[:, 1, None, None]) ** 2)
    measured = _WAVES[:, 2:].T @ curves
    measured += 0.02 * np.sin(2 * np.pi * (0.25 * time + rng.random((len(measured), 1))))
    measured += rng.normal(0, 0.004, measured.shape)
    one, two, *chest = measured
    signal = np.array([one, two, two - one, -(one + two) / 2, one - two / 2, two - one / 2, *chest], dtype=np.float32)
    return Record(signal, _FS, list(STANDARD_LEADS), "mV", "example")
