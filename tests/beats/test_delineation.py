import numpy as np
import pandas as pd
import pytest

import ecgtf
from ecgtf.beats.scoring import Score, score_beats
from ecgtf.beats.waves import delineation
from ecgtf.beats.waves.delineation import COLUMNS, intervals
from ecgtf.records.databases.catalogue import present_records
from ecgtf.records.formats.wfdb_io import read_annotations, read_wfdb
from ecgtf.records.simulator import simulate

# Seconds from R, deviation in seconds, and height.
WAVES = {
    "p": (-0.17, 0.022, 0.15),
    "q": (-0.03, 0.008, -0.15),
    "r": (0, 0.01, 1),
    "s": (0.03, 0.008, -0.25),
    "t": (0.28, 0.045, 0.3),
}
IN_TIME_ORDER = ["p_onset", "p", "p_offset", "qrs_onset", "q", "r", "s", "qrs_offset", "t_onset", "t", "t_offset"]


def gaussian_ecg(fs=500, beats=12, rr=0.9, scale=1.0, noise=0.003, **heights):
    r = np.round((1 + rr * np.arange(beats)) * fs).astype(int)
    time = np.arange(r[-1] + fs) / fs
    x = noise * np.random.default_rng(0).normal(size=len(time))
    for name, (lag, width, height) in WAVES.items():
        distance = (time - r[:, None] / fs - scale * lag) / (scale * width)
        x += heights.get(name, height) * np.exp(-0.5 * distance**2).sum(0)
    return x, r


def assert_found(waves, fs, names, scale=1.0, tolerance=0.012):
    for name in names:
        lags = (waves[name] - waves.r).to_numpy(float) / fs
        np.testing.assert_allclose(lags, scale * WAVES[name][0], atol=tolerance + 0.5 / fs, err_msg=name)


@pytest.mark.parametrize("fs", [50, 128, 250, 257.3, 360, 1000, 2000])
def test_finds_known_waves_at_any_rate(fs):
    x, r = gaussian_ecg(fs)
    waves = ecgtf.delineate(x, fs, r)
    assert waves.r.tolist() == r.tolist()
    assert_found(waves, fs, "pqst" if fs > 100 else "pt")


@pytest.mark.parametrize("heights", [{"p": -0.15}, {"t": -0.3}, {"p": -0.15, "t": -0.3}, {"t": 1.5}])
def test_inverted_and_tall_waves(heights):
    x, r = gaussian_ecg(**heights)
    assert_found(ecgtf.delineate(x, 500, r), 500, "pqst")


@pytest.mark.parametrize(("rr", "scale"), [(0.36, 0.55), (1.8, 1.2)])
def test_infant_and_slow_hearts(rr, scale):
    x, r = gaussian_ecg(rr=rr, scale=scale)
    assert_found(ecgtf.delineate(x, 500, r), 500, "pqst", scale)


def test_noise_hum_and_wander():
    x, r = gaussian_ecg(noise=0.03)
    time = np.arange(len(x)) / 500
    x += 0.05 * np.sin(2 * np.pi * 50 * time) + 0.5 * np.sin(2 * np.pi * 0.2 * time)
    assert_found(ecgtf.delineate(x, 500, r), 500, "pt", tolerance=0.03)


@pytest.mark.parametrize("name", "pqst")
def test_absent_wave_is_missing(name):
    x, r = gaussian_ecg(**{name: 0})
    assert ecgtf.delineate(x, 500, r)[name].isna().all()


def test_fibrillation_has_few_p_waves():
    records = [simulate("af", 30, 250, seed) for seed in range(5)]
    assert np.mean([ecgtf.delineate(x, 250, r).p.notna().mean() for x, r in records]) < 0.1


def test_unit_offset_polarity_and_container_do_not_matter():
    x, r = gaussian_ecg()
    counts = np.round(20000 * x).astype(np.int16)
    expected = ecgtf.delineate(counts, 500, r)
    for same in (-1e-9 * counts, counts + 1e6, counts.tolist()):
        pd.testing.assert_frame_equal(ecgtf.delineate(same, 500, r.tolist()), expected)


