"""The PR area's interval, the calibration line, net benefit, curves with bands and thresholds, against peers."""

import numpy as np
import pytest
from scipy import optimize, special
from sklearn import metrics as sk
from sklearn.linear_model import LogisticRegression

from ecgtf.evaluation import Run, calibration_line, net_benefit, summarise
from ecgtf.evaluation.areas import PrArea, curves_on
from ecgtf.evaluation.bands import curve_bands
from ecgtf.evaluation.scorers import RegressionScorer
from ecgtf.targets import MultiLabel, OperatingPoint, Regression, SingleLabel


def risks(rows=400, seed=0, decimals=2):
    rng = np.random.default_rng(seed)
    odds = rng.normal(-1, 2, rows)
    truth = rng.random(rows) < special.expit(0.6 * odds - 0.3)
    return special.expit(odds).round(decimals).clip(0.001, 0.999), truth, rng.permutation(rows) % 40


@pytest.mark.parametrize(("rows", "decimals", "tolerance"), [(400, 2, 1e-9), (400, 6, 1e-9), (8000, 6, 5e-4)])
def test_a_resamples_pr_area_is_scikit_learns_with_weights(rows, decimals, tolerance):
    scores, truth, patient = risks(rows, decimals=decimals)
    weights = np.random.default_rng(1).multinomial(40, np.full(40, 1 / 40), 5).astype(float)
    expected = [sk.average_precision_score(truth, scores, sample_weight=each[patient]) for each in weights]
    assert PrArea(scores, truth, patient)(weights.T) == pytest.approx(expected, abs=tolerance)


def test_the_calibration_line_is_a_logistic_regression_with_a_sandwich_variance():
    scores, truth, patient = risks()
    odds, line = special.logit(scores), calibration_line(scores, truth, patient)
    peer = LogisticRegression(C=1e12, tol=1e-10).fit(odds[:, None], truth)
    assert line["calibration_slope"].value == pytest.approx(peer.coef_.item(), abs=1e-5)
    intercept = optimize.brentq(lambda a: (truth - special.expit(odds + a)).sum(), -5, 5)
    assert line["calibration_intercept"].value == pytest.approx(intercept, abs=1e-6)

    x, risk = np.c_[np.ones(400), odds], peer.predict_proba(odds[:, None])[:, 1]
    bread = np.linalg.inv(x.T @ np.diag(risk * (1 - risk)) @ x)
    sums = np.stack([(truth - risk)[patient == each] @ x[patient == each] for each in range(40)])
    margin = 1.959964 * np.sqrt((bread @ sums.T @ sums @ bread)[1, 1] * 40 / 39)
    assert np.ptp(line["calibration_slope"].interval) == pytest.approx(2 * margin, rel=1e-4)
    again = calibration_line(*(np.tile(each, 3) for each in (scores, truth, patient)))  # no new patient, no more sure
    assert again["calibration_slope"].interval == pytest.approx(line["calibration_slope"].interval)


@pytest.mark.filterwarnings("error")
def test_a_slope_is_undefined_when_the_scores_part_the_classes_or_say_nothing():
    for scores in ([0, 0.2, 0.7, 1], [0.3] * 4):
        line = calibration_line(scores, [0, 0, 1, 1])
        assert line["calibration_slope"].value is None and np.isfinite(line["calibration_intercept"].value)
    assert calibration_line([0, 0, 0, 0], [0, 1, 1, 1])["calibration_intercept"].value > 15


def test_net_benefit_follows_the_confusion_matrix():
    scores, truth, _ = risks()
    for p in (0.05, 0.3, 0.8):
        _, false_alarms, _, hits = sk.confusion_matrix(truth, scores >= p).ravel()
        assert net_benefit(scores, truth, [p]) == pytest.approx(hits / 400 - false_alarms / 400 * p / (1 - p))


