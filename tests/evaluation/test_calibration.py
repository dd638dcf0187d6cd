import numpy as np
import pytest
from scipy.special import expit, softmax
from sklearn.calibration import calibration_curve
from sklearn.metrics import f1_score, precision_recall_curve

from ecgtf.evaluation import choose_thresholds, expected_calibration_error, fit_calibration, reliability


@pytest.mark.parametrize("seed", range(3))
def test_thresholds_reach_the_best_f1_of_scikit_learns_curve(seed):
    rng = np.random.default_rng(seed)
    targets = rng.random((200, 4)) < [0.5, 0.05, 1, 0]
    scores = expit(rng.normal(size=targets.shape) + 2 * targets - 2).round(2)
    thresholds = choose_thresholds(scores, targets)
    assert thresholds[3] == 0.5
    for k in range(3):
        precision, recall, _ = precision_recall_curve(targets[:, k], scores[:, k])
        best = np.max(2 * precision * recall / np.maximum(precision + recall, 1e-12))
        assert f1_score(targets[:, k], scores[:, k] >= thresholds[k]) == pytest.approx(best)


@pytest.mark.parametrize("multilabel", [False, True])
@pytest.mark.parametrize("temperature", [0.5, 3])
def test_a_known_distortion_is_undone(multilabel, temperature):
    rng = np.random.default_rng(0)
    true_logits, biases = 2 * rng.normal(size=(8000, 3)), np.array([1.0, -0.3, -0.7])
    link = expit if multilabel else lambda logits: softmax(logits, 1)
    if multilabel:
        targets = rng.random(true_logits.shape) < expit(true_logits)
    else:
        targets = (true_logits + rng.gumbel(size=true_logits.shape)).argmax(1)
    logits = (true_logits - biases) * temperature
    found, shift = fit_calibration(logits, targets)
    assert found == pytest.approx(temperature, rel=0.05)
    assert shift == pytest.approx(biases, abs=0.1)
    assert expected_calibration_error(link(logits / found + shift), targets) < 0.02
    assert expected_calibration_error(link(logits), targets) > 0.05


@pytest.mark.parametrize("rows", [2, 20, 2000])
@pytest.mark.parametrize("margin", [2, 30])
@pytest.mark.parametrize("multilabel", [False, True])
def test_separated_rows_give_sane_values_and_an_absent_class_keeps_its_logit(rows, margin, multilabel):
    codes = np.arange(rows) % 2
    flags = np.eye(3)[codes]
    temperature, biases = fit_calibration(margin * (flags - 0.5), flags if multilabel else codes)
    assert 0.1 < temperature <= 1
    assert biases == pytest.approx(0, abs=0.01)


def test_one_class_changes_nothing():
    temperature, biases = fit_calibration([[1, 2], [0, 3]], [0, 0])
    assert (temperature, biases.tolist()) == (1, [0, 0])


def test_bins_match_scikit_learn():
    rng = np.random.default_rng(0)
    scores, codes = softmax(2 * rng.normal(size=(500, 3)), 1), rng.integers(3, size=500)
    flags = rng.random(scores.shape) < scores**2
    for targets, hit, stated in [(codes, scores.argmax(1) == codes, scores.max(1)), (flags, flags, scores)]:
        frequency, probability = calibration_curve(hit.ravel(), stated.ravel(), n_bins=10)
        result = reliability(scores, targets)
        bins = [entry for entry in result["bins"] if entry["count"]]
        assert [entry["frequency"] for entry in bins] == pytest.approx(frequency)
        assert [entry["probability"] for entry in bins] == pytest.approx(probability)
        counts = np.histogram(stated, 10, (0, 1))[0]
        assert result["ece"] == pytest.approx(np.average(abs(frequency - probability), weights=counts[counts > 0]))


@pytest.mark.parametrize(
    ("scores", "targets", "message"),
    [
        ([0.5, 0.5], [0, 1], "shape"),
        ([[np.nan, 1]], [0], "NaN"),
        ([[3, -1]], [0], "between 0 and 1"),
        ([[0.5, 0.5]], [2], "class numbers"),
        ([[0.5, 0.5]], [[0.3, 0.7]], "class numbers"),
    ],
)
def test_bad_input_is_refused(scores, targets, message):
    with pytest.raises(ValueError, match=message):
        expected_calibration_error(scores, targets)


@pytest.mark.parametrize("multilabel", [False, True])
def test_a_weight_counts_as_that_many_rows(multilabel):
    rng = np.random.default_rng(0)
    logits, weights = rng.normal(size=(60, 3)), rng.integers(1, 5, 60)
    targets = (logits + rng.normal(size=(60, 3)) > 0).astype(int) if multilabel else rng.integers(3, size=60)
    rows = np.repeat(np.arange(60), weights)
    weighted, repeated = fit_calibration(logits, targets, weights), fit_calibration(logits[rows], targets[rows])
    np.testing.assert_allclose(np.hstack(weighted), np.hstack(repeated), atol=1e-4)
    with pytest.raises(ValueError, match="60 positive numbers"):
        fit_calibration(logits, targets, -weights)
