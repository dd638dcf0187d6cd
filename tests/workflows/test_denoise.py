import subprocess
import sys

import numpy as np
import pytest

from ecgtf import denoise, read_record
from ecgtf.cli import main
from ecgtf.records import Record
from ecgtf.records.formats.wfdb_io import write_wfdb
from ecgtf.records.simulator import simulate


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    clean = np.stack([simulate("normal", 12, 250, seed)[0] for seed in (0, 1)])
    noisy = clean + 0.2 * np.random.default_rng(0).standard_normal(clean.shape)
    noisy[0, 1000:1100] = np.nan
    write_wfdb(Record(clean, 250.0, ["II", "V1"], "mV"), "truth")
    write_wfdb(Record(noisy, 250.0, ["II", "V1"], "mV"), "visit")
    return tmp_path


@pytest.mark.parametrize(("options", "written"), [([], "visit_clean.csv"), (["--out", "new/a.hea"], "new/a.hea")])
def test_writes_a_record_that_reads_back_and_a_plot(folder, options, written):
    assert main(["denoise", "visit", *options]) == 0
    record = read_record(written)
    assert (record.fs, record.leads, record.unit) == (250, ["II", "V1"], "mV")
    np.testing.assert_allclose(record.signal, denoise(read_record("visit").signal, 250), atol=1e-4)
    assert (folder / written).with_suffix(".png").read_bytes().startswith(b"\x89PNG")


def test_options_and_lead_reach_the_method():
    assert main(["denoise", "visit", "--lead", "V1", "--method", "lowpass", "--set", "cutoff=40"]) == 0
    expected = denoise(read_record("visit").signal[1:], 250, "lowpass", cutoff=40)
    np.testing.assert_allclose(read_record("visit_clean.csv").signal, expected, atol=1e-6)


def test_scores_against_a_truth(capsys):
    assert main(["denoise", "visit", "--truth", "truth"]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert [float(row[1]) > 5 for row in rows if row[0] in ("II", "V1")] == [True, True]


def test_a_plot_inside_a_gap_says_so(folder):
    assert main(["denoise", "visit", "--start", "4.1", "--duration", "0.2", "--plot", "gap.svg"]) == 0
    assert "No samples in this stretch" in (folder / "gap.svg").read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--out", "visit.hea"], "would be lost"),
        (["--out", "truth.dat", "--truth", "truth"], "would be lost"),
        (["--out", "a.xlsx"], "--out must end"),
        (["--plot", "a.doc"], "--plot must end"),
        (["--start", "99"], "within the recording"),
        (["--set", "fs=3"], "options are cutoff"),
        (["--method", "lowpass", "--set", "cutoff=200"], "Nyquist"),
    ],
)
def test_a_mistake_is_named_and_writes_nothing(folder, capsys, options, message):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert main(["denoise", "visit", *options]) == 1
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_starts_without_torch_or_numba():
    code = "import sys, ecgtf.workflows.denoise; sys.exit(bool({'torch', 'numba'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
