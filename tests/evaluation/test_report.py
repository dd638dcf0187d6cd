from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

from ecgtf.evaluation.audit import audit
from ecgtf.evaluation.metrics import summarise
from ecgtf.reports.console import print_metrics
from ecgtf.reports.report import Example, write_report

AWKWARD = '"><b-old>[/x] $\\x$ 心'
CLASSES = ["normal", AWKWARD, "absent"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def run(make_predictions):
    rows = make_predictions(CLASSES[:2]).assign(database=AWKWARD).replace({"patient": {"p0": AWKWARD}})
    split = rows.assign(end_s=rows.start_s + 10, digest=rows.index, split=["train", "test"] * 300)
    metrics = summarise(rows, CLASSES) | {
        **dict.fromkeys(["experiment", "task", "model", "command"], AWKWARD),
        "protocol": "intra_patient",
        "folds": 3,
        "synthetic": True,
        "notes": [f"note {AWKWARD}"],
        "audit": audit(split, rows, CLASSES),
        "data": {AWKWARD: {"version": AWKWARD, "records_used": 30, "records_absent": 2}},
        "detection": {"detector": AWKWARD, "reference_beats": 1000, "matched": 990, "missed": 10, "false": 4},
        "versions": {AWKWARD: AWKWARD},
    }
    return metrics, rows


def assert_tells_the_whole_story(text, metrics):
    words = "".join(text.split())
    required = ["data is synthetic", "intra_patient", "3 folds", f"{metrics['macro_f1']:.3f}", "missed 10", "n/a"]
    for phrase in [*required, *metrics["notes"], *metrics["audit"]["warnings"]]:
        assert "".join(phrase.split()) in words
    assert "None" not in text


@pytest.mark.filterwarnings("error")
def test_report_is_self_contained_and_keeps_text_as_text(run, tmp_path):
    metrics, rows = run
    history = pd.DataFrame({"fold": 0, "epoch": [0, 1], "train_loss": [1, 0.5], "val_loss": None, "val_macro_f1": None})
    image = np.random.default_rng(0).random((8, 20))
    examples = [
        Example(np.array([0, np.nan, 1]), 100, AWKWARD, "normal", AWKWARD),
        Example(np.zeros(200), 100, "normal", "normal", "", image, np.geomspace(1, 40, 8), image),
    ]
    write_report(tmp_path / "report.html", metrics, rows, history, examples)
    page = Page(tmp_path / "report.html")
    assert_tells_the_whole_story(page.text, metrics)
    assert not {"b-old", "script", "link"} & page.tags
    assert [link[:15] for link in page.links] == ["data:image/png;"] * 4


def test_report_from_labels_alone(make_predictions, tmp_path):
    rows = make_predictions()[["database", "patient", "label", "predicted"]]
    write_report(tmp_path / "report.html", summarise(rows, ["normal", "af", "vf"]), rows, None, [])
    page = Page(tmp_path / "report.html")
    assert "Confusion matrix" in page.text
    assert "data is synthetic" not in page.text
    assert page.links == []


def test_terminal_keeps_text_as_text(run, capsys):
    print_metrics(run[0])
    assert_tells_the_whole_story(capsys.readouterr().out, run[0])
