import json

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from ecgtf.cli import main
from ecgtf.evaluation import compare_groups, read_run, summarise
from ecgtf.files import read_csv, write_csv, write_json


@pytest.fixture
def save(tmp_path):
    def save(name, rows, **extra):
        multilabel = "p_mi" in rows
        classes = [column[2:] for column in rows.filter(like="p_")] if multilabel else list(rows.label.unique())
        metrics = summarise(rows, classes, multilabel=multilabel) | {"format_version": 1, "protocol": "inter_patient"}
        write_json(tmp_path / name / "metrics.json", metrics | extra)
        write_csv(rows, tmp_path / name / "predictions.csv")
        return tmp_path / name

    return save


@pytest.fixture
def compare(tmp_path, capsys):
    def compare(*runs):
        assert main(["compare", *map(str, runs), "--metric", "accuracy", "--csv", str(tmp_path / "table.csv")]) == 0
        return read_csv(tmp_path / "table.csv"), " ".join(capsys.readouterr().out.split())

    return compare


def accuracy(rows):
    return (rows.label == rows.predicted).mean()


def test_pairs_windows_whatever_their_order(make_predictions, save, compare):
    weak, strong = make_predictions(skill=1), make_predictions(skill=2)
    table, text = compare(save("weak", weak), save("[bold]strong", strong[::-1]), save("same", weak[::-1]))
    assert table.difference[1:].tolist() == pytest.approx([accuracy(strong) - accuracy(weak), 0])
    assert 0 < table.difference_low[1] < table.difference[1] < table.difference_high[1]
    assert all(word in text for word in ("baseline", "higher (1 seed)", "unclear", "between seeds is unknown"))
    assert "[bold]strong" in text.replace(" ", "")
    assert "better" not in text


def test_no_verdict_on_a_few_patients(make_predictions, save, compare):
    _, text = compare(*(save(f"skill{skill}", make_predictions(patients=3, skill=skill)) for skill in (0, 3)))
    assert "too few patients" in text
    assert "better" not in text


def test_different_windows_are_paired_on_those_shared(make_predictions, save, compare):
    first, second = make_predictions(), make_predictions(seed=1)
    table, text = compare(save("a", first[:400]), save("b", second[300:], protocol="paper"))
    assert table.value[1] == pytest.approx(accuracy(second[300:]))
    assert table.difference[1] == pytest.approx(accuracy(second[300:400]) - accuracy(first[300:400]))
    assert "100 windows" in text
    assert "protocols differ" in text


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda rows: rows.replace({"vf": "malignant"}), "its classes are af, malignant, normal"),
        (lambda rows: rows.assign(database="other"), "share no test window"),
        (lambda rows: rows.assign(label=rows.predicted), "disagree on the true label"),
    ],
)
def test_runs_that_cannot_be_paired_say_why(make_predictions, save, compare, change, reason):
    table, text = compare(save("a", make_predictions()), save("b", change(make_predictions())))
    assert table.value.notna().all()
    assert table.difference.isna().all()
    assert reason in text


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("metrics.json", None, "folder of a finished run"),
        ("metrics.json", "{", "cannot be read"),
        ("metrics.json", "[]", "does not hold"),
        ("metrics.json", '{"format_version": 99}', "Upgrade"),
        ("predictions.csv", "", "cannot be read"),
        ("predictions.csv", "a,b\n1,2\n", "lacks the column"),
        ("predictions.csv", "database,record,start_s,patient,label,predicted\n", "has 0 rows"),
    ],
)
def test_damaged_run_gives_one_message(make_predictions, save, capsys, file, content, message):
    folder = save("run", make_predictions(rows=30, patients=3))
    (folder / file).unlink()
    if content is not None:
        (folder / file).write_text(content)
    assert main(["compare", str(folder)]) == 1
    assert message in capsys.readouterr().err


def test_csv_never_replaces_predictions(make_predictions, save):
    path = save("run", make_predictions()) / "predictions.csv"
    assert main(["compare", str(path.parent), "--csv", str(path)]) == 1
    assert len(read_csv(path)) == 600


@pytest.fixture
def seeds(make_predictions, save):
    def seeds(setting, skills, first=0):
        return [
            save(f"runs/{setting}{seed}", make_predictions(skill=skill, seed=seed), setting=setting, seed=seed)
            for seed, skill in enumerate(skills, first)
        ]

    return seeds


def test_seeds_of_a_setting_form_a_group_and_their_variation_counts(seeds, compare, tmp_path):
    weak, _, _ = seeds("a", [1, 1, 1]), seeds("b", [2, 2, 2], 3), seeds("c", [0.8, 2, 3.2], 6)
    (tmp_path / "runs/d").mkdir()
    (tmp_path / "runs/d/config.yaml").touch()
    table, text = compare(tmp_path / "runs")
    own = [accuracy(read_run(folder).predictions) for folder in weak]
    assert [table.value[0], table.deviation[0]] == pytest.approx([np.mean(own), np.std(own, ddof=1)])
    assert table.seeds.tolist() == [3, 3, 3]
    assert table.verdict.tolist() == ["baseline", "better", "unclear"]
    assert table.difference[2] > 0.1
    assert "unfinished" in text
    assert "unknown" not in text
    assert compare(tmp_path / "runs/b3", tmp_path / "runs")[0].verdict[1] == "worse"
    assert compare(weak[0], *tmp_path.glob("runs/b*"))[0].verdict[1] == "higher (1 seed)"


