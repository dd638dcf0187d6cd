import json
import os
import re
import signal
import subprocess
import sys
import time
import tracemalloc
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

import ecgtf
from ecgtf.cli import main
from ecgtf.inference.members import NetworkModel
from ecgtf.inference.model import Model, load_model
from ecgtf.live.beats import LiveBeats
from ecgtf.live.labelling import LiveLabeller
from ecgtf.live.views import PanelView
from ecgtf.records.simulator import simulate

FS = 250
SIGNAL, PEAKS = simulate("normal", 20, FS, seed=1)
COUNTS = np.round(512 + 300 * SIGNAL)
PATIENCE_S = 300


def text_of(x):
    return "".join("!\r\n" if np.isnan(value) else f"{value:g}\r\n" for value in x).encode()


@pytest.fixture
def stream(tmp_path, monkeypatch):
    def run(data, *arguments):
        (tmp_path / "input").write_bytes(data)
        with (tmp_path / "input").open() as file:
            monkeypatch.setattr(sys, "stdin", file)
            return main(["stream", "--fs", str(FS), *map(str, arguments)])

    return run


def events_of(text, kind):
    return [event for event in map(json.loads, text.splitlines()) if event["event"] == kind]


@contextmanager
def board(saved):
    """A pseudo-terminal in the place of an Arduino, and the command listening to it."""
    pytest.importorskip("serial")
    pty = pytest.importorskip("pty")
    master, slave = pty.openpty()
    options = ["--fs", str(FS), "--port", os.ttyname(slave), "--json", "--no-rhythm", "--save", str(saved)]
    command = [sys.executable, "-m", "ecgtf", "stream", *options]
    with (
        os.fdopen(master, "wb") as wire,
        os.fdopen(slave, "rb"),
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process,
    ):
        try:
            assert json.loads(process.stdout.readline())["event"] == "start"
            yield wire, process
        finally:
            process.kill()


