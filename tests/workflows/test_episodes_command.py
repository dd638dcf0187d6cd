"""`ecgtf episodes`, and what `ecgtf detect` says of time without countable beats."""

import json

import numpy as np
import pandas as pd
import pytest
import wfdb

from ecgtf.cli import main
from ecgtf.records.simulator import simulate

READ = ["--fs", "250", "--unit", "mV"]


@pytest.fixture(autouse=True)
def recordings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    normal, af, vf = (simulate(rhythm, 40, 250, seed=3)[0] for rhythm in ("normal", "af", "vf"))
    np.save("a.npy", np.r_[af, af, vf, normal])
    np.save("b.npy", np.r_[normal, np.full(2000, normal[-1]), normal])


def test_every_file_tells_the_same_and_only_its_own_are_replaced(tmp_path, capsys):
    assert main(["episodes", "a.npy", *READ]) == 0
    table, about = pd.read_csv("a_episodes.csv"), json.loads((tmp_path / "a_episodes.json").read_bytes())
    assert table["label"].tolist() == [row["label"] for row in about["episodes"]] == ["af", "vf"]
    assert pd.read_csv("a_summary.csv")["af_burden"][0] == about["summary"]["af_burden"] == pytest.approx(0.5, abs=0.03)
    marks = wfdb.rdann("a", "epi")
    assert marks.fs == 250 and marks.symbol == ["+", "+", "[", "]", "+"] and marks.aux_note[0] == "(AFIB"
    np.testing.assert_allclose(marks.sample[2:4] / 250, table.loc[1, ["start_s", "end_s"]].to_numpy(float), atol=0.01)
    assert "Atrial fibrillation: the start" in (tmp_path / "a_episodes.html").read_text(encoding="utf-8")
    assert main(["episodes", "a.npy", *READ, "--reference", "a_episodes.csv"]) == 1
    assert "is an input" in capsys.readouterr().err
    assert main(["episodes", "a.npy", *READ, "--no-html"]) == 0
    (tmp_path / "a_summary.csv").write_text("mine")
    assert main(["episodes", "a.npy", *READ]) == 1
    assert (tmp_path / "a_summary.csv").read_text() == "mine"


def test_several_are_scored_against_a_table_and_a_bad_one_is_passed_over(tmp_path, capsys):
    (tmp_path / "bad.npy").write_text("no array")
    (tmp_path / "truth.csv").write_text("file,start_s,end_s,label\na.npy,0,80,(AFIB\nb,60,80,AF\nb,0,9,sinus\n")
    arguments = ["episodes", "a.npy", "bad.npy", "b.npy", *READ, "--no-html", "--reference", "truth.csv"]
    assert main([*arguments, "--score-from", "0", "--out", "out"]) == 1
    af = json.loads((tmp_path / "out/episodes_scores.json").read_bytes())["scoring"]["labels"]["af"]
    assert (af["gross"]["episode_sensitivity"], af["gross"]["episode_predictivity"]) == (0.5, 1)
    assert pd.read_csv("out/episodes_summary.csv")["pause_episodes"].tolist() == [0, 1]
    assert "no episode: sinus" in capsys.readouterr().err
    (tmp_path / "truth.csv").write_text("file,start_s,end_s,label\na,0:10,1:20,af\n")
    assert main(arguments) == 1
    assert "Line 2 of truth.csv" in capsys.readouterr().err


@pytest.mark.parametrize(("name", "kind", "bounds"), [("a", "VT or VF", [80, 120]), ("b", "no beats", [40, 48])])
def test_detect_gives_a_stretch_a_row_and_measures_nothing_in_it(name, kind, bounds, capsys):
    for _ in range(2):  # it knows its own table again
        assert main(["detect", f"{name}.npy", *READ]) == 0
    table = pd.read_csv(f"{name}_beats.csv")
    stretch = table[table["stretch"] == kind]
    np.testing.assert_allclose(stretch[["time_s", "end_s"]], [bounds], atol=2)
    assert table.loc[table["time_s"].between(bounds[0] + 2, bounds[1] - 2), ["rr_s", "pr_s"]].isna().all(axis=None)
    assert table["rr_s"].max() < 3 and "Warning: " in capsys.readouterr().out
