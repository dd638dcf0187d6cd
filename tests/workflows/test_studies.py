"""A study from a folder of files: any target, metadata, other data, fractions, final models and ensembles."""

import json
import shutil
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn import metrics as sk

import ecgtf
from ecgtf.cli import main
from ecgtf.datasets import Protocol, Task, make_folds, prepare_windows
from ecgtf.files import read_csv
from ecgtf.inference import prepare_inputs, read_description
from ecgtf.training import Experiment
from ecgtf.workflows.settings import compose_settings

FS, COUNT = 50, 60
RNG = np.random.default_rng(0)
HERTZ = RNG.uniform(4, 16, COUNT)
SEX = np.array(["F", "M"])[np.arange(COUNT) % 2]
TABLE = pd.DataFrame(
    {
        "file": [f"{n}.npy" for n in range(COUNT)],
        "patient": [f"p{n}" for n in range(COUNT)],
        "label": np.where(HERTZ > 10, "fast", "slow"),
        "age": (5 * HERTZ).round(1),
        "weight": np.where(np.arange(COUNT) % 10, 60 + 30 * (SEX == "M"), np.nan),
        "sex": SEX,
        "source": np.where(np.arange(COUNT) % 3, "north", "south"),
    }
)
SEVERAL = np.select([HERTZ > 13, HERTZ > 10, HERTZ > 7], ["fast;faster", "fast", "middle"], "None")
SMALL = [
    *("data=folder", f"data.fs={FS}", f"data.file_fs={FS}", "data.file_unit=mV", "data.window_s=2", "denoise=none"),
    *("transform=stft", "image.fmin=3", "image.fmax=20", "image.height=8", "image.width=8", "augment.stretch=0"),
    *("model=resnet1d", "model.width=8", "model.depth=1", "trainer.max_epochs=1", "trainer.precision=32-true"),
    *("trainer.batch_size=8", "optimiser.lr=0.02"),
]
LONGER = ["trainer.max_epochs=3", "trainer.epoch_size=320"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ward")
    for name, hertz in zip(TABLE["file"], HERTZ, strict=True):
        np.save(folder / name, np.sin(2 * np.pi * hertz * np.arange(2 * FS) / FS) + RNG.normal(0, 0.1, 2 * FS))
    TABLE.to_csv(folder / "labels.csv", index=False)
    TABLE.assign(label=SEVERAL).to_csv(folder / "several.csv", index=False)
    return folder


def words(folder, *overrides):
    return ["experiment=demo", *SMALL, f"data.folder={folder}", *overrides]


def train(folder, run_dir, *overrides):
    return ecgtf.train("demo", words(folder, *overrides)[1:], run_dir=run_dir)


def windows_of(folder, table=None, **options):
    if table is not None:
        table.to_csv(options.setdefault("labels", folder / "other.csv"), index=False)
    return prepare_windows(Task("t", "folder", folder=folder, fs=FS, file_fs=FS, window_s=2, **options))


@pytest.fixture(scope="module")
def regression(folder, tmp_path_factory):
    overrides = ["data.target=[age,weight]", "model.covariates=[sex]", "subgroups=[sex,{age:[50]}]", *LONGER]
    return train(folder, tmp_path_factory.mktemp("regression"), *overrides)


@pytest.fixture(scope="module")
def several(folder, tmp_path_factory):
    return train(folder, tmp_path_factory.mktemp("several"), f"data.labels={folder / 'several.csv'}")


def test_a_regression_learns_from_the_signal_and_from_a_covariate(regression):
    rows, metrics = regression.predictions, regression.metrics
    for name in ("age", "weight"):
        known = rows.dropna(subset=name)
        assert metrics["per_output"][name]["mae"] == pytest.approx(
            sk.mean_absolute_error(known[name], known[f"predicted_{name}"])
        )
        assert metrics["per_output"][name]["mae"] < 0.6 * metrics["baseline"]["per_output"][name]["mae"]
    training = regression.split.query("split == 'train'")
    assert rows["training_mean_age"][0] == pytest.approx(training["age"].mean(), rel=1e-6)
    assert "6 windows have no weight" in " ".join(metrics["notes"])
    assert "Bland-Altman" in regression.report.read_text() and "R²" in repr(regression)


def test_metadata_reaches_the_predictions_the_subgroups_and_the_audit(regression):
    rows, metrics = regression.predictions, regression.metrics
    assert rows.merge(TABLE, on="patient").eval("sex_x == sex_y and database == source_y").all()
    women = rows[rows["sex"] == "F"]
    group = metrics["subgroups"]["sex"]["F"]
    assert (group["patients"], group["small"]) == (len(women), True)
    assert group["per_output"]["age"]["bias"] == pytest.approx((women["predicted_age"] - women["age"]).mean())
    bands = [band["windows"] for band in metrics["subgroups"]["age"].values()]
    assert bands == [(rows["age"] < 50).sum(), (rows["age"] >= 50).sum()]
    assert metrics["audit"]["database_baseline"]["databases"] == 2 == len(metrics["per_database"])


def test_prediction_and_export_give_the_runs_values(regression, folder, tmp_path):
    row = regression.predictions.iloc[0]
    record = ecgtf.read_record(folder / row["record"], fs=FS, unit="mV")
    table = ecgtf.predict(record, regression.folder, metadata={"sex": {"F": "female", "M": "male"}[row["sex"]]})
    assert table["predicted_age"][0] == pytest.approx(row["predicted_age"], abs=1e-3)
    with pytest.raises(ValueError, match="also reads the patient's sex"):
        ecgtf.predict(record, regression.folder)
    assert "imputed" in " ".join(ecgtf.predict(record, regression.folder, metadata={"sex": None}).attrs["warnings"])
    path = tmp_path / "model.pt2"
    assert main(["export", str(regression.folder), "--out", str(path)]) == 0
    inputs, _ = prepare_inputs(path, record, FS, {"sex": row["sex"]})
    values = torch.export.load(path).module()(*map(torch.tensor, inputs.values()))
    assert values[0, 0].item() == pytest.approx(row["predicted_age"], abs=1e-2)
    assert read_description(path)["covariates"] == ["sex=female", "sex=male"]


@pytest.mark.usefixtures("without_reports")
def test_a_regression_is_fine_tuned_and_evaluated_on_another_column(regression, folder, tmp_path):
    run = train(folder, tmp_path / "run", "data.target=age", f"model.init_from={regression.folder}", "loss=huber")
    assert run.metrics["classes"] == ["age"]
    TABLE.rename(columns={"age": "years"}).assign(patient=TABLE["file"]).to_csv(tmp_path / "new.csv", index=False)
    other = [f"data.labels={tmp_path / 'new.csv'}", "data.target=years", "subgroups=[source]"]
    assert main(["evaluate", str(run.folder), *other, "-o", str(tmp_path / "out")]) == 0
    scored = ecgtf.open_run(tmp_path / "out")
    assert scored.predictions["age"].sort_values().tolist() == sorted(TABLE["age"])
    assert list(scored.metrics["subgroups"]["source"]) == ["north", "south"]


@pytest.mark.usefixtures("without_reports", "one_thread")
def test_a_sweep_over_the_fraction_gives_a_learning_curve_a_comparison_and_an_ensemble(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    grid = ["data.target=age", "data.train_fraction=0.3,1", "hydra.sweep.dir=sweep", "trainer.max_epochs=8"]
    assert main(["train", "--multirun", *words(folder, *grid)]) == 0
    ranking, curve = read_csv("sweep/ranking.csv"), read_csv("sweep/learning_curve.csv")
    assert ranking["val_mae"].is_monotonic_increasing and Path("sweep/learning_curve.png").is_file()
    assert curve["training_patients"][0] == round(0.3 * curve["training_patients"][1])
    assert main(["compare", "sweep", "--csv", "table.csv"]) == 0
    compared = read_csv("table.csv").query("figure == 'mae'")
    assert compared["difference"].iloc[1] == pytest.approx(compared["value"].diff().iloc[1])

    x = np.load(folder / "0.npy")[None]
    each = [ecgtf.load_model(run).probabilities(x) for run in ranking["run"]]
    assert main(["export", "sweep", "--out", "both.safetensors"]) == 0
    ecgtf.load_model(list(ranking["run"])).save("both.ckpt")
    for source in ("sweep", "both.safetensors", "both.ckpt"):
        np.testing.assert_allclose(ecgtf.load_model(source).probabilities(x), np.mean(each, axis=0), rtol=1e-5)


@pytest.mark.usefixtures("without_reports")
def test_a_search_minimises_the_error(folder, tmp_path):
    pytest.importorskip("optuna")
    (space := tmp_path / "space.yaml").write_text("optimiser.weight_decay: {low: 0.01, high: 5.0}\n")
    assert (
        main(["tune", *words(folder, "data.target=age", f"run_dir={tmp_path}"), "--trials=2", f"--space={space}"]) == 0
    )
    errors = read_csv(tmp_path / "ranking.csv")["val_mae"]
    assert errors[0] < errors[1]


def test_members_that_disagree_are_refused(regression, several):
    with pytest.raises(ValueError, match="differ in their classes"):
        ecgtf.load_model([regression.folder, several.folder])
    for field, value, cause in (("fs", 100.0, "rate"), ("leads", ["V1"], "leads")):
        first, second = (ecgtf.load_model(several.folder) for _ in range(2))
        setattr(second.members[0].spec, field, value)
        with pytest.raises(ValueError, match=f"differ in their {cause}"):
            type(first)(first.members + second.members)


def test_a_final_model_trains_on_everyone_and_has_no_score(folder, several, tmp_path, capsys):
    run = train(folder, tmp_path / "final", "protocol=final")
    assert set(run.split["split"]) == {"train"} and len(run.split) == COUNT and run.predictions.empty
    assert "macro_f1" not in run.metrics and "no test score" in run.report.read_text()
    assert main(["evaluate", str(run.folder)]) == main(["compare", str(run.folder), str(several.folder)]) == 1
    assert "every patient" in (said := capsys.readouterr().err) and "no test set" in said


@pytest.mark.usefixtures("without_reports")
def test_a_lone_file_is_scored_on_the_classes_in_common(several, folder, tmp_path):
    names = {"fast;faster": "quick;odd", "fast": "quick", "middle": "middle", "None": "none"}
    TABLE.assign(label=pd.Series(SEVERAL).map(names)).to_csv(tmp_path / "other.csv", index=False)
    model = shutil.copy(several.folder / "model.ckpt", tmp_path / "lone.ckpt")
    data = ["data=folder", f"data.folder={folder}", f"data.labels={tmp_path / 'other.csv'}", f"data.file_fs={FS}"]
    assert main(["evaluate", str(model), *data, "+data.label_map.quick=fast", "-o", str(tmp_path / "out")]) == 0
    metrics = json.loads((tmp_path / "out/metrics.json").read_text())
    assert metrics["classes"] == ["fast", "middle"] and metrics["test_windows"] == COUNT
    assert "does not know them: odd" in " ".join(metrics["notes"])
    assert "never uses faster" in (warnings := " ".join(metrics["audit"]["warnings"]))
    assert "own training data" in warnings


@pytest.mark.parametrize("options", [{}, {"classes": ["middle", "faster"]}, {"min_patients": 16}])
def test_a_recording_with_none_of_the_kept_labels_is_a_negative(folder, options):
    windows = windows_of(folder, labels=folder / "several.csv", **options)
    assert len(windows.table) == COUNT and "none" not in windows.classes and len(windows.classes) <= 3 - bool(options)
    assert (~windows.targets.any(axis=1)).sum() >= (SEVERAL == "None").sum() > 0


def test_a_rare_class_leaves_with_its_rows(folder):
    table = TABLE.assign(label=["rare", *TABLE["label"][1:]])
    windows = windows_of(folder, table, classes=["slow", "rare", "fast"], min_patients=2)
    assert (windows.classes, len(windows.table)) == (["slow", "fast"], COUNT - 1)


def test_a_copy_under_another_patient_is_left_out(folder):
    shutil.copy(folder / "0.npy", folder / "z.npy")
    windows = windows_of(folder, pd.concat([TABLE, TABLE[:1].assign(file="z.npy", patient="twin")]))
    assert len(windows.table) == COUNT and "another patient" in " ".join(windows.notes)


def test_any_column_is_a_target_and_a_numeric_label_stays_a_class(folder):
    assert windows_of(folder, target="sex").classes == ["F", "M"]
    assert len((weights := windows_of(folder, target="weight")).table) == COUNT - 6 and "6 of 60" in weights.notes[-1]
    numeric = TABLE.assign(label=TABLE["age"].round(-1).astype(int))
    assert "data.target=label" in (classes := windows_of(folder, numeric)).notes[-1] and classes.targets.ndim == 1
    assert sorted(windows_of(folder, numeric, target="label").targets[:, 0]) == sorted(numeric["label"])
    with pytest.raises(ValueError, match="holds numbers, but also '>89'"):
        windows_of(folder, TABLE.assign(age=[">89", *TABLE["age"][1:]]), target="age")
    with pytest.raises(ValueError, match="Did you mean age"):
        windows_of(folder, target="Age")


def test_each_stretch_of_a_file_has_its_own_value(tmp_path):
    np.save(tmp_path / "a.npy", RNG.normal(size=10 * FS))
    table = pd.DataFrame({"file": "a.npy", "patient": "p", "start_s": [6, 0], "end_s": [10, 4], "rate": [90, 60]})
    described = windows_of(tmp_path, table, target="rate").described.sort_values("start_s")
    assert described["rate"].tolist() == [60, 60, 90, 90]


def test_fractions_are_nested_and_leave_validation_and_test_whole(folder):
    splits = [make_folds(windows_of(folder, train_fraction=share), Protocol(folds=1))[0] for share in (0.05, 0.5, 1)]
    for smaller, larger in pairwise(splits):
        assert ((smaller == larger) | ((smaller == "") & (larger == "train"))).all()
    assert [(split == "train").sum() for split in splits[:2]] == [2, round((splits[2] == "train").sum() / 2)]


def test_asking_for_the_best_epoch_validates_every_epoch():
    def interval(*overrides):
        return compose_settings(["experiment=ptbxl", *overrides]).trainer.options["check_val_every_n_epoch"]

    assert [interval(), interval("trainer.keep=best"), interval("trainer.patience=3")] == [10, 1, 1]
    assert interval("trainer.keep=best", "trainer.check_val_every_n_epoch=5") == 5


@pytest.mark.usefixtures("without_reports")
def test_a_users_augmentation_runs_on_training_batches_and_counts_as_code(folder, tmp_path):
    (plugin := tmp_path / "louder.py").write_text(
        "import ecgtf, torch\n"
        "@ecgtf.register('augmentation', 'louder')\n"
        "def louder(fs, factor=2):\n"
        "    return lambda signal, target: (signal * factor + torch.rand(1), target)\n"
    )

    def first_batch(*overrides):
        job = Experiment(compose_settings(words(folder, f"plugins=[{plugin}]", *overrides)), tmp_path / "run")
        return job, next(iter(job.fold_data(0).train_dataloader()))["signal"]

    (_, plain), (job, louder), (_, again) = first_batch(), *(first_batch("+augment.louder.factor=3") for _ in range(2))
    assert torch.equal(louder, again) and (louder - 3 * plain).std() < 1e-5 and "the augmentation louder" in job.code
    with pytest.raises(ValueError, match="has no option size"):
        first_batch("+augment.louder.size=3")
    assert train(folder, tmp_path / "mixed", "augment.mixup=0.4", "loss=focal", *LONGER).metrics["accuracy"] > 0.8
