import json
import signal
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import ecgtf
from ecgtf.cli import main
from ecgtf.files import read_csv
from ecgtf.inference import labelling, recordings
from ecgtf.inference.members import NetworkModel, save_member
from ecgtf.live.labelling import LiveLabeller
from ecgtf.live.views import describe
from ecgtf.models import Architecture, ImageSpec, ModelSpec
from ecgtf.records import Record, scratch
from ecgtf.records.formats.wfdb_io import write_wfdb
from ecgtf.records.simulator import simulate
from ecgtf.registry import Part
from ecgtf.targets import Regression

FS = 250
SPEC = ModelSpec(["a", "b"], 100.0, 1000, Architecture("small_cnn"), Part("stft"), ImageSpec(height=16, width=32))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ecg(seconds, rhythm="normal", seed=1):
    return simulate(rhythm, seconds, FS, seed=seed)[0]


def record_of(x):
    return Record(x[None], FS, ["II"], "mV")


def files(*signals):
    for number, x in enumerate(signals):
        write_wfdb(record_of(x), f"r{number}")
    return [f"r{number}.hea" for number in range(len(signals))]


def untrained(name, spec, seed=0):
    torch.manual_seed(seed)
    member = NetworkModel(spec)
    for weights in member.network.parameters():  # some layers start at zero, and would hide their inputs
        weights.data += 0.05 * torch.randn_like(weights)
    save_member(member, name)
    return name


@pytest.mark.parametrize("model", ["rhythm3", "cinc2017", "beats_aami"])
def test_files_share_batches_and_get_their_own_answers(model, monkeypatch):
    names = files(ecg(45), np.zeros(10 * FS), ecg(24, "af"), np.r_[ecg(10, "af", 2), np.zeros(10 * FS)])
    alone = pd.concat([ecgtf.predict(name, model) for name in names], ignore_index=True)
    embedded = np.concatenate([ecgtf.embed(name, model) for name in names])
    for rows_at_once in (512, 3):
        monkeypatch.setattr(labelling, "ROWS_AT_ONCE", rows_at_once)
        assert main(["predict", *names, "--model", model, "--no-html", "--out", "all.csv"]) == 0
        pd.testing.assert_frame_equal(read_csv("all.csv")[alone.columns], alone, atol=1e-5, check_dtype=False)
    assert main(["embed", *names, "--model", model]) == 0
    np.testing.assert_allclose(np.load("embeddings.npz")["embedding"], embedded, atol=1e-4)


def test_a_file_that_fails_in_the_network_spares_the_others(capsys):
    np.savetxt("huge.csv", 1e38 * ecg(10) * 30, header="Sampling rate: 250 Hz\nECG (mV)", comments="")
    names = files(ecg(10), ecg(10))
    with np.errstate(all="ignore"):
        assert main(["embed", names[0], "huge.csv", "absent.csv", names[1]]) == 1
    assert np.load("embeddings.npz")["path"].tolist() == names
    assert "2 of 4 recordings failed" in capsys.readouterr().err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_keeps_what_was_finished(number, monkeypatch, capsys):
    names, read = files(ecg(10), ecg(10), ecg(10)), recordings.read_record

    def read_two(path, **options):
        if path.name == names[2]:
            signal.raise_signal(number)
        return read(path, **options)

    if signal.getsignal(number) == signal.SIG_IGN:
        pytest.skip("a background job ignores this signal")
    monkeypatch.setattr(recordings, "read_record", read_two)
    assert main(["predict", *names, "--out", "all.csv", "--index"]) == main(["embed", *names]) == 130
    assert read_csv("all.csv")["file"].tolist() == np.load("embeddings.npz")["path"].tolist() == names[:2]
    assert "1 recording still to do" in Path("index.html").read_text()
    assert capsys.readouterr().err.count("stopped after 2 of 3") == 2


def test_an_interruption_waits_for_the_table(monkeypatch):
    def write_late(path, text):
        signal.raise_signal(signal.SIGTERM)
        path.write_text(text)

    monkeypatch.setattr("ecgtf.workflows.predict.write_text", write_late)
    assert main(["predict", *files(ecg(10)), "--out", "all.csv", "--no-html"]) == 130
    assert len(read_csv("all.csv")) == 1


def test_the_index_puts_rare_labels_first_and_names_failures():
    names = files(ecg(10), ecg(20), np.r_[ecg(10), ecg(10, "vf")])
    for _ in range(2):  # it replaces its own page
        assert main(["predict", *names, "<b>.csv", "--index", "--out", "out"]) == 1
    page = Path("out/index.html").read_text()
    assert page.index("r2.hea") < page.index("r0.hea") and "&lt;b&gt;.csv does not exist" in page
    assert not list(Path("out").glob("*timeline*")) and "<td>normal</td><td>3</td>" in page


def test_every_recording_of_a_file_of_many_is_labelled(capsys):
    stack = np.stack([ecg(10), np.full(10 * FS, np.nan), ecg(10, "vf")])[:, None]
    np.save("set.npy", stack)
    options = ["set.npy", "--fs", str(FS), "--unit", "mV", "--lead-names", "II"]
    assert main(["predict", *options]) == main(["embed", *options]) == 1
    assert read_csv("set_labels.csv")[["row", "label"]].to_numpy().tolist() == [[0, "normal"], [2, "vf"]]
    assert np.load("embeddings.npz")["row"].tolist() == [0, 2] and Path("index.html").exists()
    assert "set.npy[1]" in capsys.readouterr().err
    table = ecgtf.predict("set.npy", fs=FS, unit="mV")
    assert table["row"].tolist() == [0, 2] and any(text.startswith("Row 1") for text in table.attrs["warnings"])
    assert ecgtf.predict("set.npy", fs=FS, unit="mV", row=2)["label"].tolist() == ["vf"]
    assert main(["detect", *options, "--row", "0"]) == 0


