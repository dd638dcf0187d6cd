"""Which lead is which: unnamed sets, other names, inverted and printed leads."""

import argparse
import json

import edfio
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from ecgtf.records import (
    DEFAULT_LEAD,
    STANDARD_LEADS,
    TRAINING_OPTIONS,
    Record,
    collect_notes,
    read_record,
    summarise_notes,
)
from ecgtf.records.formats.leads.order import KNOWN_ORDERS, recognise_order
from ecgtf.records.formats.wfdb_io import write_wfdb
from ecgtf.records.labels import read_label_table
from ecgtf.records.simulator import simulate
from ecgtf.workflows.common.options import add_record_options, record_options

FS, TWELVE = 100, list(STANDARD_LEADS)
ONE, TWO, *CHEST = (np.round(simulate("normal", 10, FS, seed)[0].astype(float), 3) + 1e-4 for seed in range(8))
LEADS = np.array([ONE, TWO, TWO - ONE, -(ONE + TWO) / 2, ONE - TWO / 2, TWO - ONE / 2, *CHEST])


def in_order(order):
    return Record(LEADS, FS, TWELVE, "mV").select(order).signal


def write(folder, kind, signal, names=None):
    path = folder / f"a.{kind}"
    labels = names or [f"ch{row}" for row in range(len(signal))]
    if kind == "csv":
        pd.DataFrame(signal.T, columns=names).to_csv(path, header=bool(names), index=False)
    elif kind == "npz":
        np.savez(path, ecg=signal, **({"leads": names} if names else {}))
    elif kind == "edf":
        rows = zip(signal, labels, strict=True)
        edfio.Edf([edfio.EdfSignal(x, FS, label=name, physical_dimension="mV") for x, name in rows]).write(path)
    else:
        write_wfdb(Record(signal, FS, labels, "mV"), path)
    return path


def read(path, **options):
    return read_record(path, fs=FS, unit="mV", **options)


@pytest.mark.parametrize("kind", ["csv", "npz", "edf", "hea"])
@pytest.mark.parametrize("order", KNOWN_ORDERS, ids=" ".join)
def test_twelve_unnamed_leads_are_named_by_the_limb_leads(tmp_path, caplog, kind, order):
    path = write(tmp_path, kind, in_order(order))
    np.testing.assert_allclose(read(path).select(TWELVE).signal, LEADS, atol=2e-3)
    assert f"fit the order {', '.join(order)}" in caplog.text
    np.testing.assert_allclose(read(path, lead="aVF").signal, LEADS[5:6], atol=2e-3)


def test_an_order_is_recognised_at_any_gains_and_never_by_chance():
    rng = np.random.default_rng(0)
    for order in KNOWN_ORDERS * 5:
        noisy = in_order(order) + rng.normal(0, 0.003, LEADS.shape)
        assert recognise_order(list(noisy * rng.uniform(0.5, 2, (12, 1)) + rng.normal(size=(12, 1)))) == order
        assert recognise_order(list(rng.normal(size=(12, 3)) @ LEADS[6:9])) is None
        assert recognise_order(list(rng.uniform(0.5, 2, (12, 1)) * TWO)) is None
    roughly = (LEADS + rng.normal(0, 0.015, LEADS.shape)) * np.linspace(0.3, 3, 12)[:, None]
    assert recognise_order(list(roughly)) is None


def test_leads_in_no_known_order_are_said_to_be(tmp_path, caplog):
    assert read(write(tmp_path, "npz", LEADS[::-1])).leads[0] == "ecg 0"
    assert "--lead-names" in caplog.text


def test_a_recognised_lead_answers_to_its_former_name(tmp_path):
    path, former = write(tmp_path, "csv", LEADS), [f"column{number}" for number in range(1, 13)]
    np.testing.assert_allclose(read(path, leads=former).select(former).signal, LEADS)
    assert read(path, lead="column3").leads == ["III"]


@pytest.mark.parametrize("dead", [0, 2, 9, 11])
@pytest.mark.parametrize(("kind", "value"), [("csv", 0), ("npz", 0), ("npz", np.nan)])
def test_a_dead_lead_keeps_its_place(tmp_path, kind, value, dead):
    signal = LEADS.copy()
    signal[dead] = value
    record = read_record(write(tmp_path, kind, signal), fs=FS)
    assert (record.leads, record.unit) == (TWELVE, "mV")
    np.testing.assert_allclose(record.signal, signal)


