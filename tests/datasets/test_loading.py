from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from ecgtf.beats import detect_rpeaks
from ecgtf.datasets.augmentation import Augmentation, Augmenter
from ecgtf.datasets.features.beats import BEAT_FEATURES, beat_features
from ecgtf.datasets.features.windows import WINDOW_FEATURES, window_features
from ecgtf.datasets.frontend import Frontend
from ecgtf.datasets.loading import Balance, BalancedSampler
from ecgtf.datasets.task import Task
from ecgtf.records.simulator import simulate
from ecgtf.workflows.settings import CONF_DIR, compose_settings

TABLE = pd.DataFrame({"label": ["a"] * 90 + ["b"] * 10, "patient": ["p"] * 80 + ["q"] * 20})
RHYTHM3 = SimpleNamespace(task=Task("t", "rhythm3"), classes=["normal", "af", "vf"])


def drawn(balance, rank=0, processes=1, size=1000):
    return TABLE.loc[[row for row, _ in BalancedSampler(TABLE, balance, size, 0, rank, processes)]]


def test_balancing_evens_out_classes_and_patients():
    assert sorted(drawn(Balance(0, 0), size=100).index) == list(range(100))
    assert (drawn(Balance(1, 0))["label"] == "b").mean() == pytest.approx(0.5, abs=0.002)
    assert (drawn(Balance(1, 1))["patient"] == "p").mean() == pytest.approx(0.25, abs=0.002)


def test_processes_share_one_draw():
    halves = [drawn(Balance(0, 0), rank, 2, size=100).index for rank in (0, 1)]
    assert sorted([*halves[0], *halves[1]]) == list(range(100))


@pytest.mark.parametrize(("roam", "bounds"), [(True, (2000, 5000)), (False, (3000, 4280))])
def test_shifted_and_stretched_windows_stay_where_their_label_holds(roam, bounds):
    augmenter = Augmenter(Augmentation(shift_s=60, stretch=0.3), RHYTHM3, roam)
    ramp = np.arange(8000, dtype=np.float32)[None]
    draws = np.array([augmenter.draw(ramp, 3000, 2000, 5000, np.random.default_rng(seed)) for seed in range(100)])
    assert bounds[0] - 0.01 <= draws.min() < bounds[0] + 100
    assert bounds[1] - 100 < draws.max() < bounds[1]
    assert np.ptp(np.ptp(draws, axis=1)) > 200


def test_a_replayed_window_has_the_rhythm_of_its_new_class():
    augmenter, x = Augmenter(Augmentation(new_rhythm=1), RHYTHM3, True), simulate("af", 10, 128, seed=1)[0]
    steps = {0: [], 1: []}
    for seed in range(60):
        replayed, target = augmenter.change_rhythm(x, 1, np.random.default_rng(seed))
        assert replayed.shape == x.shape and replayed.dtype == np.float32
        steps[target].append(np.median(np.abs(np.diff(np.log(np.diff(detect_rpeaks(replayed, 128)))))))
    assert min(map(len, steps.values())) > 15
    assert np.median(steps[0]) < 0.08 < 0.15 < np.median(steps[1])


@pytest.mark.parametrize(("x", "target"), [(simulate("vf", 10, 128, seed=0)[0], 2), (np.zeros(1280), 0)])
def test_fibrillation_and_beatless_windows_are_not_replayed(x, target):
    augmenter = Augmenter(Augmentation(new_rhythm=1), RHYTHM3, True)
    kept, kept_target = augmenter.change_rhythm(x, target, np.random.default_rng(0))
    assert kept is x and kept_target == target


def test_other_classes_are_not_replayed_and_the_log_says_so(monkeypatch):
    warnings, x = [], simulate("normal", 10, 128, seed=0)[0]
    monkeypatch.setattr("ecgtf.datasets.augmentation.log.warning", warnings.append)
    windows = SimpleNamespace(task=RHYTHM3.task, classes=["normal", "paced"])
    assert Augmenter(Augmentation(new_rhythm=1), windows, True).change_rhythm(x, 0, np.random.default_rng(0))[0] is x
    assert "named normal and af" in warnings[0]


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
