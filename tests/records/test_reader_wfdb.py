"""WFDB records, against the wfdb package and against values written by hand."""

import numpy as np
import pytest
import wfdb
from scipy.io import savemat

from ecgtf.cli import main
from ecgtf.records import read_record
from ecgtf.records.formats import wfdb_samples
from ecgtf.records.formats.wfdb_io import read_annotations, read_wfdb
from ecgtf.records.simulator import simulate

MV, PEAKS = simulate("normal", 12, 250, 0)
COUNTS = np.round(MV * 200).astype("<i2")


@pytest.mark.parametrize(
    "header",
    [
        "r.mat 1 250 3000 15-Jan-2020 10:00:00\nr.dat 16x1+0 200.0(0)/mV 16 0 0 0 0 II",
        "r 1 250/1000(5) 3000 2020-01-15T10:00:00\nr.dat 16 200/mv 16 0 0 0 0 II",
        "r 1 250 0\nr.dat 16 200 16 0 0 0 0 II\n#Age: 50",
        "r 1 250\r\n\r\nr.dat\t16\t0.2/uV II",
        "old/100 1 250 3000\nC:\\old\\r.dat 16 200/mV 16 0 0 0 0 II",
        "r 1 250 3000\n../../r.dat 16 2e5/V 16 0 0 0 0 II",
        "r 1 250 3000\nr.dat 16 0.2/µV 16 0 0 0 0 II",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1"])
def test_published_headers(tmp_path, header, encoding):
    (tmp_path / "r.hea").write_bytes(header.encode(encoding))
    COUNTS.tofile(tmp_path / "r.dat")
    for record in (read_record(tmp_path / "r"), read_wfdb(tmp_path / "r")):
        assert (record.fs, record.leads, record.unit) == (250, ["II"], "mV")
        np.testing.assert_allclose(record.signal, [COUNTS / 200])


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("r 1 250 3000mV\nr.dat 16", "number of samples"),
        ("r 2 250 3000\nr.dat 16", "all 2 signals"),
        ("r 1 250 3001\nr.dat 16", "truncated: 3,000 of the 3,001"),
        ("r 1 250 3000\nr.dat 17", "storage format"),
        ("r 1 250 3000\nr.dat 16 high", "gain of signal 1"),
        ("r 1 250 99999999999\nr.dat 16", "limit"),
        ("r 1 250 1000000000\nr.dat 16", "more samples than its files hold"),
        ("r 1 250 1000000000\n~ 0", "more samples than its files hold"),
        ("r/2 1 250 6000\nr 3000\nr 3000", "no signals"),
    ],
)
def test_a_bad_header_is_refused_for_its_cause(tmp_path, header, cause):
    (tmp_path / "r.hea").write_text(header)
    COUNTS.tofile(tmp_path / "r.dat")
    with pytest.raises(ValueError, match=cause):
        read_record(tmp_path / "r")


def test_the_challenge_layout(tmp_path):
    lines = [f"r.mat 16+24 200/mV 16 0 0 0 0 {lead}" for lead in ("I", "II")]
    (tmp_path / "r.hea").write_text("\n".join(["r.mat 2 250 3000 12-May-2020 12:33:59", *lines]))
    savemat(tmp_path / "r.mat", {"val": np.array([-COUNTS, COUNTS])}, format="4")
    np.testing.assert_allclose(read_wfdb(tmp_path / "r.mat").signal, [-COUNTS / 200, COUNTS / 200])
    savemat(tmp_path / "r.mat", {"val": np.array([-COUNTS, COUNTS])})
    with pytest.raises(ValueError, match="no longer fits"):
        read_record(tmp_path / "r.mat")


@pytest.mark.parametrize("storage", [8, 16, 24, 32, 61, 80, 160, 212, 310, 311])
@pytest.mark.parametrize("frames", [299, 300])
def test_storage_formats_agree_with_the_wfdb_package(tmp_path, monkeypatch, storage, frames):
    monkeypatch.setattr(wfdb_samples, "BLOCK_SAMPLES", 100)
    words = np.random.default_rng(storage).integers(0, 1 << (30 if storage == 311 else 32), 1200)  # 311 uses 30 bits
    words.astype("<u4").tofile(tmp_path / "r.dat")
    lines = [f"r.dat {storage}+4 {gain}(7)/mV 12 0 3 0 0 V{gain}" for gain in (1, 2, 3)]
    (tmp_path / "r.hea").write_text("\n".join([f"r 3 250 {frames}", *lines]) + "\n")
    np.testing.assert_array_equal(read_wfdb(tmp_path / "r").signal, wfdb.rdrecord(tmp_path / "r").p_signal.T)


def test_skew_and_missing_samples(tmp_path):
    (tmp_path / "r.hea").write_text("r 2 250 3\nr.dat 16 1 16 0 0 0 0 I\nr.dat 16:1 1 16 0 0 0 0 II\n")
    np.array([1, 0, -32768, 10, 3, 20], "<i2").tofile(tmp_path / "r.dat")
    np.testing.assert_array_equal(read_wfdb(tmp_path / "r").signal, [[1, np.nan, 3], [10, 20, np.nan]])


