import pytest

from ecgtf.cli import main
from ecgtf.evaluation.metrics import summarise
from ecgtf.files import read_csv, write_csv, write_json


@pytest.fixture
def save(tmp_path):
    def save(name, rows, **extra):
        metrics = summarise(rows, list(rows.label.unique())) | {"format_version": 1, "protocol": "inter_patient"}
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
    assert all(word in text for word in ("baseline", "better", "unclear"))
    assert "[bold]strong" in text.replace(" ", "")
    assert "Note" not in text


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
        ("metrics.json", '{"format_version": 3}', "Upgrade"),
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
