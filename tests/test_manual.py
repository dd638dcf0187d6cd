import json
import runpy
from pathlib import Path

import pandas as pd
import pytest

import ecgtf

ROOT = Path(__file__).parents[1]
pasting = runpy.run_path(str(ROOT / "scripts/results/pasting.py"))
README = pasting["blocks"](ROOT / "README.md", "python")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for family in ecgtf.registry.FAMILIES.values():
        monkeypatch.setattr(family, "_members", dict(family))


def test_the_readme_has_python():
    assert README


@pytest.mark.parametrize("number", range(len(README)))
def test_each_python_block_of_the_readme_runs_alone(number):
    pasting["paste"](*README[number])


def test_the_tutorial_runs_and_shows_what_it_says(monkeypatch, capsys):
    # Other tests draw reports, which would take a third of this one's time.
    monkeypatch.setattr("ecgtf.training.runs.results.write_report", lambda *_: None)
    monkeypatch.setattr("ecgtf.training.experiment.pick_examples", lambda *_: [])
    pasting["follow"](ROOT / "docs/tutorial.md")
    printed = capsys.readouterr().out

    run, twin = ecgtf.open_run("runs/st"), ecgtf.open_run("runs/st_raw")
    assert run.predictions["patient"].nunique() == len(pd.read_csv("north/labels.csv"))
    assert run.metrics["macro_auc"] > 0.8 and list(run.metrics["subgroups"]) == ["sex", "age"]
    assert twin.split.equals(run.split) and "of pretraining too" in " ".join(printed.split())
    assert printed.partition("by lead: ")[2][:2] in ("V1", "V2", "V3")
    (elsewhere,) = run.folder.glob("evaluation-*/metrics.json")
    assert json.loads(elsewhere.read_text("utf-8"))["test_windows"] >= len(pd.read_csv("south/labels.csv"))
    for name in ("case.png", "runs/st/paper/subgroups.pdf", "runs/st/paper/methods.txt", "paper/curves.svg"):
        assert Path(name).stat().st_size
