import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from ecgtf.cli import main
from ecgtf.records import Record
from ecgtf.records.formats.wfdb_io import write_wfdb
from ecgtf.records.simulator import simulate
from ecgtf.workflows.common.overwriting import EVALUATION, check_outputs
from ecgtf.workflows.common.pictures import picture_like, save_picture

RECORDING = "time (s),II (mV)\n" + "".join(f"{row / 250},{row % 7 * 0.005:.3f}\n" for row in range(500))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("db").mkdir()
    write_wfdb(Record(simulate("normal", 10, 250, 0)[0][None], 250, ["II"], "mV"), "db/a")
    return tmp_path


@pytest.fixture
def small_pictures(monkeypatch):
    monkeypatch.setattr("ecgtf.reports.plots.beats.beat_figure", lambda *_: Figure((1, 1)))
    monkeypatch.setattr("ecgtf.reports.plots.denoising.before_and_after", lambda *_: Figure((1, 1)))
    monkeypatch.setattr("ecgtf.workflows.plot._of_record", lambda *_: Figure((1, 1)))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.*")}


@pytest.mark.parametrize(
    ("command", "output"),
    [
        ("predict db/a --no-html", "a_labels.csv"),
        ("predict db/a", "a_timeline.html"),
        ("predict --no-html --out b.csv db/a", "b.csv"),
        ("predict db/a --no-html --out b.json", "b.json"),
        ("embed db/a", "embeddings.npz"),
        ("detect db/a", "a_beats.csv"),
        ("detect db/a", "a_beats.png"),
        ("detect db/a --format qrs", "a.qrs"),
        ("detect db --out .", "summary.csv"),
        ("detect db --out .", "a_beats.csv"),
        ("denoise db/a", "a_clean.csv"),
        ("denoise db/a --out b.hea", "b.dat"),
        ("denoise db/a --plot b.pdf", "b.pdf"),
        ("plot db/a -o b.svg", "b.svg"),
        ("plot db/a -o b.jpg", "b.jpg"),
    ],
)
def test_a_command_replaces_only_its_own_results(folder, small_pictures, capsys, command, output):
    Path(output).write_text(RECORDING)
    before = contents(folder)
    assert main(command.split()) == 1
    assert f"{output} exists and is not" in capsys.readouterr().err and contents(folder) == before
    assert main([*command.split(), "--force"]) == 0
    assert Path(output).read_bytes() != RECORDING.encode()
    assert main(command.split()) == 0


def test_an_empty_file_is_replaced_but_not_a_table_with_a_column_of_the_users():
    Path("all.csv").touch()
    command = ["predict", "db/a", "--no-html", "--out", "all.csv"]
    assert main(command) == 0
    table = pd.read_csv("all.csv")
    table.insert(4, "reviewed", "yes")
    table.to_csv("all.csv", index=False)
    assert main(command) == 1


def test_a_table_of_release_0_3_is_replaced():
    header = "file,start_s,end_s,label,p_normal,p_af,p_vf,fault,notice\n"
    Path("a_labels.csv").write_text(header + "a,0.0,10.0,af,0.1,0.8,0.1,,For research. Not a medical device.\n")
    assert main(["predict", "db/a", "--no-html"]) == 0


def test_force_never_replaces_an_input(folder, capsys):
    before = contents(folder)
    assert main(["denoise", "db/a", "--out", "db/a.hea", "--force"]) == 1
    assert "is an input" in capsys.readouterr().err and contents(folder) == before


def test_a_records_own_annotations_are_kept(small_pictures):
    assert main(["detect", "db/a", "--out", "db/a.qrs"]) == 0
    assert main(["detect", "db/a", "--out", "db/a.qrs"]) == 1


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".svg", ".pdf"])
def test_an_unmarked_picture_is_known_by_its_size(suffix):
    path, figure = Path(f"b{suffix}"), Figure((3, 2.5))
    figure.savefig(path, dpi=120)
    check_outputs({path: picture_like(figure, "detect")}, force=False)
    with pytest.raises(FileExistsError):
        check_outputs({path: picture_like(Figure((3, 2)), "detect")}, force=False)
    save_picture(figure, path, "detect", 50)
    check_outputs({path: picture_like(Figure((3, 2)), "detect")}, force=False)


def test_other_arrays_are_not_embeddings():
    np.savez("embeddings.npz", embedding=np.ones(3))
    assert main(["embed", "db/a"]) == 1


@pytest.mark.parametrize("fixture", ["format1.zip", "format2.zip"])
def test_released_results_are_known_and_predict_leaves_them(fixture):
    with zipfile.ZipFile(Path(__file__).parents[1] / "fixtures" / fixture) as archive:
        archive.extractall(members=["run/predictions.csv", "run/metrics.json"])
    check_outputs({Path("run", name): kind for name, kind in EVALUATION.items()}, force=False)
    assert main(["predict", "db/a", "--out", "run/predictions.csv"]) == 1
