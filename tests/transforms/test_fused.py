"""The numba kernel against the torch path, which is the reference."""

import multiprocessing
import threading

import numpy as np
import pytest
import torch

from ecgtf.transforms import CWT, STFT, Scattering, Superlet
from ecgtf.transforms.fused import execution as fused
from ecgtf.transforms.fused.threads import run_all
from ecgtf.transforms.kernels import Row


@pytest.fixture
def runs(monkeypatch):
    """The stages of each call of the fused kernel."""
    calls, run = [], fused.run
    monkeypatch.setattr(fused, "run", lambda x, stages, *rest: calls.append(stages) or run(x, stages, *rest))
    return calls


@pytest.fixture
def compare(runs, exact, monkeypatch):
    def check(job, x, tolerance=5e-6):
        """Hold the two paths equal, and return the banks that the fused one used."""
        x = np.asarray(x, dtype="f4")
        runs.clear()
        found = job(x)
        banks = [bank for stages in runs for stage in stages for bank in stage.banks]
        assert banks
        runs.clear()
        with monkeypatch.context() as patch:
            patch.setenv("ECGTF_TORCH_ONLY", "1")
            assert exact.error(found, job(x)) < tolerance
        assert not runs
        return banks

    return check


@pytest.mark.parametrize("seed", range(24))
def test_random_settings_equal_the_torch_path(seed, compare):
    rng = np.random.default_rng(seed)
    n, frames = int(rng.choice([101, 128, 250, 333, 900, 1280])), rng.choice([None, 45, 63, 70, 125, 320, 384])
    freqs = np.geomspace(rng.uniform(2, 9), rng.choice([12, 40, 64]), rng.integers(1, 12))
    order = 1 if seed % 4 == 0 else rng.uniform(1, 5, 2)
    transform, x = Superlet(128, freqs, rng.choice([1, 2, 5]), order, frames), rng.normal(size=(3, n))
    compare(transform, x)
    compare(transform.signed, x, 1e-4)  # long frames cancel most of it, but not its rounding errors


@pytest.mark.parametrize("n", [1000, 20_001])
def test_every_kind_of_transform_equals_the_torch_path(n, rng, compare):
    x, freqs = rng.normal(size=(2, n)), [0.7, *np.geomspace(1.5, 2.5, 20), 20, 64]
    banks = compare(CWT(128, freqs, output="complex"), x)
    assert {(bank.unmixed, len(bank.taps) > 0) for bank in banks} >= {(True, True), (False, True), (True, False)}
    compare(CWT(128, freqs), x)
    own = Superlet(128, [10], 3, 3)
    own.rows = (Row(own.rows[0].kernels, (0.5, 0.0, 0.5)),)
    compare(own, x)
    compare(STFT(128, [3, 4, 30], frames=7), x)
    compare(Scattering(128, [10, 30], rates=[2], frames=50), x)


@pytest.mark.parametrize(("n", "frames"), [(1800, 112), (36_000, 2240), (36_000, 18_000), (36_000, 9000)])
def test_interpolated_rows_and_frames_across_blocks_equal_the_torch_path(n, frames, rng, compare):
    banks = compare(Superlet(360, np.linspace(30, 32, 12), 5, 4.5, frames), rng.normal(size=(1, n)))
    assert any(len(bank.spline) for bank in banks) == (n > 2 * frames)


def test_other_cases_are_left_to_torch(rng, runs):
    x, transform = torch.tensor(rng.normal(size=(2, 2500))).float(), CWT(128, [2], frames=20)
    transform(x.double())
    transform(x.clone().requires_grad_())
    CWT(128, [2], frames=13)(x)  # an FFT with a factor of 13
    CWT(128, [0.001], frames=20)(x)
    gradient = torch.func.grad(lambda weight: (weight * transform(x)).sum())(torch.ones(()))
    assert not runs
    torch.testing.assert_close(gradient, transform(x).sum())
    assert runs


@pytest.mark.parametrize("windows", [1, 9])
def test_the_number_of_threads_is_torchs_and_changes_nothing(windows, rng, monkeypatch):
    x, transform, asked = rng.normal(size=(windows, 500)).astype("f4"), Superlet(128, [3, 9, 30], 3, 2, 50), []
    monkeypatch.setattr(fused, "THREAD_VALUES", 1)
    monkeypatch.setattr(fused, "run_all", lambda tasks, threads: asked.append(threads) or run_all(tasks, threads))
    results = []
    for threads in (1, 3):
        monkeypatch.setattr(torch, "get_num_threads", lambda threads=threads: threads)
        results.append(transform(x))
    assert asked == [1, 3]
    torch.testing.assert_close(*results, rtol=1e-5, atol=0)


def test_an_error_in_another_thread_reaches_the_caller():
    both_running = threading.Barrier(2, timeout=30)

    def task():
        both_running.wait()
        if threading.current_thread() is not threading.main_thread():
            raise MemoryError("in a task")

    with pytest.raises(MemoryError, match="in a task"):
        run_all([task, task], 2)


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_threads_work_again_after_a_fork(rng, monkeypatch):
    monkeypatch.setattr(fused, "THREAD_VALUES", 1)
    monkeypatch.setattr(torch, "get_num_threads", lambda: 2)
    x, transform = rng.normal(size=(8, 300)).astype("f4"), CWT(128, [5, 20])
    expected = transform(x).numpy()
    child = multiprocessing.get_context("fork").Process(
        target=lambda: np.testing.assert_array_equal(transform(x).numpy(), expected), daemon=True
    )
    child.start()
    child.join(60)
    assert child.exitcode == 0
