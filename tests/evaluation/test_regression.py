import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn import metrics as sk

from ecgtf.evaluation import Run, compare_groups, summarise
from ecgtf.evaluation.subgroups import groups_of
from ecgtf.targets import Regression


def predictions(seed=0, error=5.0, offset=0.0):
    truth, rng = np.random.default_rng(0), np.random.default_rng(seed + 1)
    rows = pd.DataFrame(
        {"patient": truth.integers(80, size=300).astype(str), "age": offset + truth.normal(60, 15, 300)}
    )
    rows = rows.assign(database="ward", record=rows.index.astype(str), start_s=0.0, sex=truth.choice(["f", "m"], 300))
    return rows.assign(predicted_age=rows["age"] + rng.normal(1, error, 300), training_mean_age=offset + 58)


@pytest.mark.parametrize("offset", [0, 1e9])
def test_figures_match_scikit_learn_in_every_subgroup_and_for_the_training_mean(offset):
    rows = predictions(offset=offset)
    rows.loc[::7, "age"] = np.nan
    result, known = summarise(rows, Regression(["age"]), subgroups=["sex"]), rows.dropna()
    json.dumps(result, allow_nan=False)
    women = known[known["sex"] == "f"]
    for figures, true, said in (
        (result, known["age"], known["predicted_age"]),
        (result["baseline"], known["age"], known["training_mean_age"]),
        (result["subgroups"]["sex"]["f"], women["age"], women["predicted_age"]),
    ):
        expected = {"mae": sk.mean_absolute_error(true, said), "rmse": sk.root_mean_squared_error(true, said)}
        expected |= {"r2": sk.r2_score(true, said), "bias": (said - true).mean()}
        assert {name: figures[name] for name in expected} == pytest.approx(expected, abs=1e-6)
        assert all(figures["intervals"][name][0] < expected[name] < figures["intervals"][name][1] for name in expected)
    errors = known["predicted_age"] - known["age"]
    limits = stats.norm.interval(0.95, errors.mean(), errors.std())
    assert result["per_output"]["age"]["limits_of_agreement"] == pytest.approx(limits, abs=1e-3)


def test_the_interval_matches_scipy_resampling_patients():
    rows = predictions()
    patients = (rows["predicted_age"] - rows["age"]).abs().groupby(rows["patient"]).agg(["sum", "size"]).to_numpy().T
    peer = stats.bootstrap(
        patients, lambda total, n, axis: total.sum(axis) / n.sum(axis), paired=True, method="percentile", random_state=1
    )
    interval = summarise(rows, Regression(["age"]))["intervals"]["mae"]
    assert interval == pytest.approx(list(peer.confidence_interval), abs=0.04)


def test_a_smaller_error_is_the_better_one():
    def runs(error):
        tables = {f"{error}-{seed}": predictions(seed, error) for seed in range(3)}
        return [Run(name, summarise(rows, Regression(["age"])), rows) for name, rows in tables.items()]

    table, _ = compare_groups({"coarse": runs(10.0), "fine": runs(3.0)}, ["mae", "r2"])
    assert table["verdict"].tolist()[2:] == ["better", "better"] and table["difference"][2] < 0 < table["difference"][3]


@pytest.mark.parametrize("seed", range(10))
def test_every_value_lies_in_the_band_that_names_it(seed):
    rng = np.random.default_rng(seed)
    values = pd.Series(rng.normal(rng.uniform(-2, 5), 1, 200) * 10.0 ** rng.integers(-3, 4))
    groups = groups_of(values)
    assert 2 <= len(groups.categories) <= 4
    for value, name in zip(values, groups, strict=True):
        low = -np.inf if name.startswith("under") else float(name.split()[0])
        assert low <= value < (np.inf if name.endswith("over") else float(name.split()[-1]))
