"""A long lead goes through in pieces, and detection starts without slow imports."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from ecgtf.beats import delineate, detect_rpeaks, gaps
from ecgtf.records.simulator import simulate


def with_peak_memory(function, *arguments):
    tracemalloc.start()
    try:
        return function(*arguments), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("dtype", [np.float32, np.int16])
def test_detection_copies_no_more_than_a_piece(dtype):
    x = np.tile(1000 * simulate("af", 60, 250, seed=0)[0], 120).astype(dtype)
    x.flags.writeable = False  # as a memory-mapped file is
    expected = detect_rpeaks(x.astype(float), 250)
    found, most_bytes = with_peak_memory(detect_rpeaks, x, 250)
    assert np.array_equal(found, expected) and most_bytes < len(x)


def test_delineation_does_not_read_a_long_silence():
    short, peaks = simulate("normal", 20, 250, seed=0)
    x = np.concatenate([short, np.full(2_000_000, np.nan), short], dtype=np.float32)
    alone = delineate(x[: len(short)], 250, peaks)
    waves, most_bytes = with_peak_memory(delineate, x, 250, np.r_[peaks, peaks + len(x) - len(short)])
    pd.testing.assert_frame_equal(waves[: len(peaks) - 1], alone[:-1])
    assert most_bytes < len(x) and gaps(x) == [(len(short), len(x) - len(short))]


def test_the_default_detector_starts_without_scipys_modules():
    detect_rpeaks(np.zeros(500), 250)  # so that its code is on disk
    code = (
        "import sys, numpy, ecgtf; ecgtf.detect_rpeaks(numpy.zeros(500), 250); "
        "print(*{'scipy.signal', 'scipy.stats', 'scipy.linalg', 'scipy.ndimage', 'pandas', 'torch'} & set(sys.modules))"
    )
    assert not subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.strip()
