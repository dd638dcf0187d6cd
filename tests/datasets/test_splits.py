import numpy as np
import pandas as pd
import pytest

from ecgtf.datasets.splitting.splits import Protocol, check_folds, make_folds
from ecgtf.datasets.task import Task
from ecgtf.datasets.windows import Windows


def cohort(seed, patients=30, stride=10, **task):
    """Patients of uneven size, with one or two classes and one or two records."""
    rng, rows = np.random.default_rng(seed), []
    for patient in range(patients):
        for record in range(1 + patient % 2):
            label, source = "abc"[(patient + record) % 3], 2 * patient + record
            for index in range(rng.integers(3, 60)):
                rows.append(("xy"[patient % 4 // 2], f"r{source}", f"p{patient}", label, source, index * stride))
    table = pd.DataFrame(rows, columns=["database", "record", "patient", "label", "source", "start_s"])
    return Windows(Task("test", "rhythm3", **task), table.assign(start=0, first=0, last=0), list("abc"), [], [], {})


@pytest.mark.parametrize("seed", range(8))
def test_patient_folds_test_every_window_once_and_never_share_a_patient(seed):
    windows = cohort(seed)
    folds = make_folds(windows, Protocol(folds=4, seed=seed))
    assert (np.sum([split == "test" for split in folds], axis=0) == 1).all()
    for split in folds:
        assert windows.table.assign(side=split).groupby("patient")["side"].nunique().max() == 1
        assert np.mean(split == "test") == pytest.approx(0.25, abs=0.07)


def test_the_published_split_is_stratified_by_window():
    windows = cohort(0)
    (split,) = make_folds(windows, Protocol("paper", 1))
    shares = pd.crosstab(windows.table["label"], split, normalize="index")
    np.testing.assert_allclose(shares[["test", "val"]], [[0.2, 0.12]] * 3, atol=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_overlapping_windows_never_straddle_an_intra_patient_split(seed):
    windows = cohort(seed, stride=4)
    (split,) = make_folds(windows, Protocol("intra_patient", 1, seed=seed))
    used = windows.table.assign(side=split)[split != ""]
    pairs = used.merge(used, on="record").query("side_x != side_y")
    assert (pairs["start_s_x"] - pairs["start_s_y"]).abs().min() >= 10
    assert len(used) > 0.7 * len(split)


def test_each_database_is_left_out_in_turn():
    windows = cohort(0)
    folds = make_folds(windows, Protocol("inter_database"))
    assert [set(windows.table["database"][split == "test"]) for split in folds] == [{"x"}, {"y"}]


def test_a_patient_on_two_sides_is_refused():
    windows, protocol = cohort(0), Protocol(folds=1)
    (split,) = make_folds(windows, protocol)
    split[np.flatnonzero(split == "test")[0]] = "train"
    with pytest.raises(ValueError, match="on two sides"):
        check_folds(windows, protocol, [split])


@pytest.mark.parametrize(("shared", "expected"), [([], {""}), (["p1"], {"train"})])
def test_a_standard_split_trains_on_a_test_patient_only_if_it_declares_so(shared, expected):
    windows = cohort(0, test_records=[["x/r0", "x/r2", "x/r10"]], shared_patients=shared)
    (split,) = make_folds(windows, Protocol(val_fraction=0))
    assert set(split[windows.table["record"] == "r3"]) == expected


def test_a_class_of_one_patient_is_refused_by_name():
    windows = cohort(0)
    windows.table.loc[windows.table["label"] == "c", "patient"] = "only"
    with pytest.raises(ValueError, match="class 'c' empty"):
        make_folds(windows, Protocol(folds=3))


def test_a_given_split_is_kept_and_gains_a_validation_set_if_it_has_none():
    windows = cohort(0)
    is_test = windows.table["patient"].isin([f"p{number}" for number in range(6)])
    windows.table["standard_split"] = np.where(is_test, "test", "train")
    (split,) = make_folds(windows, Protocol(folds=5))
    assert ((split == "test") == is_test).all() and 0.1 < np.mean(split[~is_test] == "val") < 0.2
    assert (make_folds(windows, Protocol(train_on_val=True))[0] == windows.table["standard_split"]).all()
    assert len(make_folds(windows, Protocol(folds=5, standard_split=False))) == 5
    windows.table.loc[0, "standard_split"] = "train"
    with pytest.raises(ValueError, match="p0 on two sides"):
        make_folds(windows, Protocol())


@pytest.mark.parametrize("seed", range(3))
def test_several_labels_are_each_stratified_by_patient(seed):
    rng, classes = np.random.default_rng(seed), np.array(list("abcd"))
    labels = [";".join(classes[rng.random(4) < [0.6, 0.3, 0.1, 0.03]]) or "a" for _ in range(600)]
    table = pd.DataFrame({"label": labels, "patient": np.arange(600) // 2, "source": 0, "start": 0, "first": 0})
    windows = Windows(Task("t", "folder"), table.assign(last=0), list(classes), [], [], {}, multilabel=True)
    (split,) = make_folds(windows, Protocol(folds=1, seed=seed))
    np.testing.assert_allclose(windows.targets[split == "test"].sum(0) / windows.targets.sum(0), 0.2, atol=0.05)
    assert table.assign(split=split).groupby("patient")["split"].nunique().max() == 1
