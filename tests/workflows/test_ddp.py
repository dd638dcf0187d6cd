import json
import os
import socket
import subprocess
import sys
import threading
from functools import partial
from hashlib import sha256
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd
import pytest

from ecgtf.cli import main
from ecgtf.datasets.sampling import Balance, BalancedSampler
from ecgtf.files import read_csv
from ecgtf.records import simulator
from ecgtf.records.databases.physionet.mitdb import Mitdb

pytestmark = pytest.mark.usefixtures("without_reports")


@pytest.fixture(autouse=True)
def loopback(monkeypatch):
    monkeypatch.setenv("MASTER_ADDR", "127.0.0.1")
    monkeypatch.setenv("GLOO_SOCKET_IFNAME", "lo" if sys.platform == "linux" else "lo0")
    with socket.create_server(("127.0.0.1", 0)) as free:
        monkeypatch.setenv("MASTER_PORT", str(free.getsockname()[1]))


def assert_equals_one_process(run):
    assert main(["evaluate", str(run), "--output", str(run / "alone")]) == 0
    assert (run / "predictions.csv").read_bytes() == (run / "alone/predictions.csv").read_bytes()
    together, alone = (json.loads((folder / "metrics.json").read_text()) for folder in (run, run / "alone"))
    for name in ("accuracy", "macro_f1", "per_class", "intervals", "test_windows"):
        assert together[name] == alone[name]
    split, window = read_csv(run / "split.csv"), ["record", "start_s"]
    predicted = read_csv(run / "predictions.csv")[window]
    assert not predicted.duplicated().any()
    assert predicted.to_numpy().tolist() == split[split["split"] == "test"][window].to_numpy().tolist()


def test_two_processes_from_the_command_line(short_overrides, tmp_path):
    # An odd number of windows, which two processes cannot share evenly.
    overrides = [*short_overrides, "data.synthetic_patients=5", "data.max_per_patient=11", "protocol.folds=2"]
    command = [sys.executable, "-m", "ecgtf", "train", *overrides, "trainer.devices=2", "trainer.accelerator=cpu"]
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Report:") == 1 and done.stderr.count("Epoch 3") == 2
    assert "Warning" not in done.stderr
    (run,) = (tmp_path / "runs").iterdir()
    assert [path.name for path in tmp_path.iterdir()] == ["runs"]
    assert len(read_csv(run / "predictions.csv")) == 15 * 11
    assert_equals_one_process(run)


@pytest.fixture
def served(tmp_path, monkeypatch):
    """Simulated records served as mitdb. Yields the paths that were requested."""
    folder, requests = tmp_path / "served/mitdb/1.0.0", []
    records = simulator.write_database(folder, 4, 70, 250)
    sums = [f"{sha256(path.read_bytes()).hexdigest()} {path.name}\n" for path in folder.iterdir()]
    (folder / "SHA256SUMS.txt").write_text("".join(sums))
    monkeypatch.setattr(Mitdb, "records", tuple(records))

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            requests.append(self.path)

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path / "served")) as server:
        monkeypatch.setenv("ECGTF_PHYSIONET_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("ECGTF_DATA", str(tmp_path / "data"))
        monkeypatch.setenv("ECGTF_CACHE", str(tmp_path / "cache"))
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield requests
        server.shutdown()


def test_two_nodes_download_and_build_once_and_resume(
    start, short_overrides, served, builds, kill_while_writing, tmp_path
):
    def on_two_nodes(name, prepare=None):
        command = [
            "train",
            *short_overrides,
            "data.databases=[mitdb]",
            "trainer.num_nodes=2",
            "trainer.accelerator=cpu",
        ]
        command.append(f"run_dir={tmp_path / name}")
        nodes = [start(command, prepare, NODE_RANK=node) for node in (0, 1)]
        return [node.wait() for node in nodes]

    assert on_two_nodes("unbroken") == [0, 0]
    assert len(served) == len(set(served)) == 12 * 3 + 1
    assert len(builds()) == len(set(builds())) == 12
    assert_equals_one_process(tmp_path / "unbroken")

    assert on_two_nodes("resumed", kill_while_writing("resume.ckpt", 2)) == [-9, 1]
    assert on_two_nodes("resumed") == [0, 0]
    for name in ("history.csv", "predictions.csv"):
        assert (tmp_path / "resumed" / name).read_bytes() == (tmp_path / "unbroken" / name).read_bytes()


def test_processes_train_on_different_windows():
    table = pd.DataFrame({"label": list("aaabbbb"), "patient": list("1234567")})
    shares = [next(iter(BalancedSampler(table, Balance(0, 0), 7, 8, 0, rank, 2))).rows for rank in (0, 1)]
    assert len(shares[0]) == len(shares[1]) == 3
    assert len({*shares[0], *shares[1]}) == 6


def test_a_single_run_as_a_later_slurm_task_writes_its_results(start, short_overrides, tmp_path):
    slurm = {"SLURM_NTASKS": 4, "SLURM_PROCID": 2, "SLURM_LOCALID": 2, "SLURM_NODEID": 0, "SLURM_JOB_NAME": "tune"}
    assert start(["train", *short_overrides, f"run_dir={tmp_path}"], **slurm).wait() == 0
    assert (tmp_path / "metrics.json").is_file() and list(tmp_path.glob("logs/*/metrics.csv"))
