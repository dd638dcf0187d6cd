"""Operating points, refits, the flow of recordings, and the files of `ecgtf paper`."""

import json
import shutil
import subprocess
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import ecgtf
from ecgtf.cli import main
from ecgtf.files import read_csv
from ecgtf.reports.tables.latex import escaped
from ecgtf.workflows.evaluate import evaluate

FS, COUNT = 50, 80
AWKWARD = "=$\\x$ & 5%_#^~{<b>}"
RNG = np.random.default_rng(0)
HERTZ = RNG.uniform(4, 16, COUNT)
TABLE = pd.DataFrame(
    {
        "file": [f"{n}.npy" for n in range(COUNT)],
        "patient": [f"p{n // 2}" for n in range(COUNT)],
        "label": np.where(HERTZ + RNG.normal(0, 2, COUNT) > 10, "fast", AWKWARD),
        "age": (5 * HERTZ).round(1),
        "sex": np.array(["F", AWKWARD])[np.arange(COUNT) // 2 % 2],
        "split": np.repeat(["train", "val", "test"], [30, 26, 24]),
    }
)
SMALL = [
    *("data=folder", f"data.fs={FS}", f"data.file_fs={FS}", "data.file_unit=mV", "data.window_s=2", "denoise=none"),
    *("transform=none", "augment.stretch=0", "model=resnet1d", "model.width=8", "model.depth=1"),
    *("trainer.max_epochs=1", "trainer.precision=32-true", "trainer.batch_size=8", "optimiser.lr=0.02"),
]
POINT = ["operating_point.sensitivity=0.9", "operating_point.classes=fast"]
pytestmark = pytest.mark.usefixtures("without_reports")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ward")
    for name, hertz in zip(TABLE["file"], HERTZ, strict=True):
        np.save(folder / name, np.sin(2 * np.pi * hertz * np.arange(2 * FS) / FS) + RNG.normal(0, 0.1, 2 * FS))
    shutil.copy(folder / "0.npy", folder / "copy.npy")
    np.save(folder / "short.npy", RNG.normal(size=FS + FS // 2))
    (folder / "broken.npy").write_text("no array")
    lost = TABLE[:3].assign(file=["copy.npy", "short.npy", "broken.npy"], patient=["p0", "q1", "q2"])
    pd.concat([TABLE, lost]).to_csv(folder / "labels.csv", index=False)
    return folder


def train(folder, run_dir, *overrides):
    return ecgtf.train("demo", [*SMALL, f"data.folder={folder}", *overrides], run_dir=run_dir)


def labels(path, table):
    table.to_csv(path, index=False)
    return f"data.labels={path}"


def with_other_truth(table, patients):
    """The table in which these patients' labels and ages are reversed."""
    own, table = table["patient"].isin(patients), table.copy()
    table.loc[own, ["label", "age"]] = table.loc[own, ["label", "age"]].to_numpy()[::-1]
    return table


@pytest.fixture(scope="module")
def run(folder, tmp_path_factory):
    return train(folder, tmp_path_factory.mktemp("run"), *POINT, "calibrate=true", "subgroups=[sex]")


def answers(model, folder, rows):
    return [ecgtf.predict(ecgtf.read_record(folder / x, fs=FS, unit="mV"), model)["label"][0] for x in rows]


def test_the_threshold_reaches_its_aim_on_validation_and_predict_uses_it(run, folder):
    model, rows = ecgtf.load_model(run.folder), TABLE.query("split == 'val' and label == 'fast'")
    assert 0.9 <= np.mean(np.array(answers(model, folder, rows["file"])) == "fast") < 0.9 + 1 / len(rows)
    scored, threshold = run.predictions, run.metrics["thresholds"]["fast"]
    assert ((scored["p_fast"] >= threshold) == (scored["predicted"] == "fast")).all()
    assert ((scored["p_fast"] >= 0.5) != (scored["predicted"] == "fast")).any()
    assert answers(model, folder, scored["record"]) == scored["predicted"].tolist()
    assert "chosen on the validation set for a sensitivity of at least 0.9" in run.metrics["methods"]


@pytest.mark.parametrize("kind", ["data.multilabel=false", "data.multilabel=true"])
def test_no_test_patient_is_behind_a_threshold(folder, tmp_path, kind):
    def decisions(changed):
        table = with_other_truth(TABLE, TABLE["patient"][TABLE["split"] == changed])
        options = [kind, *POINT, "calibrate=true", labels(tmp_path / f"{changed}.csv", table)]
        spec = ecgtf.load_model(train(folder, tmp_path / changed, *options).folder).spec
        return spec.target.thresholds_by_class, spec.temperature, spec.biases

    assert decisions("none") == decisions("test") != decisions("val")


def test_a_finished_run_gets_another_operating_point_from_its_validation_set(run, tmp_path):
    same = evaluate(run.folder, tmp_path / "same", POINT)
    assert same["thresholds"] == pytest.approx(run.metrics["thresholds"], abs=2e-6)
    other = evaluate(run.folder, tmp_path / "other", ["operating_point.specificity=1", POINT[1]])
    assert other["thresholds"]["fast"] > same["thresholds"]["fast"] and other["test_windows"] == 24
    assert ecgtf.load_model(tmp_path / "other/model.safetensors").spec.target.threshold == other["thresholds"]["fast"]


@pytest.mark.parametrize("kind", [[], ["data.multilabel=true"], ["data.target=age"]], ids=str)
def test_a_refit_learns_only_from_patients_that_it_does_not_score(run, folder, tmp_path, monkeypatch, kind):
    source = train(folder, tmp_path / "run", *kind).folder if kind else run.folder
    ward = TABLE.assign(patient="new" + TABLE["patient"]).drop(columns="split")

    def refitted(name, table):
        metrics = evaluate(source, tmp_path / name, [labels(tmp_path / f"{name}.csv", table)], refit=0.5)
        return metrics, ecgtf.load_model(tmp_path / name / "model.safetensors")

    metrics, model = refitted("first", ward)
    scored, sets = read_csv(tmp_path / "first/predictions.csv"), metrics["participants"]
    assert sets["refit"]["patients"] + scored["patient"].nunique() == 40 and metrics["audit"]["shared_patients"] == 0
    assert model.spec.biases != ecgtf.load_model(source).spec.biases
    stated = model.probabilities(np.stack([np.load(folder / name) for name in scored["record"]]))
    assert stated == pytest.approx(scored.filter(regex="^(p|predicted)_").to_numpy(), rel=1e-4, abs=1e-4)
    aside = set(ward["patient"]) - set(scored["patient"])  # the draw looks at the labels, so it is held still
    monkeypatch.setattr("ecgtf.training.runs.refitting.patients_to_refit", lambda *_: aside)
    assert refitted("second", with_other_truth(ward, scored["patient"]))[1].spec == model.spec
    assert refitted("third", with_other_truth(ward, aside))[1].spec.biases != model.spec.biases


def test_each_fold_is_refitted_and_the_file_holds_them_all(folder, tmp_path):
    ward = TABLE.drop(columns="split")
    source = train(folder, tmp_path / "run", "protocol.folds=2", labels(tmp_path / "own.csv", ward)).folder
    new = labels(tmp_path / "new.csv", ward.assign(patient="new" + ward["patient"]))
    for _ in range(2):  # it knows its own model file again
        assert main(["evaluate", str(source), new, *POINT, "--refit", "0.5", "-o", str(tmp_path / "out")]) == 0
    scored, model = ecgtf.open_run(tmp_path / "out"), ecgtf.load_model(tmp_path / "out/model.safetensors")
    assert len(model.members) == 2 and model.spec.target.thresholds_by_class == scored.metrics["thresholds"]
    assert scored.metrics["participants"]["refit"]["windows"] + len(scored.predictions) == COUNT
    assert scored.metrics["audit"]["overlapping_windows"] == 0  # a file's name alone does not make it the same one
    assert scored.metrics["audit"]["duplicate_windows"] > 0  # its samples do


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ([POINT[0]], "which class the threshold detects"),
        ([POINT[0], "operating_point.classes=slow"], "names slow"),
        ([*POINT, "protocol=final"], "this split has none"),
        ([POINT[0], "data.target=age"], "a regression has none"),
    ],
)
def test_an_operating_point_that_cannot_be_chosen_is_refused_before_training(folder, tmp_path, overrides, cause):
    with pytest.raises(ValueError, match=cause):
        train(folder, tmp_path / "run", *overrides)
    assert not (tmp_path / "run/model.ckpt").exists()


def test_test_patients_are_never_offered_for_a_refit(run, tmp_path):
    with pytest.raises(ValueError, match="must choose nothing"):
        evaluate(run.folder, tmp_path, [], refit=0.5)
    with pytest.raises(ValueError, match="Add --refit"):
        evaluate(run.folder, tmp_path, [*POINT, labels(tmp_path / "new.csv", TABLE)])


def test_the_flow_and_the_table_of_patients_count_what_was_given(run):
    flow, sets = run.metrics["flow"], run.metrics["participants"]
    assert flow["found"] == {"recordings": 83, "patients": 42, "windows": 81}
    lost = {cause: list(sizes.values()) for cause, sizes in flow["left_out"].items()}
    assert lost == {"unreadable": [1, 1, 0], "no_window": [1, 1, 0], "copy": [1, 0, 1]}
    assert flow["used"] == {"recordings": 80, "patients": 40, "windows": 80}
    rows = TABLE.query("split == 'val'")
    first = rows.sort_values("file").drop_duplicates("patient")
    assert sets["val"]["characteristics"]["age"]["median"] == first["age"].median()
    assert sets["val"]["characteristics"]["sex"]["counts"] == first["sex"].value_counts().to_dict()
    assert sets["val"]["outcomes"]["fast"]["patients"] == rows.query("label == 'fast'")["patient"].nunique()


@pytest.fixture(scope="module")
def paper(run):
    assert main(["paper", str(run.folder)]) == 0
    return run.folder / "paper"


def test_users_text_stays_text_in_every_format(run, paper):
    for name in ("roc_and_pr", "areas", "confusion", "subgroups"):
        assert AWKWARD in "".join(ElementTree.parse(paper / f"{name}.svg").getroot().itertext()), name
    assert f"\n'{AWKWARD}," in (paper / "operating_points.csv").read_text()
    table = read_csv(paper / "operating_points.csv").set_index("Class")
    assert table.loc[AWKWARD, "NPV low"] == pytest.approx(run.metrics["intervals"]["per_class_npv"][AWKWARD][0])
    safe = r"=\$\textbackslash{}x\$ \& 5\%\_\#\textasciicircum{}\textasciitilde{}\{\textless{}b\textgreater{}\}"
    assert safe in (paper / "confusion.tex").read_text() and escaped("[a]--\n") == "{[}a{]}-{}- "
    assert all(f"{path.name}\n" in (paper / "legends.txt").read_text() for path in paper.glob("*.svg"))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_tables_compile(paper, tmp_path):
    body = "\n".join(path.read_text() for path in paper.glob("*.tex"))
    (tmp_path / "a.tex").write_text(f"\\documentclass{{article}}\n\\begin{{document}}\n{body}\\end{{document}}\n")
    subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, check=True, stdin=subprocess.DEVNULL)


