import json
import os
import signal
import sys
import time

import pytest
import torch
from filelock import FileLock

from ecgtf.files import read_csv, write_json
from ecgtf.training.experiment import Experiment
from ecgtf.training.runs.isolation import run_isolated
from ecgtf.workflows.searching import sweep

pytestmark = pytest.mark.usefixtures("without_reports")


@pytest.fixture
def grid(short_overrides, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return ["train", "-m", *short_overrides]


def last_ranking(folder):
    return read_csv(max(folder.glob("runs/sweep-*/ranking.csv")))


def test_failed_and_killed_jobs_lose_no_others_and_the_grid_resumes(start, grid, tmp_path, capfd):
    def out_of_memory_at_seed_1():
        run = Experiment.run
        Experiment.run = lambda self, *rest: (self.settings.seed == 1 and signal.raise_signal(9)) or run(self, *rest)

    assert start([*grid, "seed=-1,0,1,2"], out_of_memory_at_seed_1).wait() == 1
    ranked, printed = last_ranking(tmp_path), capfd.readouterr().out
    assert set(ranked["job"][:2]) == {"seed=0", "seed=2"} and ranked["job"][2:].tolist() == ["seed=-1", "seed=1"]
    assert "seed must be 0 or more" in ranked["error"][2] and "killed by signal 9" in ranked["error"][3]
    assert printed.count("Best on validation first") == 1 and printed.count("Failed: ") == 2
    for row in ranked[:2].itertuples():
        assert json.loads((tmp_path / row.run / "metrics.json").read_text())["macro_f1"] == pytest.approx(row.macro_f1)
        assert read_csv(tmp_path / row.run / "history.csv")["val_macro_f1"].max() == pytest.approx(row.val_macro_f1)

    assert start([*grid, "seed=0,1,2"]).wait() == 0
    assert capfd.readouterr().err.count("already trained") == 2
    assert last_ranking(tmp_path)["macro_f1"].notna().sum() == 3


def test_jobs_are_ranked_by_validation_and_not_by_test(tmp_path):
    outcomes = [{"error": "broken"}, {"val_macro_f1": None, "macro_f1": 1.0}]
    outcomes += [{"val_macro_f1": 0.5, "macro_f1": 0.9}, {"val_macro_f1": 0.6, "macro_f1": 0.1}]
    for job, outcome in enumerate(outcomes):
        write_json(tmp_path / f"{job}/outcome.json", {"overrides": ["experiment=demo", f"name=[/{job}]"], **outcome})
    assert sweep.finish(tmp_path) == 1
    assert read_csv(tmp_path / "ranking.csv")["job"].tolist() == [f"name=[/{job}]" for job in (3, 2, 1, 0)]


def test_multirun_with_ddp_is_refused_with_the_reason(start, grid, tmp_path):
    assert start([*grid, "seed=0,1", "trainer.devices=2"]).wait() == 1
    assert last_ranking(tmp_path)["error"].str.contains("DDP repeats the command line").tolist() == [True, True]


def test_a_killed_grid_frees_its_running_job(start, grid, tmp_path):
    def killed_in_an_epoch():
        Experiment._report = lambda *_: os.kill(os.getppid(), signal.SIGKILL) or time.sleep(600)

    assert start([*grid, "seed=0,1"], killed_in_an_epoch).wait() == -signal.SIGKILL
    (run,) = tmp_path.glob("runs/demo-*")
    with FileLock(run / ".lock", timeout=60) as lock:
        assert lock.is_locked


@pytest.mark.skipif(sys.platform != "linux", reason="jobs are forked only on Linux")
def test_a_job_can_use_threads_after_its_parent_did(one_thread):
    def job():
        signal.alarm(60)  # the fault is a hang
        sys.exit(int(torch.ones(1_000_000).cos().sum() > 0) + 2)

    torch.set_num_threads(2)
    torch.ones(1_000_000).cos()
    assert run_isolated(job) == 3


def test_a_launcher_that_stops_still_leaves_the_table(start, grid, tmp_path, capfd):
    def lose_the_second_node():
        run_job = sweep.run_job

        def lost(config, *rest):
            if config.seed:
                raise RuntimeError("Job 1 was cancelled\nand much more")
            run_job(config, *rest)

        sweep.run_job = lost

    assert start([*grid, "seed=0,1"], lose_the_second_node).wait() == 1
    assert "The launcher stopped, so the table may lack jobs (Job 1 was cancelled)" in capfd.readouterr().err
    assert last_ranking(tmp_path)["macro_f1"].notna().tolist() == [True]


@pytest.mark.parametrize(
    ("plugin", "arguments", "failed"),
    [
        ("joblib", ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "seed=-1,0"], [False, True]),
        ("submitit", ["hydra/launcher=submitit_local", "seed=0"], [False]),
    ],
)
def test_launchers_run_jobs_in_other_processes(start, grid, tmp_path, plugin, arguments, failed):
    pytest.importorskip(f"hydra_plugins.hydra_{plugin}_launcher")
    assert start([*grid, *arguments]).wait() == any(failed)
    ranked = last_ranking(tmp_path)
    assert ranked["error"].notna().tolist() == failed
    # Only a new interpreter, which `without_reports` does not reach, writes the report.
    assert (tmp_path / ranked["run"][0] / "report.html").is_file()
