import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ecgtf
from ecgtf.cli import main
from ecgtf.datasets.leads import place_leads
from ecgtf.files import read_csv
from ecgtf.inference import Model, hints
from ecgtf.inference.inputs import cut_record
from ecgtf.inference.leads import screening
from ecgtf.inference.members import NetworkModel
from ecgtf.models import Architecture, ImageSpec, ModelSpec
from ecgtf.records import STANDARD_LEADS, Record
from ecgtf.records.formats.wfdb_io import write_wfdb
from ecgtf.records.simulator import simulate
from ecgtf.registry import Part

FS, NAMES = 100, list(STANDARD_LEADS)
STRICT = ModelSpec(
    ["AFIB", "MI"],
    FS,
    1000,
    Architecture("small_cnn"),
    Part("stft"),
    ImageSpec(height=8, width=32, voltage=True),
    leads=NAMES,
    multilabel=True,
    thresholds=[0.0, 1.0],
    titles={"AFIB": "atrial fibrillation"},
)
ANY = replace(STRICT, any_leads=True)


def twelve(seconds=10):
    x = simulate("normal", seconds, FS, seed=0)[0]
    one, two = 0.6 * x + 0.2 * np.roll(x, 2), x
    limbs = [one, two, two - one, -(one + two) / 2, one - two / 2, two - one / 2]
    return Record(np.stack([*limbs, *(gain * x for gain in (-1, -1.2, 0.5, 1.3, 1.2, 1))]), FS, NAMES, "mV")


def given(spec, record, lead=None):
    """What the network gets, less each lead's offset."""
    inputs = cut_record(spec, record, lead)
    windows = inputs.batch(inputs.readable)[0]
    return windows - windows.mean(axis=2, keepdims=True)


def predict(spec, record, **options):
    table = ecgtf.predict(record, Model([NetworkModel(spec)]), **options)
    return table, " ".join(table.attrs["warnings"])


@pytest.mark.parametrize("pair", [("I", "II"), ("aVF", "III"), ("aVL", "aVR"), ("II", "aVL")])
@pytest.mark.parametrize("leads", [NAMES, NAMES[:2] + NAMES[6:]])
def test_any_two_limb_leads_give_the_others_and_absent_leads_are_zeros(pair, leads):
    spec, record = replace(ANY, leads=leads), twelve()
    expected = given(replace(STRICT, leads=leads), record)
    expected[:, [name.startswith("V") and name != "V2" for name in leads]] = 0
    part = record.select(["V2", *pair])
    placed = place_leads(part.signal[None], part.leads, leads)
    np.testing.assert_allclose(placed - placed.mean(axis=2, keepdims=True), expected, atol=1e-5)
    np.testing.assert_allclose(given(spec, part), expected, atol=1e-5)
    np.testing.assert_allclose(given(spec, record, f"{pair[0]}, V2,{pair[1]}"), expected, atol=1e-5)


def test_one_lead_serves_if_it_is_named():
    table, said = predict(ANY, twelve(), lead="I")
    assert table["leads"].tolist() == ["I"] and "without II, III" in said
    assert given(ANY, twelve(), "I").any(axis=2).tolist() == [[True] + [False] * 11]
    assert predict(ANY, twelve())[1] == ""
    with pytest.raises(ValueError, match="--lead-names"):
        predict(ANY, Record(twelve().signal[:1], FS, ["ECG"], "mV"))


@pytest.mark.parametrize(("spoil", "word"), [(np.nan, "dead"), (0, "dead"), (300, "wild")])
def test_a_bad_lead_is_left_out_or_makes_the_window_unreadable(spoil, word):
    record = twelve(30)
    record.signal[6, 1000:2000] *= spoil
    table, said = predict(ANY, record)
    assert ["V1" in leads for leads in table["leads"]] == [True, False, True] and table["p_MI"].notna().all()
    assert said.startswith(f"Lead V1 is {word}") and said.endswith("in 1 of 3 windows, and left out there.")
    assert given(ANY, record)[:, 6].any(axis=1).tolist() == [True, False, True]
    table, said = predict(STRICT, record)
    assert table["label"].tolist() == ["AFIB", "unreadable", "AFIB"] and f"V1 is {word}" in said


