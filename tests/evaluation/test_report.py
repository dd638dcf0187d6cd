from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

from ecgtf.evaluation import audit, spectrum_baseline, summarise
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
    assert [link[:11] for link in page.links] == ["data:image/"] * 5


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


@pytest.mark.filterwarnings("error")
def test_multilabel_report_and_table(make_multilabel, tmp_path, capsys):
    classes = ["mi", AWKWARD, "absent"]
    rows = make_multilabel(classes[:2]).assign(p_absent=0.1)
    split = rows.assign(end_s=rows.start_s + 10, digest=rows.index, split=["train", "test"] * 300)
    noise = np.random.default_rng(0).normal(size=(600, 12, 64))
    baseline = spectrum_baseline(split, noise.__getitem__, 32, classes, multilabel=True)
    metrics = summarise(rows, classes, multilabel=True) | {
        "unit": "recording",
        "thresholds": {"mi": 0.4321, AWKWARD: 0.5, "absent": 0.5},
        "leads": ["I", "aVR"],
        "device": "cuda",
        "precision": "bf16-mixed",
        "audit": audit(split, rows, classes, multilabel=True, spectrum_baseline=baseline, unit="recording"),
    }
    history = pd.DataFrame({"fold": 0, "epoch": [0, 1], "train_loss": 1, "val_loss": 1, "val_macro_auc": [0.6, 0.7]})
    noise[1, 0] = np.nan
    examples = [
        Example(noise[0], 32, f"mi;{AWKWARD}", f"{AWKWARD};mi", cam=np.ones((1, 4)), leads=["$\\x$"] * 12),
        Example(noise[1], 32, f"mi;{AWKWARD}", "mi"),
        Example(noise[2, :1], 32, "mi", np.nan),
    ]
    write_report(tmp_path / "report.html", metrics, rows, history, examples)
    print_metrics(metrics)
    page, printed = Page(tmp_path / "report.html"), " ".join(capsys.readouterr().out.split())
    figures = [metrics["macro_auc"], metrics["calibration"]["ece"], baseline["macro_auc"]]
    for text in (page.text, printed):
        for phrase in ["600 test recordings", "Exact match", "absent is left out", *map("{:.3f}".format, figures)]:
            assert phrase in text
        assert not any(word in text for word in ("indow", "None", "nan"))
    for phrase in ("0.432", "I, aVR", "cuda", "bf16-mixed", "Correct", "Partly right", "Wrong", "no label"):
        assert phrase in page.text
    assert "b-old" not in page.tags
    assert len(page.links) == 7