def test_gap_blanks_only_the_waves_that_it_touches():
    x, r = gaussian_ecg()
    x[r[4] + 120 : r[5] + 10] = np.nan
    waves = ecgtf.delineate(x, 500, r)
    assert waves.loc[4, ["t", "t_offset"]].isna().all()
    assert waves.loc[5, ["p", "q", "qrs_onset"]].isna().all()
    assert_found(waves.drop([4, 5]), 500, "pqst")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [0, 3.3, np.nan])
def test_flat_or_missing_signal_has_no_waves(value):
    waves = ecgtf.delineate(np.full(2000, value), 360, [400, 900, 1500])
    assert waves.drop(columns="r").isna().all(axis=None)


def test_no_beats_and_one_beat():
    assert list(ecgtf.delineate([], 360, []).columns) == list(COLUMNS)
    assert intervals(ecgtf.delineate(np.zeros(99), 360, []), 360).empty
    x, r = gaussian_ecg(beats=1)
    assert_found(ecgtf.delineate(x, 500, r), 500, "pqst")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(40))
def test_marks_are_in_order_and_on_the_signal_whatever_the_input(seed):
    rng = np.random.default_rng(seed)
    fs, length = rng.choice([50, 128, 360, 1000]), int(rng.choice([3, 60, 3000]))
    x = rng.normal(size=length).cumsum()
    x[rng.integers(length, size=2)] = np.nan
    r = np.unique([0, length - 1, *rng.integers(length, size=rng.integers(30))])
    for beat in ecgtf.delineate(x, fs, r)[IN_TIME_ORDER].to_numpy(float):
        marks = beat[~np.isnan(beat)].astype(int)
        assert (np.diff([0, *marks, length - 1]) >= 0).all()


def test_batches_join_without_a_seam(monkeypatch):
    x, r = simulate("normal", 90, 250, 0)
    whole = ecgtf.delineate(x, 250, r)
    monkeypatch.setattr(delineation, "_BATCH_BEATS", 25)
    pd.testing.assert_frame_equal(ecgtf.delineate(x, 250, r), whole)


def test_intervals_match_the_drawn_beat():
    x, r = gaussian_ecg()
    table = intervals(ecgtf.delineate(x, 500, r), 500)
    # A Gaussian is visible for about two deviations on each side.
    drawn = {"rr_s": 0.9, "heart_rate_bpm": 60 / 0.9, "pr_s": 0.168, "qrs_s": 0.092, "st_s": 0.324, "qt_s": 0.416}
    assert table.median().to_dict() == pytest.approx(drawn, abs=0.025)
    assert np.isnan(table.rr_s[0])


@pytest.mark.parametrize(
    ("peaks", "message"), [([5, 3], "rising order"), ([0.8, 1.6], "not seconds"), ([-1], "from 0"), ([999], "beyond")]
)
def test_bad_peaks_are_refused(peaks, message):
    with pytest.raises(ValueError, match=message):
        ecgtf.delineate(np.zeros(500), 360, peaks)


def test_ludb_lead_ii(data_root):
    names = present_records("ludb", data_root)
    if not names:
        pytest.skip("needs ludb")
    scores = {"p": Score(), "t": Score()}
    for name in names:
        x, notes = read_wfdb(data_root / "ludb" / name).lead("ii"), read_annotations(data_root / "ludb" / name, "ii")
        waves = ecgtf.delineate(x, 500, ecgtf.detect_rpeaks(x, 500))
        unannotated = [(0, notes.samples[0]), (notes.samples[-1], len(x))]
        for wave in scores:
            truth = notes.samples[notes.symbols == wave]
            scores[wave] += score_beats(truth, waves[wave].dropna(), 500, 0.075, exclude=unannotated)
    for score in scores.values():
        assert score.sensitivity >= 0.92
        assert score.precision >= 0.9