@pytest.mark.parametrize(("ending", "code"), [("ctrl-c", 0), ("unplug", 1), ("kill", -9)])
def test_a_serial_recording_survives_any_ending(tmp_path, ending, code):
    saved, sent = tmp_path / "saved.csv", COUNTS[: PEAKS[8] + FS // 2]
    with board(saved) as (wire, process):
        wire.write(b"AD8232 ready\r\n" + text_of(sent) + b"51")  # the last line is cut short
        wire.flush()
        # The ninth beat is reported from the half second after it, while the port is still open.
        found = [json.loads(process.stdout.readline())["sample"] for _ in range(9)]
        deadline = time.monotonic() + PATIENCE_S
        while saved.read_text().count("\n") < len(sent) + 2 and time.monotonic() < deadline:
            time.sleep(0.02)
        if ending == "unplug":
            wire.close()
        else:
            process.send_signal(signal.SIGINT if ending == "ctrl-c" else signal.SIGKILL)
        errors = process.communicate(timeout=PATIENCE_S)[1]
    assert process.returncode == code and "Traceback" not in errors
    assert ("disconnected" in errors) == (ending == "unplug")
    np.testing.assert_allclose(found, PEAKS[:9], atol=3)
    record = ecgtf.read_record(saved)
    assert record.fs == FS
    np.testing.assert_array_equal(record.lead(), sent)


def test_standard_input_gives_the_offline_beats_and_labels(stream, tiny_run, capsys):
    x = np.r_[COUNTS, np.full(10 * FS, np.nan)]
    capsys.readouterr()
    assert stream(text_of(x), "--json", "--model", tiny_run, "--every", 10) == 0
    out = capsys.readouterr().out
    beats, rhythms = events_of(out, "beat"), events_of(out, "rhythm")
    assert [beat["sample"] for beat in beats] == ecgtf.detect_rpeaks(x, FS).tolist()
    assert beats[-1]["heart_rate_bpm"] == pytest.approx(60 * FS / np.diff(PEAKS[-9:]).mean(), abs=0.5)
    offline = ecgtf.predict(ecgtf.Record(x[None], FS, ["ECG"], "counts"), tiny_run)
    assert [row["label"] for row in rhythms] == offline["label"].tolist() and rhythms[2]["fault"] == "missing"
    np.testing.assert_allclose([row["p_af"] for row in rhythms[:2]], offline["p_af"][:2], atol=0.02)
    assert events_of(out, "model")[0]["synthetic"] and out.count("Not a medical device") == 1
    assert events_of(out, "end")[0].items() >= {"samples": len(x), "missing": 10 * FS, "beats": len(PEAKS)}.items()


def test_beats_and_the_recording_do_not_depend_on_the_model(stream, tmp_path, capsys):
    (tmp_path / "broken.ckpt").write_text("no model")
    assert stream(text_of(COUNTS), "--model", tmp_path / "broken.ckpt", "--save", tmp_path / "kept.csv") == 1
    printed = capsys.readouterr()
    assert len(re.findall(r"s  beat ", printed.out)) == len(PEAKS) and "damaged" in printed.err
    np.testing.assert_array_equal(ecgtf.read_record(tmp_path / "kept.csv").lead(), COUNTS)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--no-rhythm"], "no samples"),
        (["--no-rhythm", "--fs", "0"], "sampling rate"),
        (["--no-rhythm", "--every", "0"], "--every"),
        (["--no-rhythm", "--warm-up", "-1"], "warm_up"),
        (["--no-rhythm", "--unit", "amps"], "--unit"),
        (["--no-rhythm", "--port", "absent"], "list_ports|pyserial"),
        (["--model", "absent"], "does not exist"),
    ],
)
def test_mistakes_are_named_and_leave_no_file(stream, tmp_path, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(tmp_path)
    assert stream(b"hello\n", "--save", "saved.csv", *arguments) == 1
    assert re.search(cause, capsys.readouterr().err) and not (tmp_path / "saved.csv").exists()


def test_the_beats_process_never_imports_torch():
    check = "import sys, ecgtf.workflows.stream; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


def test_no_heart_rate_spans_a_gap():
    x = COUNTS.copy()
    x[PEAKS[10] - 40 : PEAKS[10] + 40] = np.nan
    beats = LiveBeats(FS)
    events = [event for part in np.array_split(x, 200) for event in beats.push(part)]
    assert [index for index, event in enumerate(events) if event["heart_rate_bpm"] is None] == [0, 10]


def test_labels_ignore_how_samples_arrive_and_memory_stays_constant(tiny_run):
    model = load_model(tiny_run)
    whole = list(LiveLabeller(model, FS, 2.5).push(COUNTS))
    labeller = LiveLabeller(model, FS, 2.5)
    assert [row for part in np.array_split(COUNTS, 77) for row in labeller.push(part)] == whole
    assert [row["end_s"] for row in whole] == [10, 12.5, 15, 17.5, 20]

    beats, labeller, held = LiveBeats(FS), LiveLabeller(model, FS, 200), []
    beats.prepare()
    tracemalloc.start()
    for _ in range(60):
        beats.push(COUNTS), list(labeller.push(COUNTS))
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] - held[19] < 4 * COUNTS.nbytes  # keeping the signal would add 40 times

    with pytest.raises(ValueError, match="ecgtf predict"):
        LiveLabeller(Model([NetworkModel(replace(model.spec, unit="beat"))]), FS, 2)


def test_the_panel_shows_the_trace_the_rate_and_the_label_as_text(monkeypatch, capsys):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    view = PanelView(FS)
    view.trace(COUNTS[: 10 * FS])
    view.show({"event": "beat", "time_s": 9.5, "heart_rate_bpm": 71.6})
    view.show({"event": "rhythm", "end_s": 10, "label": "[/b]", "p_[/b]": 0.9, "fault": None})
    view.close()
    out = capsys.readouterr().out
    assert all(part in out for part in ("72 bpm", "[/b] (0.90)", "♥", "█"))
