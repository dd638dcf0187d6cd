"""A user's folder of twelve-lead recordings, with one label a file or several."""

import re

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.metrics import roc_auc_score

import ecgtf
from ecgtf.cli import main
from ecgtf.files import read_csv
from ecgtf.inference import prepare_inputs, read_description
from ecgtf.records.record import STANDARD_LEADS
from ecgtf.records.simulator import simulate

FS = 200
SMALL = ["model.width=12", "model.depth=2", "trainer.max_epochs=8", "trainer.batch_size=8", "trainer.epoch_size=64"]


def twelve_leads(seed, labels):
    """`flipped` inverts V1 and `tall` doubles V5, which only polarity and voltage can show."""
    rng = np.random.default_rng(seed)
    gains = dict.fromkeys(STANDARD_LEADS, 1.0) | {"V1": 1 - 2 * ("flipped" in labels), "V5": 1 + 2 * ("tall" in labels)}
    x = simulate("normal", rng.integers(4, 9), FS, seed)[0]
    x = x / x[np.abs(x).argmax()]
    return pd.DataFrame({name: gain * x + rng.normal(0, 0.01, len(x)) for name, gain in gains.items()})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rows = tmp_path_factory.mktemp("clinic"), []
    for seed in range(40):
        labels = ["plain", "flipped", "tall", "tall;flipped"][seed % 4]
        table = twelve_leads(seed, labels)
        table = table.rename(columns=str.upper).iloc[:, ::-1] if seed % 3 == 0 else table
        table.to_csv(folder / f"{seed}.csv", index=False, float_format="%.3f")
        rows.append((f"{seed}.csv", labels, seed, "test" if seed < 8 else "val" if seed < 16 else "train"))
    (folder / "broken.csv").touch()
    table = pd.DataFrame([*rows, ("broken.csv", "plain", 99, "train")], columns=["file", "label", "patient", "split"])
    table.to_csv(folder / "labels.csv", index=False)
    table.assign(label=table["label"].str.split(";").str[0]).drop(columns="split").to_csv(folder / "one.csv")
    return folder


def options(folder):
    return [*SMALL, "data=folder", f"data.folder={folder}", f"data.file_fs={FS}", "data.file_unit=mV", "data.leads=all"]


@pytest.fixture(scope="module")
def run(folder):
    return ecgtf.train("ptbxl", options(folder), run_dir=folder / "run")


def test_several_labels_are_learnt_on_the_users_split_with_a_row_a_recording(run):
    metrics, table = run.metrics, run.predictions
    assert (metrics["classes"], metrics["leads"]) == (["flipped", "plain", "tall"], list(STANDARD_LEADS))
    assert sorted(table["record"]) == [f"{seed}.csv" for seed in range(8)]
    truth = table["label"].str.get_dummies(";")
    assert metrics["macro_auc"] == pytest.approx(roc_auc_score(truth, table.filter(like="p_")))
    assert metrics["macro_auc"] > 0.9 and set(metrics["thresholds"].values()) != {0.5}
    reached = table.filter(like="p_") >= list(metrics["thresholds"].values())
    assert table["predicted"].fillna("").tolist() == [";".join(truth.columns[row]) for row in reached.to_numpy()]
    assert "broken.csv" in run.report.read_text() and "Grad-CAM" in run.report.read_text()


def test_predict_evaluate_and_export_find_the_leads_by_name(run, folder, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    expected = run.predictions.set_index("record").loc[["0.csv", "3.csv"]]
    files, reading = [str(folder / name) for name in expected.index], [f"--fs={FS}", "--unit=mV"]
    assert main(["predict", *files, *reading, f"--model={run.folder}", "--out=all.csv"]) == 0
    np.testing.assert_allclose(read_csv("all.csv").filter(like="p_"), expected.filter(like="p_"), atol=1e-5)
    assert read_csv("all.csv")["label"].equals(expected["predicted"].reset_index(drop=True))
    assert "1 recording" in (tmp_path / "3_timeline.html").read_text()
    assert ecgtf.embed(files[0], run.folder, FS, unit="mV").shape == (1, 24)

    assert main(["evaluate", str(run.folder), "--output=again"]) == 0
    assert read_csv("again/predictions.csv").equals(run.predictions)

    assert main(["export", str(run.folder)]) == 0
    assert read_description("model.pt2")["inputs"] == {"signal": [12, 250]}
    inputs, _ = prepare_inputs("model.pt2", ecgtf.read_record(files[0], FS, "mV"), FS)
    crops = torch.export.load("model.pt2").module()(torch.tensor(inputs["signal"])).detach().double()
    np.testing.assert_allclose(crops.logit().mean(0).sigmoid(), expected.filter(like="p_").iloc[0], atol=1e-3)

    twelve_leads(0, "").drop(columns=["V2", "aVF"]).to_csv("ten.csv", index=False)
    capsys.readouterr()
    assert main(["predict", "ten.csv", *reading, f"--model={run.folder}"]) == 1
    assert re.search("aVF.*V2", capsys.readouterr().err)
    with pytest.raises(ValueError, match="counts"):
        ecgtf.predict(files[0], run.folder, FS, unit="counts")


@pytest.mark.usefixtures("without_reports")
def test_one_label_a_file_on_the_raw_signal_of_two_leads(folder, tmp_path):
    overrides = [*options(folder), f"data.labels={folder / 'one.csv'}", "data.leads=[v5,V1]", "transform=none"]
    run = ecgtf.train("ptbxl", [*overrides, "calibrate=true"], run_dir=tmp_path)
    np.testing.assert_allclose(run.predictions.filter(like="p_").sum(axis=1), 1, atol=1e-5)
    assert run.metrics["accuracy"] > 0.7 and ecgtf.load_model(tmp_path).spec.temperature != 1
    with pytest.raises(ValueError, match="V7"):
        ecgtf.train("ptbxl", [*overrides, "data.leads=[V1,V7]"], run_dir=tmp_path / "other")
