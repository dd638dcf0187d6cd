import json

import numpy as np
import pandas as pd
import pytest

from ecgtf.evaluation import audit, shortcut, spectrum_baseline

FS = 64
TONES = {"slow": 5, "middle": 12, "fast": 25}
CLASSES = list(TONES)


def task(labels, strength=1.0):
    """Two folds of noisy two-lead windows, with a band of tones for each label. Window numbers have gaps."""
    rng, n = np.random.default_rng(0), len(labels)
    x = rng.normal(size=(2 * n, 2, 4 * FS))
    for row, cell in enumerate(labels):
        for name in filter(None, cell.split(";")):
            tones = TONES[name] + np.arange(6)[:, None]
            x[2 * row, 1] += strength * np.sin(2 * np.pi * tones * np.arange(4 * FS) / FS).sum(0)
    x[0, 0], x[2, 0, 3] = 0, np.nan
    names = np.arange(n).astype(str)
    rows = pd.DataFrame({"label": labels, "record": names, "patient": names, "digest": names}, 2 * np.arange(n))
    rows = rows.assign(database="db", start_s=0, end_s=4)
    folds = [rows.assign(fold=k, split=np.where((np.arange(n) < n / 2) == k, "test", "train")) for k in range(2)]
    return pd.concat(folds), x.__getitem__


def spectrum_warnings(split, baseline):
    test = split[split.split == "test"]
    result = audit(split, test.assign(predicted=test.label), CLASSES, spectrum_baseline=baseline)
    json.dumps(result, allow_nan=False)
    assert result["spectrum_baseline"]["model_score"] == 1
    return [warning for warning in result["warnings"] if "mean spectrum" in warning]


def test_a_task_that_the_spectrum_solves_is_flagged():
    split, samples = task(CLASSES * 60)
    baseline = spectrum_baseline(split, samples, FS, CLASSES)
    assert baseline["balanced_accuracy"] > 0.95
    assert (baseline["train_windows"], baseline["test_windows"]) == (180, 180)
    assert spectrum_warnings(split, baseline)


def test_test_windows_never_train_it():
    split, samples = task(CLASSES * 60, strength=0)
    baseline = spectrum_baseline(split, samples, FS, CLASSES)
    assert baseline["balanced_accuracy"] == pytest.approx(baseline["chance"], abs=0.1)
    assert not spectrum_warnings(split, baseline)


def test_several_labels():
    split, samples = task(["slow;middle", "", "slow", "middle"] * 40)
    baseline = spectrum_baseline(split.replace({"label": {"": None}}), samples, FS, CLASSES, multilabel=True)
    assert (baseline["figure"], baseline["chance"]) == ("macro_auc", 0.5)
    assert min(baseline["macro_auc"], baseline["macro_f1"]) > 0.95


def test_thinning_is_repeatable_counted_and_keeps_a_rare_class(monkeypatch):
    for name, value in {"TRAINING_WINDOWS": 40, "MIN_TRAINING_WINDOWS_PER_FOLD": 10, "TEST_WINDOWS": 300}.items():
        monkeypatch.setattr(shortcut, name, value)
    split, samples = task((["slow"] * 39 + ["fast"]) * 10, strength=3)
    baseline = spectrum_baseline(split, samples, FS, CLASSES)
    assert baseline == spectrum_baseline(split, samples, FS, CLASSES)
    assert [baseline[key] for key in ("train_windows", "test_windows", "test_windows_available")] == [40, 300, 400]
    assert baseline["balanced_accuracy"] > 0.9


def test_no_training_windows_give_no_figure_and_one_class_needs_no_svm():
    split, samples = task(["slow"] * 10)
    assert spectrum_baseline(split, samples, FS, CLASSES)["accuracy"] == 1
    baseline = spectrum_baseline(split[split.split == "test"], samples, FS, CLASSES)
    assert baseline["accuracy"] is None
    assert not spectrum_warnings(split, baseline)
