import json

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats
from sklearn import metrics as sk
from torchmetrics.functional import classification as tm

from ecgtf.evaluation import Run, compare
from ecgtf.evaluation.metrics import summarise
from ecgtf.targets.base import class_codes

CLASSES = ["normal", "af", "vf"]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("case", ["all", "absent", "never predicted", "absent and never predicted"])
@pytest.mark.parametrize("n_classes", [3, 17])
def test_figures_match_scikit_learn_and_torchmetrics(make_predictions, n_classes, case):
    classes = [f"c{k}" for k in reversed(range(n_classes))]
    rows = make_predictions(classes, seed=n_classes)
    if "absent" in case:
        rows = rows[rows.label != "c0"]
    if "never" in case:
        rows = rows.replace({"predicted": {"c0": "c1"}})
    result = summarise(rows, classes)
    json.dumps(result, allow_nan=False)

    truth, guess = rows.label, rows.predicted
    expected = {
        "accuracy": sk.accuracy_score(truth, guess),
        "balanced_accuracy": sk.balanced_accuracy_score(truth, guess),
        "macro_f1": sk.f1_score(truth, guess, average="macro"),
        "g_mean": stats.gmean(sk.recall_score(truth, guess, labels=truth.unique(), average=None)),
        "mcc": sk.matthews_corrcoef(truth, guess),
        "kappa": sk.cohen_kappa_score(truth, guess),
        "mean_one_vs_rest_accuracy": np.mean([np.mean((truth == c) == (guess == c)) for c in {*truth, *guess}]),
    }
    assert {name: result[name] for name in expected} == pytest.approx(expected, abs=1e-12)
    assert result["confusion"] == sk.confusion_matrix(truth, guess, labels=classes).tolist()

    codes = [torch.tensor(class_codes(column, classes)) for column in (guess, truth)]
    peers = {"macro_f1": tm.multiclass_f1_score, "mcc": tm.multiclass_matthews_corrcoef}
    for name, peer in (peers | {"kappa": tm.multiclass_cohen_kappa}).items():
        assert result[name] == pytest.approx(peer(*codes, n_classes).item(), abs=1e-6)

    for name in ("c0", "c1"):
        real, called, scores = truth == name, guess == name, rows[f"p_{name}"]
        own = {key: value for key, value in result["per_class"][name].items() if "calibration" not in key}
        assert own == pytest.approx(
            {
                "support": real.sum(),
                "patients": rows.patient[real].nunique(),
                "sensitivity": sk.recall_score(real, called) if real.any() else None,
                "specificity": sk.recall_score(~real, ~called),
                "precision": sk.precision_score(real, called) if called.any() else None,
                "npv": sk.precision_score(~real, ~called),
                "brier": sk.brier_score_loss(real, scores, pos_label=True),
                "f1": sk.f1_score(real, called) if (real | called).any() else None,
                "roc_auc": sk.roc_auc_score(real, scores) if real.any() else None,
                "pr_auc": sk.average_precision_score(real, scores) if real.any() else None,
            },
            abs=1e-6,
        )


def test_scores_per_database_and_patient(make_predictions):
    rows = make_predictions()
    result = summarise(rows, CLASSES)
    for column in ("database", "patient"):
        for name, group in rows.groupby(column):
            scores = result[f"per_{column}"][name]
            assert scores["accuracy"] == pytest.approx((group.label == group.predicted).mean())
            assert scores["support"] == group.label.value_counts().to_dict()


def test_one_window_has_no_interval_and_no_nan(make_predictions):
    result = summarise(make_predictions(rows=1, skill=20), CLASSES)
    json.dumps(result, allow_nan=False)
    assert (result["accuracy"], result["mcc"], result["intervals"]["accuracy"]) == (1, None, None)


def test_areas_need_finite_scores(make_predictions):
    result = summarise(make_predictions().drop(columns="p_af").assign(p_vf=np.nan), CLASSES)["per_class"]
    assert [result[name]["roc_auc"] is None for name in CLASSES] == [False, True, True]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda rows: rows[:0], "no rows"),
        (lambda rows: rows.drop(columns="patient"), "lacks the column.* patient"),
        (lambda rows: rows.assign(patient=None), "empty cells in the column patient"),
        (lambda rows: rows.assign(predicted="flutter"), "predicted holds .*flutter"),
    ],
)
def test_bad_tables_are_refused(make_predictions, damage, message):
    with pytest.raises(ValueError, match=message):
        summarise(damage(make_predictions()), CLASSES)


def test_interval_matches_scipy_resampling_patients(make_predictions):
    rows = make_predictions(patients=60)
    patients = (rows.label == rows.predicted).groupby(rows.patient).agg(["sum", "size"]).to_numpy().T
    peer = stats.bootstrap(
        patients, lambda hits, n, axis: hits.sum(axis) / n.sum(axis), paired=True, method="percentile", random_state=1
    )
    assert summarise(rows, CLASSES)["intervals"]["accuracy"] == pytest.approx(list(peer.confidence_interval), abs=0.005)


def test_more_windows_of_the_same_patients_do_not_narrow_an_interval(make_predictions):
    rows = make_predictions()
    once = summarise(rows, CLASSES)["intervals"]["macro_f1"]
    assert summarise(pd.concat([rows] * 10), CLASSES)["intervals"]["macro_f1"] == pytest.approx(once)
    assert summarise(rows, CLASSES, seed=1)["intervals"]["macro_f1"] != once


def test_class_of_one_patient_has_no_interval(make_predictions):
    rows = make_predictions()
    f1 = summarise(rows[(rows.label != "vf") | (rows.patient == "p0")], CLASSES)["intervals"]["per_class_f1"]
    assert f1["vf"] is None
    assert 0 < f1["af"][0] < f1["af"][1] < 1


def test_pairing_finds_a_gain_that_separate_intervals_hide(make_predictions):
    tables = {"weak": make_predictions(skill=1.5), "strong": make_predictions(skill=1.7)}
    runs = [Run(name, summarise(rows, CLASSES), rows) for name, rows in (tables | {"again": tables["weak"]}).items()]
    weak, strong, again = compare(runs, ["macro_f1"])[0].to_dict("records")
    assert strong["low"] < weak["high"] and strong["difference_low"] > 0
    assert again["difference_low"] == again["difference_high"] == 0


def test_macro_auc_and_the_challenge_score_match_scikit_learn(make_predictions):
    classes = ["af", "noisy", "normal", "other"]
    rows = make_predictions(classes)
    result = summarise(rows, classes)
    expected = {
        "macro_auc": sk.roc_auc_score(rows.label, rows[[f"p_{name}" for name in classes]], multi_class="ovr"),
        "challenge_score": sk.f1_score(rows.label, rows.predicted, labels=["normal", "af", "other"], average="macro"),
    }
    for name, value in expected.items():
        assert result[name] == pytest.approx(value, abs=1e-12)
        assert result["intervals"][name][0] < value < result["intervals"][name][1]
    assert "challenge_score" not in summarise(rows, [*classes, "vf"])


def test_no_mean_area_or_calibration_when_a_class_lacks_probabilities(make_predictions):
    result = summarise(make_predictions().drop(columns="p_af"), CLASSES)
    assert (result["macro_auc"], result["intervals"]["macro_auc"]) == (None, None)
    assert "calibration" not in result
