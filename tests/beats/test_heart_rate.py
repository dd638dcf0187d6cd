"""No heart rate comes from a stretch labelled vf or unreadable."""

import json
import sys

import numpy as np
import pandas as pd
import pytest

from ecgtf.beats import spans_without_rate
from ecgtf.beats.hrv import hrv
from ecgtf.cli import main
from ecgtf.live.views import PanelView
from ecgtf.records.simulator import simulate


def test_hrv_leaves_out_the_stretches_of_a_prediction():
    labels = ["normal", "vf", "vf", "af", "unreadable"]
    table = pd.DataFrame({"start_s": [0, 10, 15, 25, 35], "end_s": [10, 20, 25, 35, 45], "label": labels})
    spans = spans_without_rate(table[::-1], 100)
    assert spans == [(1000, 2500), (3500, 4500)]
    peaks = np.r_[50:1000:100, 1000:2500:25, 2550:3500:100, 3510:4500:33]
    result = hrv(peaks, 100, exclude=spans)
    assert (result.intervals, result.heart_rate_bpm, result.rmssd_s) == (18, 60, 0)
    assert spans_without_rate(table[:1], 100) == []
    assert hrv(peaks, 100, exclude=[(999.5, np.inf)]).intervals == 9
    with pytest.raises(ValueError, match="spans_without_rate"):
        hrv(peaks, 100, exclude=table)
    with pytest.raises(ValueError, match="no column label"):
        spans_without_rate(table.drop(columns="label"), 100)


@pytest.mark.parametrize("label", ["vf", "unreadable"])
@pytest.mark.parametrize("then", [{"event": "rhythm", "label": "af", "fault": None}, {"event": "error", "message": ""}])
def test_a_stream_has_no_rate_under_those_labels(label, then, monkeypatch, tmp_path, capsys):
    class ScriptedModel:
        def __init__(self, *_):
            self.script = iter([[{"event": "rhythm", "label": label, "fault": None}], [then]])

        def events(self):
            return next(self.script, [])

        def push(self, *_):
            return True

        finish = stop = push

    x = simulate("normal", 30, 250, 0)[0]
    monkeypatch.setattr("ecgtf.workflows.stream.RhythmProcess", ScriptedModel)
    monkeypatch.setattr("ecgtf.workflows.stream._samples", lambda *_: x.reshape(3, -1))
    (tmp_path / "empty").touch()
    with (tmp_path / "empty").open() as file:
        monkeypatch.setattr(sys, "stdin", file)
        main(["stream", "--fs", "250", "--json"])
    events = map(json.loads, capsys.readouterr().out.splitlines()[1:-1])
    marks = "".join("|" if event["event"] != "beat" else "r" if event["heart_rate_bpm"] else "-" for event in events)
    before, during, after = marks.split("|")
    assert set(during) == {"-"}
    assert before[0] == after[0] == "-" and set(before[1:]) == set(after[1:]) == {"r"}


def test_the_panel_hides_the_last_rate_at_once():
    view = PanelView(250)
    view.show({"event": "beat", "time_s": 0, "heart_rate_bpm": 172})
    before = view._draw().plain
    view.show({"event": "rhythm", "end_s": 10, "label": "vf", "p_vf": 0.9, "fault": None})
    view.close()
    assert "172 bpm" in before and "-- bpm" in view._draw().plain