def test_an_empty_column_is_a_lead_only_if_it_completes_the_twelve(tmp_path):
    spaced = np.insert(LEADS, 8, np.nan, axis=0)
    np.testing.assert_allclose(read(write(tmp_path, "csv", spaced)).signal, LEADS)
    np.testing.assert_allclose(read(write(tmp_path, "csv", spaced[:12])).signal, spaced[:12])


@pytest.mark.parametrize("kind", ["csv", "npz", "edf", "hea"])
def test_the_user_names_the_leads(tmp_path, kind):
    parser = argparse.ArgumentParser()
    add_record_options(parser)
    options = record_options(parser.parse_args(["--fs", "100", "--unit", "mV", "--lead-names", "v1,-,-aVR,ii"]))
    record = read_record(write(tmp_path, kind, in_order(["V1", "V2", "-aVR", "II"])), **options)
    assert record.leads == ["V1", "aVR", "II"]
    np.testing.assert_allclose(record.signal, in_order(record.leads), atol=2e-3)


@pytest.mark.parametrize(
    ("names", "cause"), [("standard", "12 name.*has 2 channel"), ("II,I", "has lead I where"), ("I,i", "another name")]
)
def test_names_that_do_not_fit(tmp_path, names, cause):
    with pytest.raises(ValueError, match=cause):
        read(write(tmp_path, "csv", LEADS[:2], ["I", "II"]), lead_names=names)


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("csv", "-aVR (mV)"),
        ("csv", "\u2212AVR"),
        ("csv", "aVR_neg"),
        ("edf", "ECG -aVR"),
        ("hea", "-aVR"),
        ("npz", "(-)aVR"),
    ],
)
def test_minus_avr_is_turned_over(tmp_path, kind, name):
    path = write(tmp_path, kind, in_order(["-aVR", "II"]), [name, "II (mV)" if "mV" in name else "II"])
    assert read(path).leads == ["aVR", "II"]
    np.testing.assert_allclose(read(path, lead="aVR").lead(), LEADS[3], atol=2e-3)
    np.testing.assert_allclose(read(path, lead="-aVR").lead(), -LEADS[3], atol=2e-3)


@pytest.mark.parametrize(
    ("kind", "names", "leads"),
    [
        ("hea", ["II", "V", "PLETH"], ["II", "V"]),
        ("csv", ["II (mV)", "V (mV)"], ["II", "V"]),
        ("edf", ["II", "Va", "Vb"], ["II", "Va", "Vb"]),
        ("csv", ["ECG_LA-RA_CAL", "ECG_LL-LA_CAL", "ECG_LL-RA_CAL"], ["I", "III", "II"]),
        ("edf", ["I", "II", "C1", "C2", "C3", "C4", "C5", "C6"], ["I", "II", *TWELVE[6:]]),
        ("edf", ["I", "II", "C3", "C4"], ["I", "II"]),
    ],
)
def test_other_names_for_leads(tmp_path, kind, names, leads):
    assert read(write(tmp_path, kind, LEADS[: len(names)], names)).leads == leads


def test_ecg_kit_and_fairseq_layouts(tmp_path):
    header = {"desc": ["PPG", "II"], "freq": FS, "nsig": 2, "units": ["uV", "uV"], "gain": [1, 0.2], "adczero": [0, 9]}
    savemat(tmp_path / "a.mat", {"signal": np.c_[ONE, TWO * 200 + 9], "header": header})
    savemat(tmp_path / "b.mat", {"feats": TWO, "org_sample_rate": 500, "curr_sample_rate": FS})
    for record in (read_record(tmp_path / "a.mat"), read_record(tmp_path / "b.mat")):
        assert (record.fs, record.unit) == (FS, "mV")
        np.testing.assert_allclose(record.signal, [TWO], atol=1e-9)


@pytest.mark.parametrize("kind", ["csv", "edf"])
def test_only_the_leads_that_will_be_used_are_read(tmp_path, kind):
    path = write(tmp_path, kind, LEADS, TWELVE)
    assert read(path, leads=["v2", "I", "V9"]).leads == ["I", "V2"]
    assert read(path, lead=DEFAULT_LEAD).leads == ["II"]
    assert (read(path, lead="I").unread_leads, read(path).unread_leads) == (STANDARD_LEADS[1:], ())


