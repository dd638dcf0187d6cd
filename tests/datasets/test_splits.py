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
    assert (np.sum([sides == "test" for sides in folds], axis=0) == 1).all()
    for sides in folds:
        assert windows.table.assign(side=sides).groupby("patient")["side"].nunique().max() == 1
        assert np.mean(sides == "test") == pytest.approx(0.25, abs=0.07)


def test_the_published_split_is_stratified_by_window():
    windows = cohort(0)
    (sides,) = make_folds(windows, Protocol("paper"))
    shares = pd.crosstab(windows.table["label"], sides, normalize="index")
    np.testing.assert_allclose(shares[["test", "val"]], [[0.2, 0.12]] * 3, atol=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_overlapping_windows_never_straddle_an_intra_patient_split(seed):
    windows = cohort(seed, stride=4)
    (sides,) = make_folds(windows, Protocol("intra_patient", seed=seed))
    used = windows.table.assign(side=sides)[sides != ""]
    pairs = used.merge(used, on="record").query("side_x != side_y")
    assert (pairs["start_s_x"] - pairs["start_s_y"]).abs().min() >= 10
    assert len(used) > 0.7 * len(sides)


def test_each_database_is_left_out_in_turn():
    windows = cohort(0)
    folds = make_folds(windows, Protocol("inter_database"))
    assert [set(windows.table["database"][sides == "test"]) for sides in folds] == [{"x"}, {"y"}]


def test_a_patient_on_two_sides_is_refused():
    windows, protocol = cohort(0), Protocol()
    (sides,) = make_folds(windows, protocol)
    sides[np.flatnonzero(sides == "test")[0]] = "train"
    with pytest.raises(ValueError, match="on two sides"):
        check_folds(windows, protocol, [sides])


@pytest.mark.parametrize(("shared", "expected"), [([], {""}), (["p1"], {"train"})])
def test_a_standard_split_trains_on_a_test_patient_only_if_it_declares_so(shared, expected):
    windows = cohort(0, test_records=[["x/r0", "x/r2", "x/r10"]], shared_patients=shared)
    (sides,) = make_folds(windows, Protocol(val_fraction=0))
    assert set(sides[windows.table["record"] == "r3"]) == expected


def test_a_class_of_one_patient_is_refused_by_name():
    windows = cohort(0)
    windows.table.loc[windows.table["label"] == "c", "patient"] = "only"
    with pytest.raises(ValueError, match="class 'c' empty"):
        make_folds(windows, Protocol(folds=3))
