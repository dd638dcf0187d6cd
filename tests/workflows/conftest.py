import gc
import multiprocessing
import os
import signal
import sys
from pathlib import Path

import pytest

from ecgtf.cli import main


@pytest.fixture(scope="session")
def short_overrides(tiny_overrides):
    """Three epochs of four steps, each with a resume point."""
    return [*tiny_overrides, "trainer.max_epochs=3", "trainer.epoch_size=32", "trainer.resume_interval_s=0"]


@pytest.fixture
def without_reports(monkeypatch):
    """Drawing the report takes longer than a short run."""
    monkeypatch.setattr("ecgtf.training.runs.results.write_report", lambda *_: None)
    monkeypatch.setattr("ecgtf.training.experiment.pick_examples", lambda *_: [])


class Command(getattr(multiprocessing.context, "ForkProcess", object)):
    """`ecgtf` in a fork, which can be killed like any process and, after `tiny_run`, has nothing left to import."""

    def __init__(self, arguments, prepare, environment):
        super().__init__()
        self.arguments, self.prepare, self.environment = [str(word) for word in arguments], prepare, environment

    def run(self):
        os.environ.update({name: str(value) for name, value in self.environment.items()})
        if self.prepare:
            self.prepare()
        gc.freeze()  # a collection would copy every page that the fork shares
        code = main(self.arguments)
        for worker in multiprocessing.active_children():  # a fork would wait for joblib's idle workers
            worker.terminate()
        sys.exit(code)

    def wait(self):
        self.join(600)
        return self.exitcode


@pytest.fixture
def one_thread():
    """OpenMP's threads do not survive a fork, and sums depend on how many there are."""
    import torch

    before = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(before)


@pytest.fixture
def start(one_thread, tiny_run):
    """start(arguments, prepare=None, **environment) begins a command; `prepare` runs in its process first."""
    if sys.platform != "linux":
        pytest.skip("torch can be forked only on Linux")
    commands = []

    def begin(arguments, prepare=None, **environment):
        commands.append(Command(arguments, prepare, environment))
        commands[-1].start()
        return commands[-1]

    yield begin
    for command in commands:
        command.kill()
        command.join()


@pytest.fixture(scope="session")
def kill_while_writing():
    """A `prepare` that kills its process when the nth file whose path ends in `name` is half written."""

    def choose(name, nth=1):
        def prepare():
            replace, seen = Path.replace, []

            def half_written(temporary, target):
                seen.extend([target] * str(target).endswith(name))
                if len(seen) == nth:
                    os.truncate(temporary, temporary.stat().st_size // 2)
                    os.kill(os.getpid(), signal.SIGKILL)
                return replace(temporary, target)

            Path.replace = half_written

        return prepare

    return choose


@pytest.fixture
def builds(tmp_path, monkeypatch):
    """A function that lists the records whose cache entry this process or its forks have built."""
    from ecgtf.datasets.preparation import building

    build, journal = building.Builder.build, tmp_path / "builds.txt"

    def noted(self, source, *rest):
        with journal.open("a") as file:
            print(source.record, file=file)
        build(self, source, *rest)

    monkeypatch.setattr(building.Builder, "build", noted)
    return lambda: journal.read_text().split()