def test_most_leads_may_be_dead_but_not_all():
    record = twelve()
    record.signal[2:] = 0
    assert predict(ANY, record)[0]["leads"].tolist() == ["I II"]
    record.signal[:] = 0
    assert predict(ANY, record)[0]["label"].tolist() == ["unreadable"]


@pytest.mark.parametrize("spec", [ANY, STRICT])
@pytest.mark.parametrize("gain", [1000, 0.001])
def test_an_impossible_amplitude_gives_no_diagnosis(spec, gain):
    table, said = predict(spec, replace(twelve(), signal=gain * twelve().signal))
    assert table["label"].tolist() == ["unreadable"] and table["p_MI"].isna().all() and "amplitude" in said


def test_a_print_is_zero_where_it_was_not_printed():
    record, is_printed = twelve(), np.arange(1000) // 250 == np.arange(12)[:, None] // 3
    record.signal[~is_printed] = np.nan
    inputs = cut_record(ANY, record)
    (window,) = inputs.batch(inputs.readable)[0]
    assert not window[~is_printed].any() and window.any(axis=1).all()
    record.signal[1] = twelve().signal[1]  # a rhythm strip
    assert not given(ANY, record, "II,aVF,I")[0, 2].any()  # I and aVF were not drawn at the same time
    assert "bridged" not in predict(ANY, record)[1] and "trained on this layout" in predict(STRICT, record)[1]


def test_a_short_strip_lies_amid_zeros():
    spec, strip = replace(ANY, unit="recording", shortest_s=2.5), replace(twelve(), signal=twelve().signal[:, :300] + 5)
    (window,) = cut_record(spec, strip).batch(np.array([0]))[0]
    assert np.flatnonzero(window.any(axis=0))[[0, -1]].tolist() == [350, 649]
    assert "lasts 3 s" in predict(spec, strip)[1]


def test_findings_and_full_names_reach_the_table_the_terminal_and_the_page(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    check = screening.check_leads

    def as_if_reversed(*arguments):
        found = check(*arguments)
        return replace(found, reversed_arms=True, warnings=[*found.warnings, "They may be reversed."])

    monkeypatch.setattr(screening, "check_leads", as_if_reversed)
    record = twelve()
    record.signal[7] = 0
    write_wfdb(record, "a")
    for name, spec in (("any", ANY), ("strict", STRICT)):
        Model([NetworkModel(spec)]).save(f"{name}.ckpt")
    assert main(["predict", "a", "--model", "any.ckpt", "--format", "json"]) == 0
    table = Path("a_labels.json").read_text()
    for text in ("".join(capsys.readouterr()), table, Path("a_timeline.html").read_text()):
        assert all(words in text for words in ("Lead V2 is dead", "reversed", "atrial fibrillation"))
    assert "V1 V3" in json.loads(table)["windows"][0]["leads"]
    assert main(["predict", "a", "--model", "strict.ckpt", "--no-html"]) == 0
    (row,) = read_csv("a_labels.csv").itertuples()
    assert (row.label, row.fault) == ("unreadable", "dead V2") and "reversed" in row.warnings


def test_the_default_model_points_to_the_twelve_lead_one_if_it_is_there(tmp_path, monkeypatch, capsys):
    write_wfdb(twelve(), path := tmp_path / "a")
    for bundled in ({}, {"ecg12": None}):
        monkeypatch.setattr(hints, "bundled_models", bundled.copy)
        assert main(["predict", str(path), "--no-html", "--out", str(tmp_path)]) == 0
        for text in (capsys.readouterr().out, " ".join(ecgtf.predict(path).attrs["warnings"])):
            assert ("ecg12" in text) == bool(bundled)
    assert ecgtf.predict(twelve().select(["I", "II"])).attrs["warnings"] == []
