import numpy as np
import pytest

from ecgtf.inference.readability import find_faults
from ecgtf.records import read_record
from ecgtf.records.formats.wfdb_io import read_annotations
from ecgtf.records.simulator import simulate

FS = 250
TIME = np.arange(10 * FS) / FS
NOISE = np.random.default_rng(0).normal(size=len(TIME))
ECG = simulate("normal", 10, FS, seed=1)[0]


def fault_of(x, fs=FS):
    return find_faults(x, fs, np.zeros(1), 10.0)[0]


def replaced(start_s, stop_s, value):
    return np.where((start_s <= TIME) & (stop_s > TIME), value, ECG)


@pytest.mark.parametrize(
    ("x", "fault"),
    [
        (np.full(len(TIME), np.nan), "missing"),
        (replaced(0, 3, np.nan), "missing"),
        (replaced(4, 7, np.inf), "missing"),
        (np.zeros(len(TIME)), "flat"),
        (replaced(4, 6.5, 0.1), "flat"),
        (np.round(replaced(4, 7, NOISE.clip(-1, 1) / 300) * 300), "flat"),
        (512 + np.round(NOISE).clip(-1, 1), "flat"),
        (ECG.clip(*np.percentile(ECG, [20, 80])), "clipped"),
        (ECG.clip(None, np.percentile(ECG, 70)), "clipped"),
        (np.round(512 + 2000 * np.sin(2 * np.pi * 5 * TIME) + 20 * NOISE).clip(0, 1023), "clipped"),
        (1e-3 * NOISE, "noise"),
        (np.sin(2 * np.pi * 50 * TIME) + 0.01 * NOISE, "noise"),
        (np.sin(2 * np.pi * 60 * TIME), "noise"),
        (TIME, "noise"),
    ],
)
@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (-1e-4, 0), (300, 1e6)])
def test_faults_are_named_at_any_gain_sign_and_offset(x, fault, gain, offset):
    assert fault_of(gain * x + offset) == fault


@pytest.mark.parametrize("rhythm", ["normal", "af", "vf"])
@pytest.mark.parametrize("fs", [50, 128, 511.422, 2000])
def test_small_coarse_and_noisy_ecgs_are_readable(rhythm, fs):
    for seed in range(3):
        x = simulate(rhythm, 10, fs, seed)[0]
        hum = np.sin(2 * np.pi * 50 * np.arange(len(x)) / fs)
        hiss = np.random.default_rng(seed).normal(0, x.std(), len(x))
        for variant in (x, 1e-6 * x, np.round(16 * x / np.ptp(x)), x + 3 * hum, x + hiss, x.clip(None, 0.8 * x.max())):
            assert fault_of(variant, fs) == ""


def test_a_pause_in_a_coarse_signal_is_readable():
    assert fault_of(np.round(replaced(4, 7, 0.02 * NOISE.clip(-2, 2)) / 0.05)) == ""


def test_a_fault_stays_in_its_own_window():
    x = np.concatenate([ECG, np.zeros(len(ECG)), replaced(5, 5.2, np.nan)] * 50)
    assert find_faults(x, FS, 10.0 * np.arange(150), 10.0).tolist() == ["", "flat", ""] * 50


@pytest.mark.parametrize("name", ["mitdb/108", "mitdb/207", "mitdb/232", "vfdb/426", "cudb/cu01", "aftdb"])
def test_real_records_are_readable_even_at_20_microvolts_a_step(data_root, name):
    path = next((data_root / name).rglob("*.hea")) if name == "aftdb" else data_root / name
    record = read_record(path)
    starts = 10.0 * np.arange(record.duration // 10)
    for x in (record.lead(), np.round(record.lead() / 0.02)):
        assert set(find_faults(x, record.fs, starts, 10.0)) == {""}
    if name in ("vfdb/426", "cudb/cu01"):
        assert "VF" in {span.rhythm for span in read_annotations(path).rhythms(record.signal.shape[1])}
