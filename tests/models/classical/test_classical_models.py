import sys
from pathlib import Path

import numpy as np
import pytest
import skops.io
from omegaconf import OmegaConf
from sklearn.preprocessing import FunctionTransformer

from ecgtf.models.classical import CLASSICAL_MODELS, CLASSIFIERS, build_classical, persistence, tuning
from ecgtf.records.simulator import simulate

CONF = Path(__file__).parents[3] / "conf" / "model"


def rhythm_windows(patient):
    return np.array([simulate(rhythm, 8, 360, patient)[0] for rhythm in ("normal", "vf")]), None


def narrow_and_wide_beats(patient):
    rng = np.random.default_rng(patient)
    beats = np.exp(-(((np.arange(200) - 99) / np.array([[5], [16]])) ** 2)) + rng.normal(0, 0.02, (2, 200))
    return beats, rng.uniform(0.7, 0.9, (2, 4))


# Each gives one patient's window of class 0 and of class 1.
EXAMPLES = {"dmd_wst": rhythm_windows, "riesz_adknn": narrow_and_wide_beats}


def clusters(classes=3, seed=0, windows=60):
    labels = np.arange(windows) % classes
    noise = np.random.default_rng(seed).normal(size=(windows, 3, 6))
    return (noise + 4 * np.eye(6)[labels, None]).astype(np.float32), labels


def build(classifier, **options):
    return build_classical("dmd_wst", 128, 0, classifier=classifier, **{"trials": 4, "tuning_folds": 2} | options)


def fitted(classifier):
    model = build(classifier)
    model.fit(*clusters())
    return model


@pytest.mark.parametrize("name", CLASSICAL_MODELS)
def test_every_model_learns_from_its_yaml(name):
    options = OmegaConf.to_container(OmegaConf.load(CONF / f"{name}.yaml")) | {"trials": 4}
    model = build_classical(fs=360, seed=0, **options)
    windows, rr = EXAMPLES[name](0)
    assert model.needs_beats == (rr is not None)
    features = np.concatenate([model.extract(*EXAMPLES[name](patient)) for patient in range(12)])
    assert features.dtype == np.float32
    np.testing.assert_array_equal(build_classical(fs=360, seed=1, **options).extract(windows, rr), features[:2])
    np.testing.assert_allclose(model.extract(windows[:1], rr if rr is None else rr[:1]), features[:1], atol=1e-3)
    assert np.isfinite(model.extract(np.full_like(windows, 0.1), rr)).all()
    empty = model.extract(windows[:0], rr if rr is None else rr[:0])
    assert empty.shape == (0, *features.shape[1:])
    model.fit(features[:16], np.tile([0, 1], 8), np.repeat(list("abcdefgh"), 2))
    np.testing.assert_array_equal(model.probabilities(features[16:]).argmax(axis=1), np.tile([0, 1], 4))
    assert model.probabilities(empty).shape == (0, 2)


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("classifier", CLASSIFIERS)
def test_every_classifier_learns_repeats_and_is_restored(classifier, classes):
    model, again, restored = build(classifier), build(classifier), build(classifier)
    for each in (model, again):
        each.fit(*clusters(classes), np.arange(60) // 6)
    restored.loads(model.dumps())
    features, labels = clusters(classes, seed=1)
    probabilities = model.probabilities(features)
    assert (probabilities.argmax(axis=1) == labels).mean() > 0.9
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)
    np.testing.assert_array_equal(again.probabilities(features), probabilities)
    np.testing.assert_array_equal(restored.probabilities(features), probabilities)
    assert restored.chosen == model.chosen


@pytest.mark.parametrize("classifier", CLASSIFIERS)
def test_every_classifier_copes_with_a_class_of_one_window(classifier):
    features, labels = clusters(windows=5)
    model = build(classifier)
    model.fit(features, labels)
    np.testing.assert_allclose(model.probabilities(features) @ np.ones(3), 1)


def test_frames_vote():
    features, _ = clusters()
    mixed = np.array([[features[0, 0], features[2, 0], features[2, 1]]])
    np.testing.assert_allclose(fitted("knn_fine").probabilities(mixed), [[1 / 3, 0, 2 / 3]])


