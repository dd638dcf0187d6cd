import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import ecgtf
from ecgtf.cli import main
from ecgtf.files import read_csv
from ecgtf.inference import locating
from ecgtf.inference.labelling import label_signal
from ecgtf.inference.members import NetworkModel, PipelineModel, save_member
from ecgtf.inference.model import Model, load_model
from ecgtf.models import Architecture
from ecgtf.records import Record
from ecgtf.records.formats.wfdb_io import write_wfdb
from ecgtf.records.simulator import simulate
from ecgtf.reports import timeline
from ecgtf.reports.episodes import find_episodes
from ecgtf.workflows.common.predict_outputs import plan_jobs

FS = 250


@pytest.fixture(scope="module")
def model(tiny_run):
    return load_model(tiny_run)


@pytest.fixture
def predict(tiny_run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments, model=tiny_run: main(["predict", "--model", str(model), *map(str, arguments)])


def ecg(seconds, rhythm="normal", fs=FS):
    return simulate(rhythm, seconds, fs, seed=1)[0]


def record_of(x, fs=FS):
    return Record(x[None], fs, ["II"], "mV")


def save(path, x, preamble=""):
    path.parent.mkdir(exist_ok=True)
    np.savetxt(path, x, "%.4f", header=f"{preamble}Sampling rate: {FS} Hz\nECG (mV)", comments="")
    return path


def test_it_repeats_the_predictions_of_training(model, tiny_run, tmp_path):
    tested = read_csv(tiny_run / "predictions.csv")
    columns = [f"p_{name}" for name in model.spec.classes]
    for name, rows in tested.groupby("record"):
        table = ecgtf.predict(next(tiny_run.parents[1].glob(f"cache*/**/{name}.hea")), tiny_run)
        assert list(table) == ["start_s", "end_s", "label", *columns]
        np.testing.assert_allclose(table.set_index("start_s").loc[rows["start_s"], columns], rows[columns], atol=1e-4)
        assert "Not a medical device" in table.attrs["notice"] and "synthetic" in table.attrs["notice"]


@pytest.mark.parametrize("fs", [128, 511.422])
@pytest.mark.parametrize(
    ("seconds", "starts"), [(10, [0]), (9.95, [0]), (7.9, [0]), (20.5, [0, 10]), (24, [0, 10, 14])]
)
def test_windows_cover_the_recording_and_its_tail(model, fs, seconds, starts):
    table = ecgtf.predict(record_of(ecg(seconds, fs=fs), fs), model)
    np.testing.assert_allclose(table["start_s"], starts, atol=0.01)
    np.testing.assert_allclose(table["end_s"], np.minimum(np.add(starts, 10), seconds), atol=0.01)
    np.testing.assert_allclose(table.filter(like="p_").sum(axis=1), 1, atol=1e-5)


def test_bad_arguments_name_their_remedy(model, monkeypatch, tmp_path):
    with pytest.raises(ValueError, match=r"lasts 6 s .* needs 10 s"):
        ecgtf.predict(record_of(ecg(6)), model)
    with pytest.raises(ValueError, match="Leave out fs"):
        ecgtf.predict(record_of(ecg(10)), model, fs=360)
    with pytest.raises(TypeError, match="Record"):
        ecgtf.predict(ecg(10), model, fs=FS)
    monkeypatch.setattr(locating, "BUNDLED_FOLDER", tmp_path)
    with pytest.raises(FileNotFoundError, match=r"bundled model.*--model"):
        ecgtf.predict(record_of(ecg(10)))


def test_unreadable_stretches_are_not_classified_and_spare_their_neighbours(model):
    x = ecg(60)
    whole = label_signal(model, x, FS)
    x[10 * FS : 20 * FS], x[20 * FS : 30 * FS] = 0, np.nan
    x[30 * FS : 40 * FS] = x[30 * FS : 40 * FS].clip(-0.03, 0.03)
    table = label_signal(model, x, FS)
    assert table["fault"].tolist() == ["", "flat", "missing", "clipped", "", ""]
    assert set(table["label"][1:4]) == {"unreadable"} and table.filter(like="p_")[1:4].isna().all(axis=None)
    pd.testing.assert_frame_equal(table.loc[[0, 4, 5]], whole.loc[[0, 4, 5]], atol=0.02)


def test_a_beat_model_gives_a_row_a_beat_and_one_for_a_gap(model, predict, tmp_path):
    network = Architecture("small_cnn", features=["rr", "shape"])
    spec = replace(model.spec, unit="beat", length=128, before=58, classes=["N", "V"], model=network)
    save_member(NetworkModel(spec), tmp_path / "beats.ckpt")
    x, peaks = simulate("normal", 20, FS, seed=1)
    np.testing.assert_allclose(ecgtf.predict(record_of(x), tmp_path / "beats.ckpt")["r_peak_s"], peaks / FS, atol=0.02)

    files = save(tmp_path / "gap.csv", np.r_[x, np.full(8 * FS, x[-1]), x]), save(tmp_path / "flat.csv", 0 * x)
    assert predict(*files, model="beats.ckpt") == 0
    table = read_csv("gap_labels.csv")
    (gap,) = table[table["r_peak_s"].isna()].itertuples()
    assert gap.label == "unreadable" and gap.start_s < 21 and gap.end_s > 27
    assert set(read_csv("flat_labels.csv")["label"]) == {"unreadable"}


def test_a_classical_model_labels_beats(model):
    spec = replace(model.spec, unit="beat", fs=360.0, length=200, before=90, classes=["a", "b"])
    member = PipelineModel(replace(spec, model=Architecture("riesz_adknn", {"components": 4})))
    x, peaks = simulate("normal", 30, 360, seed=1)
    beats = x[peaks[1:-1, None] + np.arange(-90, 110)]
    rr = np.full((2 * len(beats), 4), np.diff(peaks).mean() / 360)
    member.pipeline.fit(member.pipeline.extract(np.r_[beats, -beats], rr), np.repeat([0, 1], len(beats)))
    for sign, label in ((1, "a"), (-1, "b")):
        assert set(ecgtf.predict(record_of(sign * x, 360), Model([member]))["label"]) == {label}


def test_a_batch_goes_on_after_bad_files(predict, tmp_path, capsys):
    (tmp_path / "empty.csv").touch()
    good, short = save(tmp_path / "good.csv", ecg(10)), save(tmp_path / "short.csv", ecg(3))
    assert predict("empty.csv", "absent.csv", short, good, "--out", "out", "--no-html") == 1
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["good_labels.csv"]
    printed = capsys.readouterr()
    assert all(name in printed.err for name in ("empty.csv", "absent.csv", "short.csv", "3 of 4"))
    assert printed.out.count("Not a medical device") == 1 and "synthetic" in printed.out


def test_one_table_for_all_files_as_json_or_printed(predict, tmp_path, capsys):
    save(tmp_path / "a.csv", np.r_[ecg(10), np.zeros(10 * FS)]), save(tmp_path / "b.csv", ecg(10, "vf"))
    assert predict("a.csv", "b.csv", "--out", "all.json", "--no-html") == 0
    text = (tmp_path / "all.json").read_text()
    rows = json.loads(text)["windows"]
    assert [(row["file"], row["fault"]) for row in rows] == [("a.csv", None), ("a.csv", "flat"), ("b.csv", None)]
    assert rows[1]["p_vf"] is None and "NaN" not in text and text.count("Not a medical device") == 1
    capsys.readouterr()
    assert predict("a.csv", "b.csv", "--out", "-", "--format", "json") == 0
    assert capsys.readouterr().out == text


def test_names_and_labels_stay_text_and_headers_stay_private(model, predict, tmp_path, capsys):
    labels = ["=1+1", "<script>a</script>", r"$\frac$ [/b]"]
    member = NetworkModel(replace(model.spec, classes=labels))
    member.restore(model.members[0].tensors())
    save_member(member, tmp_path / "odd.ckpt")
    name = "=cmd<img src=x onerror=y>"
    x = np.concatenate([ecg(10, rhythm) for rhythm in ("normal", "af", "vf")])
    save(tmp_path / f"{name}.csv", x, "Name,Erika Beispiel\nDate of Birth,1961-04-12\n")
    assert predict(f"{name}.csv", model="odd.ckpt") == 0

    table, page = ((tmp_path / f"{name}_{kind}").read_text() for kind in ("labels.csv", "timeline.html"))
    assert not re.search(r"(?m)(^|,)=", table)
    assert set(read_csv(f"{name}_labels.csv")["file"]) == {f"{name}.csv"}
    assert "<script" not in page and "<img src=x" not in page and "&lt;script&gt;" in page and "http:" not in page
    for text in (table, page, "".join(capsys.readouterr())):
        assert "Beispiel" not in text and "1961-" not in text
        assert text.count("Not a medical device") == 1 and "synthetic data" in text


@pytest.mark.parametrize(
    ("files", "names"),
    [
        (["a/rec.csv", "b/REC.csv", "c.csv.gz"], ["a_rec", "b_REC", "c"]),
        (["rec.csv", "rec.edf"], ["rec_csv", "rec_edf"]),
        (["x/a/rec.csv", "y/a/rec.csv", "rec_2.csv"], ["rec", "rec_2", "rec_2_2"]),
        (["rec.csv", "./rec.csv", "w", "w.hea", "w.dat"], ["rec", "w"]),
    ],
)
def test_each_recording_has_outputs_of_its_own(files, names, tmp_path):
    write_wfdb(record_of(ecg(1)), tmp_path / "w")
    plan = plan_jobs([tmp_path / file for file in files], str(tmp_path), None, "timelines")
    assert [job.table.name for job in plan.jobs] == [f"{name}_labels.csv" for name in names]


def test_an_input_is_never_overwritten(predict, tmp_path, capsys):
    before = save(tmp_path / "a.csv", ecg(10)).read_bytes()
    shutil.copy("a.csv", "a_labels.csv")
    assert predict("a.csv", "--out", tmp_path / "a.csv") == predict("a.csv", "a_labels.csv") == 1
    assert capsys.readouterr().err.count("is an input") == 2
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before, before]