def test_gaps_are_said_and_do_not_look_like_pauses(capsys):
    model, (x, peaks) = ecgtf.load_model("cinc2017"), simulate("normal", 30, FS, seed=3)
    whole = ecgtf.predict(record_of(x), model)
    assert whole.attrs["warnings"] == []
    for peak in peaks[[5, 20]]:
        x[peak - 50 : peak + 50] = np.nan
    patched, lined = (ecgtf.predict(record_of(y), model) for y in (x, ecgtf.filters.bridge(x)))
    assert abs(patched["p_normal"] - whole["p_normal"])[0] < 0.1 < abs(lined["p_normal"] - whole["p_normal"])[0]
    (sentence,) = patched.attrs["warnings"]
    assert sentence.startswith("2 gaps of missing samples were bridged, 0.8 s in all.")
    capsys.readouterr()
    assert main(["predict", *files(x)]) == 0
    assert all(sentence in text for text in (capsys.readouterr().err, *map(Path.read_text, Path().glob("r0_*"))))


def test_a_long_recording_waits_on_disk_with_the_same_result(monkeypatch):
    (name,), mapped, map_file = files(np.r_[ecg(20), ecg(20, "af")]), [], scratch._scratch_mapping
    in_memory = ecgtf.predict(name)
    monkeypatch.setattr(scratch, "LARGEST_IN_MEMORY", 1000)
    monkeypatch.setattr(scratch, "_RELEASE_EVERY_S", 0.001)
    monkeypatch.setattr(scratch, "_scratch_mapping", lambda size: mapped.append(size) or map_file(size))
    pd.testing.assert_frame_equal(ecgtf.predict(name), in_memory, check_exact=True)
    assert len(mapped) == 3  # as read, as resampled, and as a batch


def test_a_regression_fills_every_output(capsys):
    model = untrained("age.ckpt", SPEC.with_target(Regression(["age"]).fitted(np.array([[50.0], [70.0]]))))
    (name,) = files(np.r_[ecg(10), np.zeros(10 * FS)])
    table = ecgtf.predict(name, model)
    age = table["predicted_age"][0]
    assert list(table) == ["start_s", "end_s", "predicted_age"] and np.isnan(table["predicted_age"][1])
    for options in ([], ["--index", "--out", "all.json"]) * 2:
        assert main(["predict", name, "--model", model, *options]) == 0
    assert [row["predicted_age"] for row in json.loads(Path("all.json").read_text())["windows"]] == [
        round(age, 6),
        None,
    ]
    for text in (capsys.readouterr().out, Path("r0_timeline.html").read_text(), Path("index.html").read_text()):
        assert f"{age:.4g}" in text
    (event,) = LiveLabeller(ecgtf.load_model(model), FS, 2).push(ecgtf.read_record(name).lead()[: 10 * FS])
    assert "label" not in event and f"age {event['predicted_age']:.4g}" in describe(event | {"event": "rhythm"})


def test_several_models_vote():
    first, second = (untrained(f"{seed}.ckpt", SPEC, seed) for seed in (0, 1))
    (name,) = files(ecg(10))
    alone = [ecgtf.predict(name, model)["p_a"][0] for model in (first, second)]
    assert main(["predict", name, "--model", first, "--model", second, "--no-html"]) == 0
    assert abs(alone[0] - alone[1]) > 1e-3
    for table in (read_csv("r0_labels.csv"), ecgtf.predict(name, [first, second])):
        assert table["p_a"][0] == pytest.approx(np.mean(alone), abs=1e-5)


def test_each_recording_gets_its_own_metadata(capsys):
    network = Architecture("small_cnn", covariates=["age", "sex"])
    model = untrained("m.ckpt", replace(SPEC, model=network, covariates={"age": [], "sex": ["female", "male"]}))
    names, patients = files(ecg(20), ecg(20), ecg(20)), [{"age": 1, "sex": "female"}, {"age": None, "sex": "male"}]
    tables = [ecgtf.predict(names[0], model, metadata=patient) for patient in patients]
    assert "imputed" in tables[1].attrs["warnings"][0] and abs(tables[0]["p_a"] - tables[1]["p_a"])[0] > 1e-4
    Path("people.csv").write_text("File;Age;sex\nr1;;male\nr0.hea;1;F\n")
    command = ["predict", *names, "--model", model, "--no-html", "--out", "all.csv"]
    assert main([*command, "--metadata", "people.csv"]) == 1
    np.testing.assert_allclose(read_csv("all.csv")["p_a"], pd.concat(tables)["p_a"], atol=1e-5)
    assert "r2.hea: people.csv has no row" in capsys.readouterr().err
    assert main([*command, "--metadata", "age=1", "--metadata", "sex=female"]) == 0
    np.testing.assert_allclose(read_csv("all.csv")["p_a"], tables[0]["p_a"].tolist() * 3, atol=1e-5)
    assert main(command) == 1 and capsys.readouterr().err.count("--metadata age=") == 1
    Path("other").mkdir()
    write_wfdb(record_of(ecg(10)), "other/r1")
    assert main([*command, "other/r1.hea", "--metadata", "people.csv"]) == 1
    assert "could be r1.hea or" in capsys.readouterr().err
    assert np.isnan(ecgtf.embed(record_of(np.zeros(10 * FS)), model, metadata=patients[0])).all()