@pytest.mark.parametrize("storage", [8, 212])
def test_blocks_do_not_show_in_skewed_signals_of_several_samples_a_frame(tmp_path, monkeypatch, storage):
    np.random.default_rng(0).integers(0, 256, 900).astype("u1").tofile(tmp_path / "r.dat")
    lines = [f"r.dat {storage}x2:{skew} 1 12 0 0 0 0 V{skew}" for skew in (1, 9)]
    (tmp_path / "r.hea").write_text("\n".join(["r 2 250 100", *lines]))
    whole = read_wfdb(tmp_path / "r").signal
    monkeypatch.setattr(wfdb_samples, "BLOCK_SAMPLES", 1)
    np.testing.assert_array_equal(read_wfdb(tmp_path / "r").signal, whole)


def write_frames(folder, name, signals, storage="16"):
    """A record at 62.5 frames a second. `signals` maps a name to its counts, samples a frame and gain."""
    counts, per_frame, gains = zip(*signals.values(), strict=True)
    wfdb.wrsamp(
        name,
        62.5,
        ["mV"] * len(signals),
        list(signals),
        e_d_signal=[x.astype(np.int64) for x in counts],
        samps_per_frame=list(per_frame),
        fmt=[storage] * len(signals),
        adc_gain=list(gains),
        baseline=[0] * len(signals),
        write_dir=str(folder),
    )


@pytest.mark.parametrize("storage", ["16", "516"])
def test_segments_keep_their_rate_order_and_gains(tmp_path, storage):
    write_frames(tmp_path, "a", {"II": (COUNTS[:1000], 4, 200), "Resp": (COUNTS[:250], 1, 1)}, storage)
    write_frames(tmp_path, "b", {"V": (-COUNTS[2000:], 4, 200), "II": (2 * COUNTS[2000:], 4, 400)}, storage)
    layout = [f"~ 0x{count} 200/mV 16 0 0 0 0 {name}" for name, count in (("Resp", 1), ("II", 4), ("V", 4))]
    (tmp_path / "layout.hea").write_text("\n".join(["layout 3 62.5 0", *layout]))
    (tmp_path / "r.hea").write_text("r/4 3 62.5 750\nlayout 0\na 250\n~ 250\nb 250\n")
    record, expected = read_wfdb(tmp_path / "r"), np.array([COUNTS, -COUNTS]) / 200
    expected[0, 1000:2000] = expected[1, :2000] = np.nan
    assert (record.fs, record.leads, read_record(tmp_path / "r").fs) == (250, ["II", "V"], 250)
    np.testing.assert_allclose(record.signal, expected)


@pytest.mark.parametrize("resolution", [None, 250, 1000])
def test_annotations_and_detections_share_the_leads_time_base(tmp_path, caplog, capsys, resolution):
    write_frames(tmp_path, "r", {"V1": (COUNTS[::2], 2, 200), "II": (COUNTS, 4, 200)})
    ticks = np.rint(PEAKS * (resolution or 62.5) / 250).astype(int)
    wfdb.wrann("r", "atr", ticks, ["N"] * len(ticks), fs=resolution, write_dir=str(tmp_path))
    assert (read_wfdb(tmp_path / "r").fs, read_record(tmp_path / "r", lead="V1").fs) == (250, 125)
    assert "left out V1" in caplog.text
    np.testing.assert_allclose(read_annotations(tmp_path / "r").samples, PEAKS, atol=0 if resolution else 2)
    if resolution is None:
        assert main(["detect", str(tmp_path), "--lead", "V1", "--format", "qrs", "--out", str(tmp_path)]) == 0
        assert "F1 100.00%" in capsys.readouterr().out
        written = wfdb.rdann(str(tmp_path / "r"), "qrs")
        np.testing.assert_allclose(written.sample / written.fs, PEAKS / 250, atol=0.02)


def test_annotations_agree_with_the_wfdb_package(tmp_path):
    rng = np.random.default_rng(0)
    symbols = [symbol for symbol in wfdb.io.annotation.ann_label_table.symbol if symbol != " "]
    samples = np.cumsum(rng.integers(1, 100_000, len(symbols)))
    notes = ["(AFIB"[: rng.integers(6)] for _ in symbols]
    wfdb.wrann("r", "atr", samples, symbols, chan=samples % 3, aux_note=notes, write_dir=str(tmp_path))
    read = read_annotations(tmp_path / "r")
    assert (read.samples.tolist(), read.symbols.tolist(), read.notes.tolist()) == (samples.tolist(), symbols, notes)


def test_an_unknown_note_at_the_start_is_passed_over(tmp_path):
    wfdb.wrann("r", "atr", np.array([0, 5]), ['"', "N"], aux_note=["## made by hand", ""], write_dir=str(tmp_path))
    assert read_annotations(tmp_path / "r").samples.tolist() == [5]
