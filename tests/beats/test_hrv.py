import math
from dataclasses import asdict

import numpy as np
import pytest
from scipy.signal import lfilter

from ecgtf.beats.hrv import gaps, hrv, rr_intervals
from ecgtf.beats.regularity import RULES, regularity


def test_worked_example():
    # Intervals of 800, 850, 750 and 800 ms: changes of exactly 50 ms are not over 50 ms.
    assert asdict(hrv([0, 800, 1650, 2400, 3200], 1000)) == pytest.approx(
        {
            "intervals": 4,
            "excluded": 0,
            "heart_rate_bpm": 75,
            "mean_rr_s": 0.8,
            "sdnn_s": math.sqrt(0.005 / 3),
            "rmssd_s": math.sqrt(0.015 / 3),
            "nn50": 1,
            "pnn50": 1 / 3,
            "sd1_s": math.sqrt(0.0075 / 2),
            "sd2_s": math.sqrt(0.0025 / 2),
        }
    )


@pytest.mark.parametrize("correlation", [0, 0.8])
def test_poincare_axes_of_an_autoregressive_rhythm(correlation):
    shocks = np.random.default_rng(0).normal(size=50_000) * 0.05 * math.sqrt(1 - correlation**2)
    figures = hrv(np.round(1000 * np.cumsum(1 + lfilter([1], [1, -correlation], shocks))), 1000)
    expected = 0.05 * np.sqrt([1, 1 - correlation, 1 + correlation])
    assert [figures.sdnn_s, figures.sd1_s, figures.sd2_s] == pytest.approx(expected, rel=0.03)


def test_no_interval_or_difference_bridges_a_gap():
    x = np.zeros(2000)
    x[350:900] = x[-1] = np.nan
    assert gaps(x) == [(350, 900), (1999, 2000)]
    figures = hrv([100, 200, 300, 1000, 1200, 1400], 100, exclude=gaps(x))
    assert (figures.intervals, figures.excluded, figures.mean_rr_s, figures.rmssd_s) == (4, 1, 1.5, 0)


def test_ectopic_beat_is_left_out_only_on_request():
    peaks = 360 * np.arange(30)
    peaks[12] -= 120
    assert hrv(peaks, 360).nn50 == 3
    assert np.flatnonzero(np.isnan(rr_intervals(peaks, 360, max_change=0.2))).tolist() == [11, 12]
    with pytest.raises(ValueError, match="max_change"):
        hrv(peaks, 360, max_change=0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("beats", range(5))
def test_few_beats_give_nan(beats):
    figures = hrv(360 * np.arange(beats), 360, max_change=0.2)
    undefined = np.isnan([figures.heart_rate_bpm, figures.sdnn_s, figures.rmssd_s, figures.sd1_s])
    assert undefined.tolist() == [beats < 2, beats < 3, beats < 3, beats < 4]


@pytest.mark.parametrize(
    ("qrs_s", "bpm", "verdicts"),
    [
        (0.08, 70, (True, True, True)),
        (0.08, 50, (True, True, False)),
        (0.08, 86, (True, False, False)),
        (0.099, 70, (False, False, False)),
        (0.08, math.nan, (True, None, None)),
        (math.nan, 70, (None, None, None)),
    ],
)
def test_regularity_rules(qrs_s, bpm, verdicts):
    assert regularity(qrs_s, bpm, normal_bpm=70, abnormal_bpm=100) == dict(zip(RULES, verdicts, strict=True))
