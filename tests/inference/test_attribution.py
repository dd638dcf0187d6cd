"""The three checks that an attribution must pass, and the kinds of model that it must serve."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from scipy.signal import resample_poly

import ecgtf
from ecgtf.cli import main
from ecgtf.files import read_csv
from ecgtf.inference import Model
from ecgtf.inference.attribution.moments import Waves
from ecgtf.inference.attribution.occlusion import bands, without_each_band
from ecgtf.inference.members import NetworkModel, PipelineModel
from ecgtf.models import Architecture, ImageSpec, ModelSpec
from ecgtf.records import Record
from ecgtf.records.formats.wfdb_io import write_wfdb
from ecgtf.records.simulator import simulate
from ecgtf.registry import Part
from ecgtf.workflows.explain import open_test_set

FS, LEADS, LENGTH = 100, ["II", "V1", "V5"], 500
BEATS = resample_poly(ecgtf.example_record().select(LEADS).signal, 1, 5, axis=1)
# Each class is a burst in one lead and band. The same bursts in the other's lead mean nothing.
MARKS = {"slow": ("V1", 13), "fast": ("V5", 32)}
DECOYS = [("V5", 13), ("V1", 32), ("II", 13), ("II", 32)]
SPEC = ModelSpec(
    list(MARKS),
    FS,
    LENGTH,
    Architecture("shape_rhythm", {"shape_width": 8, "rhythm_width": 8, "excerpt": 50, "dropout": 0.0}),
    Part("cwt"),
    ImageSpec(fmin=2, fmax=32, height=4, width=50, voltage=True),
    leads=LEADS,
    multilabel=True,
)


def with_bursts(signal, bursts):
    signal, time = signal.copy(), np.arange(LENGTH) / FS
    for (lead, hertz), at_s in bursts:
        signal[LEADS.index(lead)] += 0.6 * np.exp(-0.5 * ((time - at_s) / 0.07) ** 2) * np.sin(2 * np.pi * hertz * time)
    return signal.astype(np.float32)


def untrained(spec, seed=0):
    torch.manual_seed(seed)
    return Model([NetworkModel(spec)])


def log_odds(model, signal):
    return torch.logit(torch.tensor(model.probabilities(signal[None])[0], dtype=torch.float64)).numpy()


@pytest.fixture(scope="module")
def model():
    rng, model, kinds = np.random.default_rng(0), untrained(SPEC), [*MARKS.values(), *DECOYS]
    has, signals = rng.random((512, len(kinds))) < 0.5, []
    for present in has:
        beats = np.roll(BEATS, rng.integers(1000), axis=1)[:, :LENGTH] * rng.uniform(0, 1.3, (3, 1))
        signals.append(with_bursts(beats, [(kinds[i], rng.uniform(0.3, 4.7)) for i in np.flatnonzero(present)]))
    network, truth = model.network, torch.tensor(has[:, :2], dtype=torch.float32)
    images, optimiser = network.images(torch.tensor(np.array(signals))), torch.optim.Adam(network.parameters(), 0.01)
    for _ in range(120):
        rows = rng.integers(len(images), size=32)
        loss = torch.nn.functional.binary_cross_entropy_with_logits(network.heads(images[rows])[0], truth[rows])
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    return model


def marked(slow_s=1.7, fast_s=3.35):
    """Both marks, between T and the next QRS, and two decoys."""
    bursts = [(MARKS["slow"], slow_s), (MARKS["fast"], fast_s), (DECOYS[0], 0.9), (DECOYS[1], 2.55)]
    return Record(with_bursts(BEATS[:, :LENGTH], bursts), FS, LEADS, "mV", "marked")


@pytest.mark.parametrize("times", [(1.85, 3.5), (4.3, 1.85)])
def test_it_finds_the_lead_band_wave_and_moment_that_hold_the_label(model, times):
    for (target, (lead, hertz)), at_s in zip(MARKS.items(), times, strict=True):
        why = ecgtf.explain(marked(*times), model, target)
        assert why.score > 0.9
        assert why.by_lead.idxmax() == lead
        assert hertz in why.by_band.idxmax()
        moment, moments_lead = why.by_moment.stack().idxmax()
        assert at_s in moment and moments_lead == lead
        assert why.by_wave.idxmax() == "P" and why.by_lead_and_wave.stack().idxmax() == ("P", lead)


def test_it_changes_with_the_class_and_with_random_weights(model):
    def likeness(one, other):
        return np.corrcoef(one.by_moment.to_numpy().ravel(), other.by_moment.to_numpy().ravel())[0, 1]

    slow = ecgtf.explain(marked(), model, "slow")
    assert likeness(slow, ecgtf.explain(marked(), model, "fast")) < 0.3
    assert np.mean([abs(likeness(slow, ecgtf.explain(marked(), untrained(SPEC, n), "slow"))) for n in range(3)]) < 0.3


def test_removing_what_it_ranks_first_lowers_the_output_more_than_removing_as_much_at_random(model):
    record, rng = marked(), np.random.default_rng(0)
    ranked = ecgtf.explain(record, model, "slow").by_moment.stack().nlargest(3).index

    def without(stretches):
        signal = record.signal.copy()
        for lead, first, length in stretches:
            signal[lead, first : first + length] = 0
        return log_odds(model, signal)[0]

    first = [(LEADS.index(lead), round(span.left * FS), round(span.length * FS)) for span, lead in ranked]
    by_chance = [without([(rng.integers(3), rng.integers(LENGTH - n), n) for *_, n in first]) for _ in range(20)]
    assert without(first) < np.quantile(by_chance, 0.1) - 2


def test_the_evidence_is_the_fall_in_an_ensembles_log_odds_and_a_sure_answer_still_has_some(model):
    both, record = Model([model.members[0], untrained(SPEC).members[0]]), marked()
    fall = log_odds(both, record.signal) - log_odds(both, record.signal * np.float32([[1], [0], [1]]))
    assert ecgtf.explain(record, both, "slow").by_lead["V1"] == pytest.approx(fall[0], abs=0.02)
    sure = NetworkModel(replace(SPEC, biases=[50.0, 0.0]))
    sure.restore(model.members[0].tensors())
    why = ecgtf.explain(record, Model([sure]), "slow")
    assert why.score == 1
    np.testing.assert_allclose(why.by_lead, ecgtf.explain(record, model, "slow").by_lead, atol=0.01)


def test_bands_follow_the_images_rows_and_sum_to_the_signal():
    assert [(band.left, band.right) for band in bands(SPEC)] == [(0, 3.2), (3.2, 8), (8, 20), (20, 50)]
    assert bands(replace(SPEC, transform=Part("none"), fs=50)).right.tolist() == [2, 4, 8, 16, 25]
    tones = np.cos(2 * np.pi * np.array([[1], [5], [13], [30]]) * (np.arange(LENGTH) + 0.5) / FS)
    for tone, rest in zip(tones, without_each_band(tones.sum(axis=0), FS, bands(SPEC)), strict=True):
        np.testing.assert_allclose(tones.sum(axis=0) - rest, tone, atol=1e-5)


@pytest.mark.parametrize("most", [1, 5, 13, 20, 100])
def test_the_waves_and_the_moments_share_out_the_window(most):
    beat = ecgtf.explain(marked(), untrained(SPEC)).beat
    waves = Waves.of(marked().signal, FS, beat, 0.0)
    assert (sum(waves.during(wave) for wave in ("P", "QRS", "ST", "T")) == 1).all()
    assert waves.during("QRS")[np.round(beat.peaks_s * FS).astype(int)].all()
    edges = waves.moments(most)
    assert (edges[0], edges[-1]) == (0, LENGTH) and (np.diff(edges) > 0).all() and most / 3 < len(edges) * 2
    assert len(edges) - 1 <= most


def test_a_regression_with_covariates_is_explained_in_its_own_unit():
    spec = replace(SPEC, classes=["age"], multilabel=False, kind="regression", covariates={"weight": []})
    model, known = untrained(replace(spec, transform=Part("none"))), {"weight": 70}
    why = ecgtf.explain(marked(), model, metadata=known)
    assert why.score == pytest.approx(ecgtf.predict(marked(), model, metadata=known)["predicted_age"][0])
    blank = model.as_batch(marked().signal[None] * np.float32([[0], [1], [1]]), None, model.covariates(known)[0])
    assert why.by_lead["II"] == pytest.approx(why.score - model.score(*blank)[0, 0], abs=1e-3)
    assert why.unit == "units of age" and "octaves" in why.warnings[-2] and "weight" in why.warnings[-1]
    with pytest.raises(ValueError, match="weight"):
        ecgtf.explain(marked(), model)


def test_a_classical_pipeline_is_explained():
    member = PipelineModel(ModelSpec(["normal", "vf"], FS, LENGTH, Architecture("dmd_wst"), Part("none")))
    signals = np.float32([simulate(name, 5, FS, seed)[0] for seed in range(8) for name in ("normal", "vf")])
    features = member.extract(torch.tensor(signals[:, None]), torch.empty(len(signals), 0))
    member.pipeline.fit(features, np.arange(len(signals)) % 2)
    why = ecgtf.explain(Record(signals[:1], FS, ["II"], "mV"), Model([member]))
    assert why.target == "normal" and np.isfinite([*why.by_lead, *why.by_band]).all() and why.by_wave["QRS"] >= 0


def test_a_model_of_any_leads_has_evidence_for_those_that_it_was_given():
    model = untrained(replace(SPEC, leads=["I", "II", "III", "V1", "V2"], any_leads=True, length=1000))
    record = ecgtf.example_record().select(["V1", "II", "I"])
    record.signal[0] = 0
    why = ecgtf.explain(record, model)
    assert why.by_lead.index.tolist() == ["I", "II", "III"] and why.record.leads == ["I", "II", "V1", "III"]
    assert "Lead V1 is dead" in " ".join(why.warnings)
    np.testing.assert_allclose(why.record.lead("III"), ecgtf.example_record().lead("III"), atol=1e-6)


def test_the_bundled_model_sees_a_late_r_wave_in_v1_as_right_bundle_branch_block():
    record = ecgtf.example_record()
    record.signal[6] = -np.roll(record.signal[6], 20) + 0.5 * record.signal[6]
    why = ecgtf.explain(record, "ecg12", "complete right bundle branch block")
    assert (why.target, why.by_lead.idxmax()) == ("CRBBB", "V1")


def test_of_a_long_recording_it_explains_the_surest_window_or_the_one_asked_for():
    parts = [simulate("normal", 20, 250, 0)[0], simulate("af", 10, 250, 0)[0], np.zeros(2500)]
    record, model = Record(np.concatenate(parts)[None], 250, ["II"], "mV"), ecgtf.load_model()
    why = ecgtf.explain(record, model, "AF")
    assert (why.start_s, why.end_s) == (20, 30) == (why.by_moment.index[0].left, why.by_moment.index[-1].right)
    assert why.score == pytest.approx(ecgtf.predict(record, model)["p_af"][2], abs=1e-5)
    assert ecgtf.explain(record, model, "af", at_s=12).start_s == 10
    for options, cause in [
        ({"at_s": 35}, r"unreadable at 35 s \(flat\)"),
        ({"at_s": 41}, "outside the recording"),
        ({"target": "afib"}, "Did you mean af"),
    ]:
        with pytest.raises(ValueError, match=cause):
            ecgtf.explain(record, model, **options)


def test_the_command_draws_users_names_as_text_and_keeps_their_files(model, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    member = NetworkModel(replace(SPEC, classes=["$\\x$ 心", "fast"], titles={"$\\x$ 心": "long " * 60}))
    member.restore(model.members[0].tensors())
    Model([member]).save("model.safetensors")
    write_wfdb(marked(), Path("a"))
    command = ["explain", "a.hea", "--model", "model.safetensors", "--target", "$\\x$ 心"]
    assert main(command) == main(command) == 0
    assert "by lead: V1 +" in capsys.readouterr().out and Path("a_explanation.png").stat().st_size > 10_000
    Path("mine.pdf").write_text("mine")
    assert main([*command, "-o", "mine.pdf"]) == 1 and Path("mine.pdf").read_text() == "mine"
    assert main(["explain"]) == 1 and "folder of one run" in capsys.readouterr().err


def test_over_a_test_set_it_averages_the_patients_of_each_class(tiny_run, tmp_path):
    assert main(["explain", "--model", str(tiny_run), "--cases", "1000", "-o", str(tmp_path / "e.svg")]) == 0
    table, tested = read_csv(tmp_path / "e.csv"), read_csv(tiny_run / "predictions.csv")
    assert table.groupby("target")["cases"].first().to_dict() == tested["label"].value_counts().to_dict()
    windows, tests = open_test_set(tiny_run)
    found = []
    for model, rows in tests:
        for row in rows[windows.table["label"].to_numpy()[rows] == "vf"]:
            signal = windows.samples(np.array([row]))[0]
            signals = [signal, *without_each_band(signal, model.spec.fs, bands(model.spec))]
            chances = model.probabilities(np.array(signals))
            odds = np.log(chances[:, 2]) - np.log(chances[:, :2].sum(axis=1))
            found.append(pd.Series(odds[0] - odds[1:], name=windows.table["patient"][row]))
    expected = pd.DataFrame(found).groupby(level=0).mean().mean()
    np.testing.assert_allclose(table["evidence"][table["target"] == "vf"], expected, atol=0.02)
