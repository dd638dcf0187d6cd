import numpy as np
import pytest
from scipy.spatial import KDTree

from ecgtf.datasets.features.beat_series import local_mean, local_quantile, local_template, most_alike
from ecgtf.datasets.features.beat_timing import tachycardia
from ecgtf.datasets.features.beats import BEAT_FEATURES, beat_features

FS = 128
BUNDLED_SETS = ["prematurity", "p_wave", "qrs_t", "alike"]
# Columns of `prematurity`, `p_wave`, `qrs_t` and `alike`.
AGAINST_301, ALTERNATION, DISORDER = 4, 13, slice(14, 17)
P_AGREEMENT, OWN_P = 9, 10
QRS_CORRELATION, QRS_WIDER = 0, 28
ALIKE_WITH_P = 5


def ecg(intervals, p_heights=0.15, qrs_widths=0.012, seed=0):
    """Gaussian waves and a little noise, with the times of the R peaks."""
    peaks = np.round(np.cumsum(intervals) * FS) / FS
    time = np.arange(round((peaks[-1] + 1) * FS)) / FS
    x = np.random.default_rng(seed).normal(0, 0.01, len(time))
    for peak, p_height, width in zip(*np.broadcast_arrays(peaks, p_heights, qrs_widths), strict=True):
        for offset, height, spread in ((-0.15, p_height, 0.02), (0, 1, width), (0.22, 0.25, 0.04)):
            x += height * np.exp(-(((time - peak - offset) / spread) ** 2) / 2)
    return x, peaks


def test_local_statistics_match_a_loop_over_the_nearest_marked_beats():
    rng = np.random.default_rng(0)
    series, among = rng.normal(size=(60, 2)), rng.random(60) < 0.4
    marked = np.flatnonzero(among)
    quantiles, means = local_quantile(series, 5, 0.3, among), local_mean(series, 5, among)
    for beat in range(60):
        centre = np.abs(marked - beat).argmin()
        near = series[marked[max(0, centre - 2) : centre + 3]]
        np.testing.assert_allclose(quantiles[beat], np.quantile(near, 0.3, axis=0))
        np.testing.assert_allclose(means[beat], near.mean(axis=0))


def test_a_template_follows_the_marked_beats_and_ignores_the_majority():
    waves, among = np.full((300, 3), 9.0), np.arange(300) % 3 == 0
    waves[among] = np.repeat([1.0, 2.0], 50)[:, None]
    template = local_template(waves, 12, among)
    assert (template[:120] == 1).all()
    assert (template[180:] == 2).all()


def test_the_most_alike_are_those_of_a_search_tree_within_reach():
    waves = np.random.default_rng(0).normal(size=(50, 3))
    indices, distances = most_alike(waves, 4, block=25)
    gaps, expected = KDTree(waves).query(waves, 4)
    np.testing.assert_array_equal(np.sort(indices), np.sort(expected))
    np.testing.assert_allclose(distances, np.square(gaps).mean(axis=1))
    assert most_alike(waves, 4, block=10)[0][:10].max() < 20


def test_a_beat_on_time_inherits_the_earliness_of_those_with_its_p_wave():
    ectopic = np.arange(120) % 4 == 1
    intervals = np.where(ectopic & (np.arange(120) != 61), 0.6, 0.9)
    x, peaks = ecg(intervals, p_heights=np.where(ectopic, -0.15, 0.15))
    earliness = beat_features(x, FS, peaks, ["alike"])["alike"][:, ALIKE_WITH_P]
    np.testing.assert_allclose(earliness, np.where(ectopic, 2 * np.tanh(2.5 * np.log(0.6 / 0.9)), 0), atol=0.1)


def test_only_an_abrupt_regular_fast_run_is_tachycardia():
    rest, rng = np.full(30, 0.8), np.random.default_rng(0)
    assert tachycardia(np.r_[rest, np.full(500, 0.4), rest]).tolist() == [0] * 30 + [1] * 500 + [0] * 30
    assert tachycardia(np.r_[rest, np.full(50, 0.4)])[30:].all()
    exercise = np.r_[rest, np.linspace(0.8, 0.4, 60), np.full(100, 0.4), np.linspace(0.4, 0.8, 60), rest]
    fibrillation = np.r_[rest, rng.uniform(0.3, 0.5, 200), rest]
    between_pauses = np.r_[2 * rest, rest, 2 * rest]
    for intervals in (exercise, fibrillation, between_pauses, np.full(50, 0.4)):
        assert not tachycardia(intervals).any()