def test_a_comparison_is_drawn_and_an_edited_file_is_kept(run, tmp_path, capsys):
    groups = ["--group", AWKWARD, str(run.folder), "--group", "_again", str(run.folder)]
    assert main(["compare", *groups, "--plot", str(tmp_path / "curves.svg")]) == 0
    text = "".join(ElementTree.parse(tmp_path / "curves.svg").getroot().itertext())
    assert AWKWARD in text and "_again" in text and "ROC: fast" in text
    command = ["paper", *groups, "--format", "pdf", "-o", str(tmp_path)]
    assert main(command) == 0 and (tmp_path / "curves.pdf").read_bytes().startswith(b"%PDF")
    assert read_csv(tmp_path / "comparison.csv")["Difference"].dropna().tolist() == [0, 0]
    (tmp_path / "comparison.tex").write_text("mine")
    assert main(command) == 1 and (tmp_path / "comparison.tex").read_text() == "mine"
    assert "--force" in capsys.readouterr().err


def test_a_run_of_the_first_format_says_what_it_lacks(tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[1] / "fixtures/format1.zip") as archive:
        archive.extractall(tmp_path)
    assert main(["paper", str(tmp_path / "run")]) == 0
    paper, stored = tmp_path / "run/paper", json.loads((tmp_path / "run/metrics.json").read_text())
    assert "did not count" in (paper / "notes.txt").read_text() and not (paper / "flow.csv").exists()
    assert read_csv(paper / "performance.csv")["Value"][0] == pytest.approx(stored["macro_f1"])
    assert read_csv(paper / "classes.csv")["Brier score"].notna().all()


def test_a_final_run_has_its_patients_and_methods_but_no_scores(folder, tmp_path):
    assert main(["paper", str(train(folder, tmp_path, "protocol=final", "data.target=age").folder)]) == 0
    assert sorted(path.stem for path in tmp_path.glob("paper/*.csv")) == ["flow", "patients"]
    assert "no test score" in (tmp_path / "paper/methods.txt").read_text()
