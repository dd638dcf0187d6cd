"""What the cache reads, rebuilds and shares, in one process and in several."""

import logging
import multiprocessing
import os
import pickle
import shutil
import subprocess
import sys
import threading

import numpy as np
import pytest

from ecgtf.datasets.preparation import building, memo, parallel, signals
from ecgtf.datasets.preparation.loading import load_sources
from ecgtf.datasets.preparation.sources import Source, list_sources
from ecgtf.datasets.task import Task
from ecgtf.records import STANDARD_LEADS, Record
from ecgtf.records.databases import Database, Recording
from ecgtf.registry import DATABASES, Part

COUNTS = np.random.default_rng(0).integers(-300, 300, (7, 301, 2)).astype("<i2")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Six WFDB records of two leads, which make three shards."""
    monkeypatch.setenv("ECGTF_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(parallel, "SHARD_RECORDINGS", 2)
    monkeypatch.setattr(parallel, "TRIAL_RECORDINGS", 2)
    for number in range(6):
        write_record(tmp_path, number)
    write_labels(tmp_path, "ababab")
    return tmp_path


@pytest.fixture
def reads(monkeypatch):
    """The names of the files that have been hashed, and of the records that have been read."""
    names, digest, read = [], memo.file_digest, building.Source.read
    monkeypatch.setattr(memo, "file_digest", lambda path: names.append(path.name) or digest(path))
    monkeypatch.setattr(building.Source, "read", lambda source: names.append(f"read {source.record}") or read(source))
    return names


def write_record(folder, number):
    COUNTS[number].tofile(folder / f"r{number}.dat")
    leads = [f"r{number}.dat 16 200/mV 16 0 0 0 0 {lead}" for lead in ("I", "II")]
    (folder / f"r{number}.hea").write_text("\n".join([f"r{number} 2 100 301", *leads]))


def write_labels(folder, labels):
    rows = [f"r{number}.hea,{label},{number}" for number, label in enumerate(labels)]
    (folder / "labels.csv").write_text("\n".join(["file,label,patient", *rows]))


def load(folder=None, task=None, **options):
    task = task or Task("mine", "folder", unit="recording", fs=100, folder=folder, leads="all", **options)
    listed, inventory, _ = list_sources(task, needs_patients=True)
    return load_sources(listed, task, Part("reference"), (), inventory)


def assert_holds(loaded, counts):
    millivolts = counts.transpose(0, 2, 1) / 200
    expected = millivolts - np.median(millivolts, axis=2, keepdims=True)
    np.testing.assert_allclose([loaded.signals[index] for index in range(len(loaded.sources))], expected, atol=1e-6)


def shards(folder):
    return sorted((folder / "cache").rglob("*.shard"))


def test_a_second_run_reads_nothing_even_with_other_labels_and_crops(folder, reads):
    assert load(folder).table["label"].tolist() == list("ababab")
    before = shards(folder)
    reads.clear()
    write_labels(folder, "xxxyyz")
    loaded = load(folder, window_s=2)
    assert loaded.table["label"].tolist() == list("xxxyyz") and loaded.task.leads == ["I", "II"]
    assert reads == [] and shards(folder) == before and len(before) == 3
    assert_holds(loaded, COUNTS[:6])


def test_only_changed_and_added_files_are_built(folder, reads):
    load(folder)
    status = (folder / "r1.dat").stat()
    (-COUNTS[1]).tofile(folder / "r1.dat")
    os.utime(folder / "r1.dat", ns=(status.st_atime_ns, status.st_mtime_ns))  # as `cp -p` would
    (folder / "r2.dat").touch()
    write_record(folder, 6)
    write_labels(folder, "abababa")
    reads.clear()
    loaded = load(folder)
    assert set(reads) == {"r1.dat", "r2.dat", "r6.dat", "r6.hea", "read r1.hea", "read r6.hea"}
    assert_holds(loaded, COUNTS * np.array([1, -1, 1, 1, 1, 1, 1])[:, None, None])


def overwrite_samples(path):
    with path.open("r+b") as file:
        file.seek(100)
        file.write(b"garbage")


@pytest.mark.parametrize(
    "damage", [os.unlink, overwrite_samples, lambda path: os.truncate(path, 999), lambda path: path.write_bytes(b"")]
)
def test_a_damaged_shard_is_named_and_rebuilt(folder, reads, caplog, damage):
    assert_holds(load(folder), COUNTS[:6])
    damage(damaged := shards(folder)[1])
    reads.clear()
    assert_holds(load(folder), COUNTS[:6])
    assert f"{damaged} is damaged or missing" in caplog.text and sum(name.startswith("read") for name in reads) == 2
    caplog.clear()
    load(folder)
    assert "damaged" not in caplog.text


@pytest.mark.parametrize("content", [b"\xff\0", b"[1]", b'{"a": 1}'])
def test_damaged_memos_cost_only_time(folder, content):
    load(folder)
    before = shards(folder)
    for path in (folder / "cache").rglob("*.json"):
        path.write_bytes(content)
    assert_holds(load(folder), COUNTS[:6])
    assert shards(folder) == before


def test_an_interrupted_build_keeps_its_finished_shards(folder, monkeypatch):
    build, built = building.Builder.build, []

    def interrupted(self, source, *rest):
        built.append(source.record[:2])
        if len(built) == 4:
            raise KeyboardInterrupt
        build(self, source, *rest)

    monkeypatch.setattr(building.Builder, "build", interrupted)
    with pytest.raises(KeyboardInterrupt):
        load(folder)
    assert_holds(load(folder), COUNTS[:6])
    assert built == ["r0", "r1", "r2", "r3", "r2", "r3", "r4", "r5"]


def test_a_moved_cache_still_serves(folder, reads, monkeypatch, caplog):
    load(folder)
    monkeypatch.setenv("ECGTF_CACHE", str(shutil.move(folder / "cache", folder / "moved")))
    reads.clear()
    assert_holds(load(folder), COUNTS[:6])
    assert all(name.endswith(".shard") for name in reads) and "damaged" not in caplog.text


@pytest.mark.parametrize("large_task_bytes", [0, 10**9])
def test_signals_survive_pickling_and_few_open_files(folder, monkeypatch, large_task_bytes):
    monkeypatch.setattr(signals, "_LARGE_TASK_BYTES", large_task_bytes)
    monkeypatch.setattr(signals, "_OPEN_SHARDS", 1)
    loaded = load(folder)
    assert_holds(loaded, COUNTS[:6])
    loaded.signals = pickle.loads(pickle.dumps(loaded.signals))
    assert_holds(loaded, COUNTS[:6])


def write_tables(folder, signals, heading):
    for number, signal in enumerate(signals):
        np.savetxt(folder / f"{number}.csv", signal, "%.3f", ",", header=heading, comments="")
    (folder / "labels.csv").write_text(
        "file,label,patient\n" + "".join(f"{n}.csv,a,{n}\n" for n in range(len(signals)))
    )


def test_a_readers_note_is_said_once_a_run_in_the_terms_of_training(folder, caplog):
    write_tables(folder, COUNTS[:3] / 200, "I,II")
    for _ in range(2):
        caplog.clear()
        load(folder, file_fs=100)
        (said,) = [message for message in caplog.messages if "no unit" in message]
        assert said.startswith("0.csv and 2 more") and "data.file_unit" in said


def test_a_printed_layout_is_flat_where_a_lead_was_not_printed(folder):
    signal = np.random.default_rng(0).normal(0.5, 0.3, (1000, 12)).round(3)
    is_printed = np.arange(1000)[:, None] // 250 == np.arange(12) // 3
    write_tables(folder, [np.where(is_printed, signal, np.nan)], ",".join(STANDARD_LEADS))
    loaded = load(folder, file_fs=100, file_unit="mV")
    centred = signal - np.nanmedian(np.where(is_printed, signal, np.nan), axis=0)
    np.testing.assert_allclose(loaded.signals[0].T, centred * is_printed, atol=1e-6)
    assert len(loaded.table) == 1 and "1 records are laid out as printed" in loaded.notes[0]


def test_the_rows_of_one_file_are_hashed_together_and_stored_apart(folder, reads):
    np.save(folder / "all.npy", COUNTS.transpose(0, 2, 1) / 200)
    task = Task("mine", "folder", unit="recording", fs=100, leads=["I", "II"])
    options = {"fs": 100, "unit": "mV", "lead_names": "I,II"}
    recording = Recording("all", folder / "all.npy", "1")
    rows = [Source("folder", Database(), recording, ((0, 9, "a"),), options | {"row": row}) for row in range(7)]
    assert_holds(load_sources(rows, task, Part("reference"), (), {}), COUNTS)
    assert reads.count("all.npy") == 1


UNGUARDED_SCRIPT = """
import os, joblib, numpy as np, ecgtf
from ecgtf.datasets import Task, prepare_windows
from ecgtf.datasets.preparation import parallel

