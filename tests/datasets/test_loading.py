import numpy as np
import pandas as pd
import pytest

from ecgtf.datasets import Balance, ECGData, Frontend
from ecgtf.datasets.features.beats import BEAT_FEATURES, beat_features
from ecgtf.datasets.features.windows import WINDOW_FEATURES, window_features
from ecgtf.datasets.sampling import BalancedSampler
from ecgtf.records.simulator import simulate
from ecgtf.workflows.settings import CONF_DIR, compose_settings

TABLE = pd.DataFrame({"label": ["a"] * 90 + ["b"] * 10, "patient": ["p"] * 80 + ["q"] * 20})
NOISE = np.random.default_rng(0).normal(size=(30, 100))


def drawn(balance, rank=0, processes=1, size=1000):
    return TABLE.loc[
        np.concatenate([rows for rows, _ in BalancedSampler(TABLE, balance, size, 10, 0, rank, processes)])
    ]


def test_balancing_evens_out_classes_and_patients():
    assert sorted(drawn(Balance(0, 0), size=100).index) == list(range(100))
    assert (drawn(Balance(1, 0))["label"] == "b").mean() == pytest.approx(0.5, abs=0.002)
    assert (drawn(Balance(1, 1))["patient"] == "p").mean() == pytest.approx(0.25, abs=0.002)


def test_a_window_of_several_labels_takes_the_mean_of_their_shares():
    table = pd.DataFrame({"label": ["a", "a", "a", "a;b"], "patient": list("pqrs")})
    np.testing.assert_allclose(Balance(1, 0).shares(table), np.array([2, 2, 2, 5]) / 11)


def test_processes_share_one_draw():
    halves = [drawn(Balance(0, 0), rank, 2, size=100).index for rank in (0, 1)]
    assert sorted([*halves[0], *halves[1]]) == list(range(100))


@pytest.mark.parametrize(
    ("labels", "options", "classes", "first_targets"),
    [
        ([10, 9, 9] * 10, {}, ["9", "10"], [1, 0]),
        (np.array([[1], [0], [0]] * 10), {"classes": ["no", "yes"]}, ["no", "yes"], [1, 0]),
        (pd.Series(["b", "a", "a"] * 10, index=range(5, 35)), {}, ["a", "b"], [1, 0]),
        (["b;a", "a", "b"] * 10, {}, ["a", "b"], [[1, 1], [1, 0]]),
        ([["b", "a"], [], ["b"]] * 10, {}, ["a", "b"], [[1, 1], [0, 0]]),
        (np.array([[0, 1.0], [1, 1], [1, 0]] * 10), {"classes": ["y", "x"]}, ["y", "x"], [[0, 1], [1, 1]]),
    ],
)
def test_arrays_take_labels_as_people_hold_them(labels, options, classes, first_targets):
    data = ECGData.from_arrays(NOISE, labels, fs=50, patients=np.arange(30) // 2, **options)
    assert (data.classes, data.windows.targets[:2].tolist()) == (classes, first_targets)
    assert not set(data.rows("test") // 2) & set(data.rows("train") // 2)
    np.testing.assert_allclose(next(iter(data.test_dataloader()))["signal"][:, 0], NOISE[data.rows("test")], 1e-6)


@pytest.mark.parametrize(
    ("x", "labels", "cause"),
    [
        (NOISE[0], [0, 1] * 50, "shape"),
        (NOISE, [0, 1], "30 windows"),
        (NOISE[:, :, None], [0, 1] * 15, "transpose"),
        (np.where(NOISE > 3, np.nan, NOISE), [0, 1] * 15, "NaN"),
        (NOISE, ["a", None] * 15, "missing"),
    ],
)
def test_wrong_arrays_are_refused_by_cause(x, labels, cause):
    with pytest.raises(ValueError, match=cause):
        ECGData.from_arrays(x, labels, fs=50)


def test_window_features_ignore_gain_and_sign_and_show_irregularity():
    normal, af = (simulate(rhythm, 10, 128, seed=2)[0] for rhythm in ("normal", "af"))
    features = window_features(normal, 128, list(WINDOW_FEATURES), "default")
    assert features.shape == (sum(WINDOW_FEATURES.values()),)
    np.testing.assert_allclose(
        window_features(-300 * normal, 128, list(WINDOW_FEATURES), "default"), features, atol=1e-3
    )
    assert window_features(af, 128, ["rr"], "default")[3] > features[3] + 0.5  # the median step between intervals
    assert not window_features(np.zeros(1280), 128, ["rr", "shape"], "default").any()


def test_beat_features_give_the_intervals_and_single_out_an_odd_beat():
    x, peaks = simulate("normal", 60, 128, seed=0)
    x[peaks[20] - 9 : peaks[20] + 12] *= -1
    features = beat_features(x, 128, peaks / 128)
    assert {name: values.shape[1] for name, values in features.items()} == BEAT_FEATURES
    np.testing.assert_allclose(features["rr_seconds"][5, :2], np.diff(peaks)[4:6] / 128)
    assert features["shape"][:, 6].argmin() == 20  # the QRS complex's correlation with its neighbours'


@pytest.mark.parametrize("name", sorted(path.stem for path in (CONF_DIR / "denoise").glob("*.yaml")))
def test_every_denoiser_in_the_configuration_cleans_a_batch(name):
    frontend = Frontend(128, "window", compose_settings(["experiment=demo", f"denoise={name}"]).denoise)
    batch = np.stack([simulate("normal", 10, 128, seed)[0] for seed in range(2)]).astype(np.float32)
    cleaned = frontend.clean(batch)
    assert (cleaned.shape, cleaned.dtype) == (batch.shape, np.float32)
    assert np.array_equal(cleaned, batch) != frontend.cleans
    np.testing.assert_allclose(frontend.clean(batch[1]), cleaned[1], atol=1e-4)