@pytest.mark.parametrize("patients", [None, np.arange(60) // 5])
def test_tuning_cannot_score_by_recognising_a_patient_or_a_window(patients, monkeypatch):
    owners = np.arange(60) if patients is None else patients
    rng = np.random.default_rng(0)
    features = rng.normal(size=(60, 1, 6))[owners] + rng.normal(0, 0.01, (60, 3, 6))
    scores, f1_score = [], tuning.f1_score
    monkeypatch.setattr(tuning, "f1_score", lambda *a, **k: scores.append(f1_score(*a, **k)) or scores[-1])
    build("knn_tuned", trials=12).fit(features, owners % 2, patients)
    assert len(scores) == 12
    assert max(scores) < 0.8


def test_tuning_prefers_more_neighbours_for_noisy_labels():
    features, labels = clusters(windows=240)
    labels[::4] = np.random.default_rng(0).integers(3, size=60)
    model = build("knn_tuned", trials=12)
    model.fit(features[:, 0], labels)
    assert model.chosen["n_neighbors"] > 2


def test_the_tuning_sample_keeps_rare_classes():
    labels = np.repeat([0, 1, 2], [500, 100, 4])
    assert np.bincount(labels[tuning.balanced_sample(labels, 44, 0)]).tolist() == [20, 20, 4]


def test_only_tuning_needs_optuna(monkeypatch):
    data = fitted("knn_tuned").dumps()
    monkeypatch.setitem(sys.modules, "optuna", None)
    build("knn_tuned").loads(data)
    build("knn_fine").check_can_fit()
    with pytest.raises(ImportError, match=r"ecgtf\[sweeps\]"):
        build("knn_tuned").check_can_fit()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("dmd", {}, "choose from dmd_wst"),
        ("dmd_wst", {"order": 1}, "no option order"),
        ("dmd_wst", {"classifier": "knn"}, "choose from knn_fine"),
        ("dmd_wst", {"rank": 100}, "rank"),
        ("dmd_wst", {"frames": 0}, "frames"),
        ("dmd_wst", {"mode_edges": [80]}, "mode_edges"),
        ("dmd_wst", {"frame_sigma_s": 0}, "frame_sigma_s"),
        ("dmd_wst", {"trials": 0}, "trials"),
        ("dmd_wst", {"components": 0.9}, "components"),
        ("riesz_adknn", {"fs": 128}, "360 Hz"),
        ("riesz_adknn", {"order": 1}, "order"),
        ("riesz_adknn", {"band": [25, 5]}, "band"),
        ("riesz_adknn", {"wavelet": "morl"}, "wavelet"),
        ("riesz_adknn", {"ks": 5}, "ks"),
        ("riesz_adknn", {"ks": [0]}, "ks"),
    ],
)
def test_bad_options_are_refused_at_once(name, options, message):
    with pytest.raises(ValueError, match=message):
        build_classical(name, **{"fs": 360, "seed": 0} | options)


def test_bad_training_data_is_refused():
    model, (features, labels) = build("knn_tuned"), clusters(2)
    for arguments, message in [
        ((features, labels * 2), "without gaps"),
        ((features, labels[1:]), "one label"),
        ((features * np.nan, labels), "finite"),
        ((features * 0, labels), "flat"),
        ((features, labels, labels), "too few training patients"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(*arguments)
    with pytest.raises(ValueError, match="fit or loads"):
        model.probabilities(features)
    with pytest.raises(ValueError, match="6 features, not 5"):
        fitted("lda").probabilities(features[..., :5])


@pytest.mark.parametrize("classifier", CLASSIFIERS)
def test_foreign_archives_are_refused_and_change_nothing(classifier):
    model = fitted(classifier)
    data, before = model.dumps(), model.probabilities(clusters()[0])
    state = persistence.loads(data)
    for archive, message in [
        (data[: len(data) // 2], "not opened"),
        (skops.io.dumps(state | {"extra": FunctionTransformer()}), "FunctionTransformer"),
        (skops.io.dumps(state | {"extra": np.array([len], dtype=object)}), "builtins.len"),
        (skops.io.dumps(state | {"format_version": 3}), "newer ecgtf"),
        (skops.io.dumps(state | {"axes": state["axes"][:, :1]}), "features"),
        (fitted("lda" if classifier == "qda" else "qda").dumps(), "in place of"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.loads(archive)
    np.testing.assert_array_equal(model.probabilities(clusters()[0]), before)


@pytest.mark.parametrize(
    ("classifier", "indices"),
    [
        ("tree_fine", lambda c: c.tree_.children_right),
        ("tree_medium", lambda c: c.tree_.feature),
        ("trees_bagged", lambda c: c.estimators_[-1].tree_.children_left),
        ("trees_boosted", lambda c: c.estimators_[0].tree_.feature),
        ("svm_cubic", lambda c: c._n_support),
        ("knn_fine", lambda c: c._y),
    ],
)
def test_indices_out_of_range_are_refused(classifier, indices):
    state = persistence.loads(fitted(classifier).dumps())
    indices(state["classifier"])[0] = 1000
    with pytest.raises(ValueError, match=r"outside itself|do not agree|out of bounds"):
        build(classifier).loads(persistence.dumps(state))