def test_a_run_that_outnumbers_the_sinus_beats_stays_early():
    intervals = np.repeat([0.8, 0.4, 0.8], [30, 600, 30])
    early = beat_features(np.zeros(10), FS, np.cumsum(intervals), ["prematurity"])["prematurity"][:, AGAINST_301]
    np.testing.assert_allclose(early, 2 * np.tanh(2.5 * np.log(intervals / 0.8)), atol=1e-5)


def test_bigeminy_is_orderly_and_keeps_its_p_waves_unlike_fibrillation():
    ectopic = np.arange(80) % 2 == 1
    x, peaks = ecg(np.where(ectopic, 0.6, 1.0), p_heights=np.where(ectopic, -0.15, 0.15))
    bigeminy = beat_features(x, FS, peaks)
    x, peaks = ecg(np.random.default_rng(0).uniform(0.6, 1.1, 80), p_heights=0)
    fibrillation = beat_features(x, FS, peaks)
    inner, sign = slice(5, -5), np.where(ectopic, 1, -1)
    assert (bigeminy["prematurity"][:, ALTERNATION] * sign)[inner].min() > 1.5
    assert (bigeminy["p_wave"][:, OWN_P] * -sign)[inner].min() > 0.9
    assert bigeminy["prematurity"][:, DISORDER].max() < fibrillation["prematurity"][:, DISORDER].min() - 2
    assert bigeminy["p_wave"][:, P_AGREEMENT].min() > 1.5
    assert fibrillation["p_wave"][:, P_AGREEMENT].max() < -1


def test_a_wide_beat_stands_out_in_ten_seconds_and_a_misplaced_mark_does_not():
    x, peaks = ecg(np.full(11, 0.8), qrs_widths=np.where(np.arange(11) == 6, 0.035, 0.012))
    peaks[3] += 2 / FS
    features = beat_features(x, FS, peaks, ["qrs_t"])["qrs_t"]
    assert features[6, QRS_CORRELATION] < 0.9
    assert np.delete(features[:, QRS_CORRELATION], 6).min() > 0.99
    assert features[6, QRS_WIDER] > 1
    assert np.abs(np.delete(features[:, QRS_WIDER], 6)).max() < 0.5


@pytest.mark.parametrize("gain", [-1, 1e-6, 2000])
def test_gain_and_polarity_change_nothing(gain):
    x, peaks = ecg(np.random.default_rng(1).uniform(0.5, 1.1, 40))
    plain, scaled = (beat_features(signal, FS, peaks, BUNDLED_SETS) for signal in (x, gain * x))
    for name in BUNDLED_SETS:
        np.testing.assert_allclose(scaled[name], plain[name], atol=1e-4)


@pytest.mark.parametrize("fs", [50, 128, 360])
@pytest.mark.parametrize("beats", [0, 1, 2, 3, 7, 40])
def test_few_beats_silence_and_noise_give_finite_features(fs, beats):
    rng = np.random.default_rng(beats)
    peaks = np.sort(np.r_[0, 10, rng.uniform(0, 10, beats)][:beats])
    for x in (np.zeros(10 * fs, np.float32), rng.normal(size=10 * fs)):
        for name, values in beat_features(x, fs, peaks).items():
            assert (values.shape, values.dtype) == ((beats, BEAT_FEATURES[name]), np.float32)
            assert np.isfinite(values).all()


def test_only_the_named_sets_are_computed():
    x, peaks = ecg(np.full(10, 0.8))
    assert list(beat_features(x, FS, peaks, ["p_wave", "rr"])) == ["p_wave", "rr"]
    with pytest.raises(ValueError, match="Choose from"):
        beat_features(x, FS, peaks, ["pwave"])