def test_seeds_of_one_setting_are_never_better_or_worse(seeds, compare):
    runs = seeds("a", [0, 0, 3, 3])
    table, text = compare(runs[0], runs[2])
    assert (table.difference_low[1] > 0, table.verdict[1]) == (True, "same setting")
    assert "2 seeds of one setting" in text
    table, _ = compare("--group", "x", *runs[:2], "--group", "y", *runs[2:])
    assert (table.run.tolist(), table.verdict[1]) == (["x", "y"], "same setting")


def test_a_repeated_seed_is_not_a_second_seed(seeds, compare):
    (a,), (b,) = seeds("a", [1]), seeds("b", [3])
    assert compare(a, a, b, b)[0].seeds.tolist() == [1] * 4
    with pytest.raises(ValueError, match="twice"):
        compare_groups({"a": [read_run(a)] * 2}, ["accuracy"])


def test_older_runs_are_grouped_by_their_configuration(make_predictions, save, compare):
    folders = []
    for seed, transform in enumerate(["slt", "stft", "slt", "stft"]):
        folders.append(save(f"run{seed}", make_predictions(seed=seed)))
        config = f"seed: {seed}\nrun_dir: run{seed}\ntransform: {{name: {transform}}}\ntrainer: {{workers: {seed}}}"
        (folders[-1] / "config.yaml").write_text(config)
    table, _ = compare(*folders)
    assert (table.seeds.tolist(), table.options[1]) == ([2, 2], "transform.name=stft")
    (folders[0] / "config.yaml").write_text("seed: !!python/name:os.getcwd")
    assert read_run(folders[0]).setting is None


def test_a_sweep_stands_for_its_jobs(seeds, compare, tmp_path):
    runs = [*seeds("b", [2, 2]), *seeds("a", [1, 1])]
    outcomes = [{"run": str(run.relative_to(tmp_path))} for run in runs] + [{"error": "Out of memory"}]
    for job, outcome in enumerate(outcomes, 8):
        write_json(tmp_path / f"runs/sweep/{job}/outcome.json", outcome)
    table, text = compare(tmp_path / "runs/sweep")
    assert (table.seeds.tolist(), table.difference[1] < 0) == ([2, 2], True)
    assert "failed" in text


def test_runs_of_a_group_may_have_different_test_patients(make_predictions, save):
    rows = make_predictions()
    halves = [rows[rows.database == name] for name in ("mitdb", "vfdb")]
    table, _ = compare_groups({"a": [read_run(save(f"a{k}", half)) for k, half in enumerate(halves)]}, ["accuracy"])
    assert (table.patients[0], table.windows[0]) == (30, 600)
    assert table.low[0] < table.value[0] == pytest.approx(np.mean([accuracy(half) for half in halves]))


def test_multilabel_runs_default_to_macro_auc(make_multilabel, save, tmp_path, capsys):
    weak, strong = make_multilabel(skill=1), make_multilabel(skill=2)
    reordered = strong.assign(label=strong.label.str.split(";").str[::-1].str.join(";"))
    runs = [str(save(name, rows, format_version=2)) for name, rows in [("a", weak), ("b", reordered)]]
    assert main(["compare", *runs, "--csv", str(tmp_path / "table.csv")]) == 0
    table, truth = read_csv(tmp_path / "table.csv"), weak.label.fillna("").str.get_dummies(";")
    before, after = (roc_auc_score(truth, rows["p_" + truth.columns]) for rows in (weak, strong))
    assert table.figure.tolist() == ["macro_auc", "macro_f1"] * 2
    assert table.difference[2] == pytest.approx(after - before)
    assert main(["compare", *runs, "--metric", "mcc"]) == 1
    assert "have no mcc" in capsys.readouterr().err


def test_figures_that_an_older_run_lacks_are_computed(make_predictions, save, tmp_path):
    path = save("old", make_predictions(["normal", "af", "other", "noisy"])) / "metrics.json"
    metrics = json.loads(path.read_text())
    write_json(path, {key: value for key, value in metrics.items() if key != "challenge_score"})
    assert main(["compare", str(path.parent), "--csv", str(tmp_path / "table.csv")]) == 0
    expected = [metrics["challenge_score"], *metrics["intervals"]["challenge_score"]]
    assert read_csv(tmp_path / "table.csv").loc[0, ["value", "low", "high"]].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("words", [[], ["--group", "a"], ["--group", "RUN", "RUN"], ["--group", "a", "RUN"] * 2])
def test_malformed_groups_are_refused(make_predictions, save, capsys, words):
    folder = str(save("run", make_predictions(rows=30, patients=3)))
    assert main(["compare", *(folder if word == "RUN" else word for word in words)]) == 1
    assert "--group" in capsys.readouterr().err
