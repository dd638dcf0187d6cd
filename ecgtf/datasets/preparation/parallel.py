"""Dividing recordings into shards, and building those on every core when that saves time.

The processes are loky's, which never run the user's script again, so it needs no `__main__` guard.
"""

import logging
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import as_completed
from typing import Any

from ecgtf.datasets.preparation.building import Batch, Builder, Built
from ecgtf.plugins import load_plugins, loaded_plugins
from ecgtf.registry import DETECTORS

# A shard is the most that a killed process loses. It grows beyond these sizes only to keep the number of files down.
SHARD_RECORDINGS, SHARD_SOURCE_BYTES, USUAL_SHARDS = 500, 16_000_000, 256
TRIAL_RECORDINGS = 32
WORTH_PROCESSES_S = 8.0  # starting them takes about two seconds
MOST_PROCESSES = 32
# A process needs up to about ten times a file's size, so this much may be open at once.
OPEN_SOURCE_BYTES = 400_000_000
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")

log = logging.getLogger(__name__)


def build_shards(
    builder: Builder, sources: Batch, sizes: dict[str, float], advance: Callable[[int], None]
) -> Iterator[Built]:
    """Build the recordings, whose files take `sizes` bytes, and yield each shard as it is finished.

    The first shard is built here, and its pace decides whether the rest are worth more processes.
    """
    first, *rest = _batches(sources, sizes)
    moments = [time.perf_counter()]

    def timed(count: int) -> None:
        moments.append(time.perf_counter())
        advance(count)

    yield builder.build_shard(first, timed)
    warm = moments[1:] if len(first) > 1 else moments  # the first recording also pays for imports
    remaining_s = (warm[-1] - warm[0]) / (len(warm) - 1) * (len(sources) - len(first))
    waiting = dict(enumerate(rest))
    if remaining_s > WORTH_PROCESSES_S and (processes := _processes(len(rest), max(sizes.values()))) > 1:
        yield from _in_processes(builder, waiting, processes, advance)
    for batch in waiting.values():
        yield builder.build_shard(batch, advance)


def _batches(sources: Batch, sizes: dict[str, float]) -> list[Batch]:
    most_recordings = max(SHARD_RECORDINGS, len(sources) / USUAL_SHARDS)
    most_bytes = max(SHARD_SOURCE_BYTES, sum(sizes.values()) / USUAL_SHARDS)
    batches: list[Batch] = [{}]
    filled = 0.0
    for key, source in sources.items():
        if filled >= most_bytes or len(batches[-1]) >= (most_recordings if batches[1:] else TRIAL_RECORDINGS):
            batches.append({})
            filled = 0.0
        batches[-1][key] = source
        filled += sizes[key]
    return batches


def _processes(shards: int, largest_bytes: float) -> int:
    from joblib import cpu_count  # which knows a container's and a scheduler's limits

    if multiprocessing.current_process().daemon:  # it may have no children
        return 1
    return int(min(cpu_count(), MOST_PROCESSES, shards, OPEN_SOURCE_BYTES // max(1, largest_bytes)))


def _in_processes(
    builder: Builder, waiting: dict[int, Batch], processes: int, advance: Callable[[int], None]
) -> Iterator[Built]:
    """Take each batch off `waiting` as it is built. After any error the rest stay there.

    The caller then builds them itself. That succeeds if the processes were at fault, as with a user's database that
    cannot be pickled, and otherwise raises the error where it can be traced.
    """
    from joblib.externals.loky import ProcessPoolExecutor

    name = builder.detector.name
    detectors = {name: DETECTORS[name]} if name in DETECTORS and not DETECTORS.is_built_in(name) else {}
    pool = None
    try:
        pool = ProcessPoolExecutor(
            processes, initializer=_start, initargs=(os.getpid(), loaded_plugins()), env=_ONE_THREAD
        )
        jobs = {pool.submit(_build, builder, batch, detectors): number for number, batch in waiting.items()}
        for job in as_completed(jobs):
            built = job.result()
            advance(len(waiting.pop(jobs[job])))
            yield built
    except Exception as error:
        cause = str(error).strip().partition("\n")[0]
        log.info("Preparing in several processes failed (%s), so one process goes on.", cause or type(error).__name__)
    finally:
        if pool is not None:
            pool.shutdown(kill_workers=bool(waiting))


def _start(parent: int, plugins: list[str]) -> None:
    def end_with_parent() -> None:
        while os.getppid() == started_by:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then ends its processes
    started_by = parent if os.name == "posix" else os.getppid()
    threading.Thread(target=end_with_parent, daemon=True).start()
    load_plugins(plugins)


def _build(builder: Builder, batch: Batch, detectors: dict[str, Any]) -> Built:
    DETECTORS.update(detectors)  # one from a script or a notebook is in no plugin
    return builder.build_shard(batch)