print("started")
joblib.cpu_count = lambda: 2
parallel.WORTH_PROCESSES_S, parallel.SHARD_RECORDINGS, parallel.TRIAL_RECORDINGS = 0, 2, 2
ecgtf.load_plugins("my-plugin.py")
parent = os.getpid()

@ecgtf.register("detector", "mine")
def mine(x, fs):
    return ecgtf.detect_rpeaks(x, fs, "plugged") + (os.getpid() != parent)

task = Task("mine", "folder", unit="beat", fs=100, window_s=1, folder=".")
windows = prepare_windows(task, ecgtf.registry.Part("mine"))
print(windows.table["start"].tolist(), "".join(windows.table["label"]))
"""


def test_processes_know_the_plugins_and_parts_of_a_script_without_a_guard(folder):
    (folder / "script.py").write_text(UNGUARDED_SCRIPT)
    (folder / "my-plugin.py").write_text("import ecgtf\necgtf.register('detector', 'plugged')(lambda x, fs: [150])")
    result = subprocess.run([sys.executable, "script.py"], cwd=folder, capture_output=True, text=True, timeout=300)
    assert result.stdout.splitlines() == ["started", "[100, 100, 101, 101, 101, 101] ababab"], result.stderr


class Unpicklable(Database):
    def __init__(self):
        self.lock = threading.Lock()

    def recordings(self, folder, labelling):
        return [Recording(str(number), folder / "none", str(number), ("a",)) for number in range(6)]

    def read(self, recording):
        return Record(COUNTS[int(recording.name)].T / 200, 100, ["I", "II"], "mV")


@pytest.mark.parametrize("is_daemon", [False, True])
def test_one_process_goes_on_where_several_cannot_work(folder, monkeypatch, caplog, is_daemon):
    caplog.set_level(logging.INFO, "ecgtf")
    monkeypatch.setitem(DATABASES, "unpicklable", Unpicklable)
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", is_daemon)
    monkeypatch.setattr(parallel, "WORTH_PROCESSES_S", 0)
    monkeypatch.setattr("joblib.cpu_count", lambda: 2)
    task = Task("mine", "any", ["unpicklable"], "recording", 100, leads="all", download=False)
    assert_holds(load(task=task), COUNTS[:6])
    assert ("one process goes on" in caplog.text) != is_daemon