def test_a_long_timeline_stays_small_and_keeps_its_one_rare_episode(model, tmp_path):
    labels = np.resize(["normal", "af"], 8640).astype(object)
    labels[7000] = "vf"
    table = pd.DataFrame({"start_s": 10.0 * np.arange(8640), "label": labels, "fault": ""}).eval("end_s = start_s + 10")
    table = table.assign(**{f"p_{name}": 1.0 * (labels == name) for name in model.spec.classes})
    record = record_of(np.tile(ecg(10, fs=50), 8640), 50)
    timeline.write_timeline(tmp_path / "day.html", record, np.arange(0, 4_320_000, 45), table, model.spec, "tiny")
    page = (tmp_path / "day.html").read_text()
    assert len(page) < 1_500_000 and page.count("<figure>") == timeline.MAX_STRIPS
    assert "vf</td><td>19:26:40</td>" in page and "19:26:40 to 19:26:50" in page
    assert "<b>67</b>" in page  # a beat every 0.9 s


def test_the_heart_rate_leaves_out_vf_and_normal_is_explained(model, tmp_path):
    table = pd.DataFrame({"start_s": [0.0, 10, 20], "label": ["normal", "vf", "vf"], "fault": ""})
    table = table.assign(end_s=table["start_s"] + 10, p_normal=0.3, p_af=0.3, p_vf=0.4)
    peaks = np.r_[np.arange(0, 10 * FS, FS), np.arange(10 * FS, 30 * FS, FS // 5)]
    timeline.write_timeline(tmp_path / "page.html", record_of(ecg(30)), peaks, table, model.spec, "tiny")
    page = (tmp_path / "page.html").read_text()
    assert "<b>60</b><small>10 R peaks" in page and "neither AF nor VF" in page


def test_embeddings_have_a_row_for_each_of_predicts(model, tiny_run, tmp_path):
    x = np.r_[ecg(10), np.zeros(10 * FS), ecg(10, "vf")]
    embedded, table = ecgtf.embed(record_of(x), model), ecgtf.predict(record_of(x), model)
    assert embedded.shape == (3, 192) and np.isnan(embedded).all(axis=1).tolist() == [False, True, False]
    head = model.network.backbone.head[-1]
    logits = embedded @ head.weight.detach().numpy().T + head.bias.detach().numpy()
    np.testing.assert_allclose(softmax(logits, axis=1), table.filter(like="p_"), atol=1e-5)
    out = tmp_path / "out.npz"
    assert main(["embed", str(save(tmp_path / "a.csv", x)), "--model", str(tiny_run), "--out", str(out)]) == 0
    assert np.load(out)["start_s"].tolist() == [0, 10, 20]
    np.testing.assert_allclose(np.load(out)["embedding"], embedded, atol=0.05)


def test_an_existing_path_wins_over_a_bundled_name(tiny_run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert not load_model("rhythm3").spec.synthetic
    shutil.copytree(tiny_run, "rhythm3")
    assert load_model("rhythm3").spec.synthetic and not load_model().spec.synthetic
    with pytest.raises(FileNotFoundError, match=r"bundled model: .*rhythm3"):
        load_model("rhythm4")


def test_episodes_count_an_overlapping_tail_once():
    table = pd.DataFrame({"start_s": [0, 10, 14], "end_s": [10, 20, 24], "label": ["af", "af", "vf"]})
    assert find_episodes(table).to_numpy().tolist() == [["af", 0, 20, 2], ["vf", 20, 24, 1]]
