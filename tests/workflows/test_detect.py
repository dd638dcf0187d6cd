import subprocess
import sys

import numpy as np
import pytest

from ecgtf.cli import main
from ecgtf.files import read_csv
from ecgtf.records.annotations import Annotations
from ecgtf.records.formats.wfdb_io import read_annotations, write_annotations
from ecgtf.records.simulator import simulate, write_database


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ECGTF_DATA", str(tmp_path))
    write_database(tmp_path / "db", 1, 20, 250)
    return tmp_path


def test_a_text_file_with_a_gap(folder, capsys):
    x, truth = simulate("normal", 20, 250, 0)
    x[truth[8] + 100 : truth[12] - 60] = np.nan
    np.savetxt("my $ecg^$.txt", x)
    assert main(["detect", "my $ecg^$.txt", "--fs", "250", "--unit", "mV"]) == 0
    table = read_csv("my $ecg^$_beats.csv")
    assert table["sample"].tolist() == pytest.approx(np.delete(truth, [9, 10, 11]), abs=1)
    assert table.index[table["rr_s"].isna()].tolist() == [0, 9]
    assert (folder / "my $ecg^$_beats.png").read_bytes().startswith(b"\x89PNG")
    printed = capsys.readouterr().out
    assert "(1 left out)" in printed and "1 gap of missing samples" in printed
    assert "reference" not in printed


def test_errors_are_counted_and_annotations_written(capsys):
    truth = read_annotations("db/af000").beats()[0]
    wrong = np.sort(np.r_[truth[2:], truth[5] + 50])
    write_annotations(Annotations(wrong, np.full(len(wrong), "N"), np.full(len(wrong), "")), "db/af000", "ref")
    assert main(["detect", "db/af000.hea", "--reference", "ref", "--out", "found.qrs", "--method", "riesz"]) == 0
    assert f"({len(truth) - 2} matched, 1 missed, 2 false)" in capsys.readouterr().out
    assert read_annotations("found", "qrs").samples == pytest.approx(truth, abs=1)


def test_a_flat_line_gives_no_beat_but_a_row(capsys):
    np.savetxt("flat.txt", np.ones(2000))
    assert main(["detect", "flat.txt", "--fs", "250", "--unit", "mV"]) == 0
    assert read_csv("flat_beats.csv")[["time_s", "end_s", "stretch"]].to_numpy().tolist() == [[0, 8, "no beats"]]
    assert "0 beats" in capsys.readouterr().out


def test_a_folder_pools_the_records_that_have_beats(capsys):
    assert main(["detect", "db", "--out", "results", "--format", "qrs"]) == 0
    summary = read_csv("results/summary.csv").set_index("record")
    assert summary["f1"].dropna().to_dict() == {"af000": 1, "normal000": 1}
    assert summary.loc["af000", "rmssd_s"] > 3 * summary.loc["normal000", "rmssd_s"]
    assert len(read_annotations("results/af000", "qrs").samples) == summary.loc["af000", "beats"]
    assert "2 records" in capsys.readouterr().out


def test_a_bad_record_does_not_end_a_folder(folder, capsys):
    (folder / "db" / "af000.dat").write_bytes(b"")
    assert main(["detect", "db", "--out", "results"]) == 1
    assert read_csv("results/summary.csv")["record"].tolist() == ["normal000", "vf000"]
    assert "af000 is left out" in capsys.readouterr().err


def test_ec57_skips_the_start(capsys):
    assert main(["detect", "db", "--ec57"]) == 0
    assert "(0 matched, 0 missed, 0 false)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["mitdb"], "ecgtf download mitdb"),
        (["."], "no WFDB records"),
        (["db", "--plot", "a.png"], "one recording"),
        (["db", "--out", "a.csv"], "names a folder"),
        (["db/af000", "--out", "db/af000.atr"], "--out must end"),
        (["db/af000", "--plot", "a.doc"], "--plot must end"),
        (["db/af000", "--start", "99"], "within the record"),
        (["db/af000", "--reference", "xyz"], "af000.xyz"),
        (["db/vf000", "--reference", "atr"], "marks no beats"),
        (["own.csv", "--fs", "250", "--unit", "mV", "--out", "own.csv"], "would be lost"),
    ],
)
def test_refusals_name_the_cause_and_write_nothing(folder, capsys, arguments, message):
    np.savetxt("own.csv", simulate("normal", 5, 250, 0)[0])
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    assert main(["detect", *arguments]) == 1
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in folder.rglob("*.*")} == before


def test_torch_is_not_imported():
    code = "import sys, ecgtf.workflows.detect, ecgtf.reports.plots.beats; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
