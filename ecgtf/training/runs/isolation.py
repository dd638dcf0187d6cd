"""Running a job in a process of its own, so that a crash or the out-of-memory killer ends that job alone."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable


def run_isolated(job: Callable[[], None]) -> int:
    """Returns the exit code, which is minus the signal for a killed job. Only Linux can fork torch safely."""
    if sys.platform != "linux":
        job()
        return 0
    child = multiprocessing.get_context("fork").Process(target=_as_child, args=(job,))
    # OpenMP hangs in a fork of a thread that has used it, so a new thread forks.
    starter = threading.Thread(target=child.start)
    starter.start()
    starter.join()
    try:
        child.join()
    finally:
        child.kill()
        child.join()
    return child.exitcode or 0


def _as_child(job: Callable[[], None]) -> None:
    # The parent answers Ctrl-C, and submitit's signal to requeue.
    for number in (signal.SIGINT, signal.SIGUSR2):
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    job()


def _end_with_parent() -> None:
    """An orphan would keep its run folder locked against the command that resumes it."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
