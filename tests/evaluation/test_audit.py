import json

import numpy as np
import pandas as pd
import pytest

from ecgtf.evaluation.audit import audit

CLASSES = ["normal", "af"]


@pytest.fixture
def split():
    """Two clean folds: twelve patients, each with both classes, in two databases."""
    rows = [
        {
            "database": f"db{patient % 2}",
            "record": f"r{patient}",
            "patient": f"p{patient}",
            "start_s": 0.1 * window,
            "end_s": 0.1 * window + 0.1,
            "label": CLASSES[window % 2],
            "split": "test" if patient // 6 == fold else "val" if patient % 6 == 0 else "train",
            "fold": fold,
            "digest": f"{patient}-{window}",
        }
        for fold in range(2)
        for patient in range(12)
        for window in range(8)
    ]
    return pd.DataFrame(rows)


def run(split, classes=CLASSES, predicted=None):
    test = split[split.split == "test"]
    result = audit(split, test.assign(predicted=predicted or test.label), classes)
    json.dumps(result, allow_nan=False)
    return result, " ".join(result["warnings"])


def test_clean_folds_raise_no_warning(split):
    result, _ = run(split)
    assert result["warnings"] == []
    assert result["database_baseline"]["balanced_accuracy"] == 0.5


@pytest.mark.parametrize("side", ["train", "val"])
def test_shared_patient_is_found_and_adjacent_windows_do_not_overlap(split, side):
    split.loc[[2, 5], "split"] = side
    result, text = run(split)
    assert (result["shared_patient_ids"], result["windows_of_shared_patients"]) == (["p0"], 6)
    assert result["overlapping_windows"] == result["duplicate_windows"] == 0
    assert "Patient p0 is on both sides" in text


def test_copy_under_another_patient_is_found(split):
    split.loc[split.digest == "7-0", "digest"] = "0-0"
    result, text = run(split)
    assert (result["duplicate_windows"], result["shared_patients"]) == (2, 0)
    assert "Exact copies of 2 of 96" in text


@pytest.mark.parametrize("seed", range(3))
def test_overlaps_match_a_search_of_all_pairs(split, seed):
    rng = np.random.default_rng(seed)
    start = rng.integers(40, size=len(split))
    split = split.assign(start_s=start, end_s=start + rng.integers(1, 12, len(split)))
    split["split"] = rng.choice(["train", "test"], len(split))
    pairs = split[split.split == "test"].reset_index().merge(split[split.split == "train"], on=["fold", "record"])
    expected = pairs.query("start_s_x < end_s_y and start_s_y < end_s_x")["index"].nunique()
    result, text = run(split)
    assert result["overlapping_windows"] == expected
    assert f"overlap {expected} of" in text


def test_database_that_gives_the_label_away(split):
    result, text = run(split.assign(database=split.label))
    assert result["database_baseline"] == {"databases": 2, "accuracy": 1, "balanced_accuracy": 1, "chance": 0.5}
    assert "100% balanced accuracy" in text


def test_thin_evidence_and_a_useless_model(split):
    split.loc[split.patient == "p0", "label"] = "vf"
    _, text = run(split, [*CLASSES, "vf", "sv"], predicted="normal")
    for phrase in ("sv is absent", "vf is tested on fewer than 5", "af and vf are never predicted", "no better than"):
        assert phrase in text


def test_dominant_patient_and_flattering_accuracy(split):
    test = split[split.split == "test"]
    rows = pd.concat([test, *[test[(test.patient == "p0") & (test.label == "normal")]] * 50], ignore_index=True)
    rows["predicted"] = rows.label.where(rows.patient == "p1", "normal")
    text = " ".join(audit(split, rows, CLASSES)["warnings"])
    assert "normal is tested mostly on one patient" in text
    assert "inflated by the large classes" in text


def test_split_without_training_windows_has_no_baseline(split):
    assert run(split[split.split == "test"])[0]["database_baseline"]["accuracy"] is None