@pytest.mark.parametrize(("columns", "strips"), [(4, []), (4, [1]), (4, [1, 6, 10]), (2, [])])
@pytest.mark.parametrize(("blank", "repeats"), [(np.nan, 1), (0, 1), (np.nan, 10)])
def test_a_printed_page_keeps_all_leads_and_the_whole_time(tmp_path, columns, strips, blank, repeats):
    signal = np.tile(LEADS, repeats)
    is_printed = np.arange(12)[:, None] * columns // 12 == np.arange(1000 * repeats) * columns // (1000 * repeats)
    is_printed[strips] = True
    record = read_record(write(tmp_path, "csv", np.where(is_printed, signal, blank), TWELVE), fs=FS * repeats)
    assert (record.leads, record.unit, record.is_staggered) == (TWELVE, "mV", True)
    np.testing.assert_allclose(record.signal, np.where(is_printed, signal, np.nan))


@pytest.mark.parametrize("saved", ["timed", "semicolons", "workbook", "a row a lead", "side by side", "no names"])
def test_ways_to_save_a_printed_page(tmp_path, saved):
    is_printed = np.arange(12)[:, None] // 3 * (saved != "side by side") == np.arange(1000) // 250
    is_printed[1] = True
    signal, path = np.where(is_printed, LEADS, np.nan), tmp_path / "page"
    table = pd.DataFrame(signal.T, pd.Index(np.arange(1000) / FS, name="time (s)"), TWELVE)
    if saved == "workbook":
        table.to_excel(path := tmp_path / "page.xlsx", index=False)
    elif saved == "a row a lead":
        table.T.to_csv(path, header=False)
    else:
        european = {"sep": ";", "decimal": ","} if saved == "semicolons" else {}
        table.to_csv(path, index=saved == "timed", header=saved != "no names", **european)
    np.testing.assert_allclose(read(path, lead_names="standard" if saved == "no names" else None).signal, signal)


def test_zeros_around_all_leads_are_no_printed_page(tmp_path):
    padded = np.pad(LEADS, [(0, 0), (600, 600)])
    record = read(write(tmp_path, "npz", padded, TWELVE))
    assert not record.is_staggered
    np.testing.assert_array_equal(record.signal, padded)


def test_training_collects_notes_in_its_own_words(tmp_path, caplog):
    with collect_notes(TRAINING_OPTIONS) as notes:
        for name in "abc":
            np.save(tmp_path / name, TWO)
            read_record(tmp_path / f"{name}.npy", fs=FS)
        with pytest.raises(ValueError, match=r"in hertz with data\.file_fs\.$"):
            read_record(tmp_path / "a.npy")
    (sentence,) = summarise_notes(notes)
    assert sentence.startswith("a.npy and 2 more: it states no unit") and "Give data.file_unit to" in sentence
    assert not caplog.text


def test_files_that_were_misread(shared_root):
    folder = shared_root / "formats" / "misread"
    if not (folder / "expected.json").is_file():
        pytest.skip("needs the sample files in formats/, beside the data folder")
    for name, expected in json.loads((folder / "expected.json").read_text("utf-8")).items():
        if "distinct_labels" in expected:
            assert read_label_table(folder / name, folder)["label"].nunique() == expected["distinct_labels"]
        elif "message" in expected:
            with collect_notes() as notes:
                try:
                    read_record(folder / name)
                except ValueError as error:
                    notes.append((name, str(error).partition(name)[2]))
            assert any(expected["message"] in message for _, message in notes), name
        elif "fs" in expected:
            record = read_record(folder / name, fs=expected["fs"] if expected.get("caller_gives_fs") else None)
            lead = record.lead()
            found = {"fs": record.fs, "samples": len(lead), "unit": record.unit, "leads": record.leads}
            found |= {"n_leads": len(record.leads), "missing": np.isnan(lead).sum()}
            assert found == found | {key: expected[key] for key in found if key in expected}, name
            for own, first in ({None: expected.get("first", lead[:3])} | expected.get("if_present", {})).items():
                np.testing.assert_allclose(record.lead(own)[:3], first, atol=1e-4, err_msg=name)