@pytest.mark.parametrize("decimals", [1, 6])
def test_the_drawn_curves_have_scikit_learns_areas(decimals):
    (scores, truth, patient), grid = risks(decimals=decimals), (np.arange(20000) + 0.5) / 20000
    weights = 1.0 + np.arange(40)[None] % 3
    roc, pr = curves_on(grid, scores, truth, patient, weights)
    assert roc.mean() == pytest.approx(sk.roc_auc_score(truth, scores, sample_weight=weights[0, patient]), abs=1e-4)
    expected = sk.average_precision_score(truth, scores, sample_weight=weights[0, patient])
    assert pr.mean() == pytest.approx(expected, abs=1e-4)


def test_a_band_surrounds_the_mean_curve_of_seeds_and_classes(make_predictions):
    classes = ["normal", "af", "vf"]
    runs = [Run("", summarise(rows, classes), rows) for rows in (make_predictions(seed=seed) for seed in (0, 1))]
    grid, curve, low, high = curve_bands(runs, classes)["roc"]
    assert np.trapezoid(curve, grid) == pytest.approx(np.mean([run.metrics["macro_auc"] for run in runs]), abs=2e-3)
    assert (low[5:100] < curve[5:100]).all() and (curve[5:100] < high[5:100]).all()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("share", [0.5, 0.9, 1])
def test_a_threshold_is_the_best_of_scikit_learns_that_reaches_the_aim(seed, share):
    scores, truth, _ = risks(60, seed, decimals=1 + seed)
    false_rate, true_rate, _ = sk.roc_curve(truth, scores, drop_intermediate=False)
    called = scores >= OperatingPoint(sensitivity=share).threshold(scores, truth)
    assert called[truth].mean() >= share
    assert called[~truth].mean() == pytest.approx(false_rate[true_rate >= share].min())
    called = scores >= OperatingPoint(specificity=share).threshold(scores, truth)
    assert (~called[~truth]).mean() >= share
    assert called[truth].mean() == pytest.approx(true_rate[false_rate <= 1 - share + 1e-12].max())


def test_one_label_falls_to_the_likeliest_other_class_and_stays_unreadable():
    target = SingleLabel(["normal", "af", "vf", "unreadable"], 0.6, {"sensitivity": 0.9, "classes": ["af"]})
    scores = np.array([[0.1, 0.5, 0.0, 0.4], [0.1, 0.4, 0.2, 0.3], [0.0, 0.4, 0.0, 0.6]])
    assert target.decide(scores).tolist() == ["af", "vf", "unreadable"]
    assert SingleLabel.voting([target, SingleLabel(target.outputs, 0.2, target.operating_point)]).threshold == 0.4
    with pytest.raises(ValueError, match="differ in their operating point"):
        SingleLabel.voting([target, SingleLabel(target.outputs)])


def test_a_class_without_enough_positives_decides_as_before_a_refit():
    scores, truth, _ = risks()
    old, new = np.c_[scores, scores], special.expit(special.logit(np.c_[scores, scores]) / 2 + [1, 0])
    before = MultiLabel(["common", "rare"], [0.5, 0.305])
    after = before.recalibrated(2, np.array([1, 0])).tuned(new, np.c_[truth, np.arange(400) < 4], OperatingPoint(1), 5)
    assert after.operating_point == {"sensitivity": 1, "classes": ["common"]}
    assert ["rare" in x for x in after.decide(new)] == ["rare" in x for x in before.decide(old)]


def test_a_regression_is_recalibrated_by_least_squares():
    raw = np.random.default_rng(0).normal(size=(50, 1))
    truth = 70 + 5 * raw + np.random.default_rng(1).normal(size=(50, 1))
    temperature, biases = RegressionScorer.recalibration(Regression(["age"], [60.0], [10.0]), raw, truth)
    assert [10 / temperature, 60 + 10 * biases[0]] == pytest.approx(np.polyfit(raw[:, 0], truth[:, 0], 1))


@pytest.mark.parametrize("options", [(0.9, 0.9), (90, None), (None, 0), (None, None, "af")])
def test_a_senseless_operating_point_is_refused(options):
    with pytest.raises(ValueError, match="operating_point"):
        OperatingPoint(*options)
