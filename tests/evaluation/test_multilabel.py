import json

import numpy as np
import pytest
from sklearn import metrics as sk

from ecgtf.evaluation import audit, summarise
from ecgtf.evaluation.bootstrap import patient_weights
from ecgtf.evaluation.scorers import scorer_for
from ecgtf.targets import MultiLabel

CLASSES = ["mi", "sttc", "cd", "hyp"]


def matrices(rows):
    truth, guess = (rows[column].fillna("").str.get_dummies(";")[CLASSES] for column in ("label", "predicted"))
    return truth.to_numpy(), guess.to_numpy(), rows[[f"p_{name}" for name in CLASSES]].to_numpy()


def peer_figures(rows, weights=None):
    truth, guess, scores = matrices(rows)
    return {
        "macro_auc": sk.roc_auc_score(truth, scores, sample_weight=weights),
        "macro_f1": sk.f1_score(truth, guess, average="macro", sample_weight=weights),
        "micro_f1": sk.f1_score(truth, guess, average="micro", sample_weight=weights),
        "accuracy": sk.accuracy_score(truth, guess, sample_weight=weights),
    }


def test_figures_match_scikit_learn(make_multilabel):
    rows = make_multilabel()
    result = summarise(rows, CLASSES, multilabel=True)
    json.dumps(result, allow_nan=False)
    assert result["multilabel"] is True
    for scores, part in [(result, rows), (result["per_database"]["ptbxl"], rows[rows.database == "ptbxl"])]:
        for name, value in peer_figures(part).items():
            assert scores[name] == pytest.approx(value, abs=1e-12)
            assert scores["intervals"][name][0] < value < scores["intervals"][name][1]
    truth, guess, scores = (matrix[:, 1] for matrix in matrices(rows))
    assert {key: x for key, x in result["per_class"]["sttc"].items() if "calibration" not in key} == pytest.approx(
        {
            "support": truth.sum(),
            "patients": rows.patient[truth == 1].nunique(),
            "sensitivity": sk.recall_score(truth, guess),
            "specificity": sk.recall_score(1 - truth, 1 - guess),
            "precision": sk.precision_score(truth, guess),
            "npv": sk.precision_score(1 - truth, 1 - guess),
            "brier": sk.brier_score_loss(truth, scores),
            "f1": sk.f1_score(truth, guess),
            "roc_auc": sk.roc_auc_score(truth, scores),
            "pr_auc": sk.average_precision_score(truth, scores),
        }
    )
    truth, guess, _ = (matrix[rows.patient == "p3"] for matrix in matrices(rows))
    assert result["per_patient"]["p3"]["errors"] == (truth != guess).any(1).sum()


@pytest.mark.parametrize("patients", [12, 900])
def test_each_resample_matches_scikit_learn_with_weights(make_multilabel, patients):
    rows = make_multilabel(rows=1200, patients=patients)
    scorer = scorer_for(rows, MultiLabel(CLASSES))
    draws, weights = scorer.resampled(seed=3).overall, next(patient_weights(len(scorer.patients), seed=3))
    for draw in (0, 7):
        expected = peer_figures(rows, weights[draw][np.searchsorted(scorer.patients, rows.patient.tolist())])
        assert {name: values[draw] for name, values in draws.items() if name != "brier"} == pytest.approx(
            expected, abs=1e-6
        )


def test_a_class_without_positives_is_named_and_left_out_of_the_means(make_multilabel):
    rows = make_multilabel()
    alarmed = rows.assign(predicted=rows.predicted.fillna("wpw"), p_wpw=0.5)
    result, expected = summarise(alarmed, [*CLASSES, "wpw"], multilabel=True), peer_figures(rows)
    assert result["classes_without_positives"] == ["wpw"]
    assert [result["macro_auc"], result["macro_f1"]] == pytest.approx([expected["macro_auc"], expected["macro_f1"]])
    assert result["micro_f1"] < expected["micro_f1"]


def test_a_model_that_predicts_nothing(make_multilabel):
    rows = make_multilabel().assign(predicted=np.nan)
    result = summarise(rows, CLASSES, multilabel=True)
    assert (result["macro_f1"], result["accuracy"]) == (0, pytest.approx(rows.label.isna().mean()))


@pytest.mark.parametrize(("classes", "message"), [(CLASSES[:3], "holds .*hyp"), ([*CLASSES, "a;b"], "separates")])
def test_bad_classes_are_refused(make_multilabel, classes, message):
    with pytest.raises(ValueError, match=message):
        summarise(make_multilabel(), classes, multilabel=True)


def test_audit_finds_a_database_that_gives_labels_away(make_multilabel):
    rows = make_multilabel().assign(digest=range(600), end_s=lambda rows: rows.start_s + 10)
    rows["split"] = np.where(rows.record.astype(int) < 15, "train", "test")
    clean = audit(rows, rows[rows.split == "test"], CLASSES, multilabel=True)
    assert clean["warnings"] == []
    assert clean["database_baseline"]["balanced_accuracy"] == pytest.approx(0.5, abs=0.06)
    rows["label"] = rows.database.map({"ptbxl": "mi;cd", "chapman": "sttc"})
    result = audit(rows, rows[rows.split == "test"], CLASSES, multilabel=True, unit="recording", extra_warnings=["Hm."])
    assert result["database_baseline"] == {"databases": 2, "accuracy": 1, "balanced_accuracy": 1, "chance": 0.5}
    assert "hyp is absent from the test recordings" in " ".join(result["warnings"])
    assert result["warnings"][-1] == "Hm."
