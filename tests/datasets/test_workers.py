"""Loader processes that start afresh, as on Windows and macOS."""

import multiprocessing
import pickle
import runpy
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from ecgtf.datasets import workers
from ecgtf.datasets.workers import MappedArray, make_loader

LOADER = "make_loader([1, 2], torch.device('cpu'), 2)"


@pytest.fixture
def start_method():
    before = multiprocessing.get_start_method(allow_none=True)
    workers._warn_once.cache_clear()
    yield lambda method: multiprocessing.set_start_method(method, force=True)
    multiprocessing.set_start_method(before, force=True)


@pytest.fixture
def warnings(monkeypatch):
    said = []
    monkeypatch.setattr(workers, "log", SimpleNamespace(warning=said.append))
    return said


@pytest.mark.filterwarnings("ignore:This DataLoader will create")
@pytest.mark.parametrize(
    ("method", "script", "count"),
    [
        ("spawn", f"loader = {LOADER}", 0),
        ("spawn", f"def main():\n    return {LOADER}\nloader = main()", 0),
        ("spawn", f"if __name__ == '__main__':\n    pass\nloader = {LOADER}", 0),
        ("spawn", f"if __name__ == '__main__':\n    loader = {LOADER}", 2),
        ("spawn", f"def main():\n    return {LOADER}\nif '__main__' == __name__:\n    loader = main()", 2),
        *[("fork", f"loader = {LOADER}", 2)] * (sys.platform == "linux"),
    ],
)
def test_a_script_that_workers_would_run_again_gets_none(tmp_path, start_method, warnings, method, script, count):
    start_method(method)
    (tmp_path / "mine.py").write_text(script)
    found = runpy.run_path(str(tmp_path / "mine.py"), {"make_loader": make_loader, "torch": torch}, "__main__")
    assert found["loader"].num_workers == count
    assert ["mine.py" in line and '__name__ == "__main__"' in line for line in warnings] == [True] * (not count)


def test_a_daemon_prepares_its_own_batches(monkeypatch, start_method, warnings):
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
    assert list(make_loader([1, 2], torch.device("cpu"), 1)) == [1, 2]
    assert "Pool" in warnings[0]


def test_a_job_of_joblib_starts_workers(start_method):
    pytest.importorskip("joblib")
    start_method("loky")  # as joblib does in each job
    loader = make_loader([1, 2], torch.device("cpu"), 1)
    assert loader.num_workers == 1 and list(loader) == [1, 2]


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("part", [np.s_[:], np.s_[:, None], np.s_[7:30:2, 1], np.s_[::-1, :, 5:]])
def test_a_mapped_array_is_sent_as_its_place(tmp_path, order, part):
    x = np.random.default_rng(0).normal(size=(40, 3, 500)).copy(order)
    np.save(tmp_path / "x.npy", x)
    sent = np.asarray(np.load(tmp_path / "x.npy", mmap_mode="r"))[part].view(MappedArray)
    for _ in range(2):
        message = pickle.dumps(sent)
        assert len(message) < 1000
        np.testing.assert_array_equal(sent := pickle.loads(message), x[part])


@pytest.mark.skipif(sys.platform == "win32", reason="a mapped file cannot be deleted")
@pytest.mark.parametrize("case", ["in memory", "edited", "deleted", "replaced"])
def test_an_array_that_is_not_in_its_file_is_sent_whole(tmp_path, case):
    path = tmp_path / "x.npy"
    np.save(path, np.arange(5000.0))
    x = np.load(path, mmap_mode={"in memory": None, "edited": "c"}.get(case, "r"))
    if case == "edited":
        x[1] = -1
    if case in ("deleted", "replaced"):
        path.unlink()
    if case == "replaced":
        np.save(path, np.ones(5000))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(x.view(MappedArray))), x)
