"""Plain threads that live for one call, so that a fork never inherits a pool without its threads."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor


def run_all(tasks: Sequence[Callable[[], None]], threads: int) -> None:
    """Run every task on up to `threads` threads, of which the caller's is one. An error or Ctrl-C stops them all."""
    waiting = deque(tasks)

    def work() -> None:
        try:
            while True:
                try:
                    task = waiting.popleft()
                except IndexError:
                    return
                task()
        finally:
            waiting.clear()

    helpers = min(threads, len(tasks)) - 1
    if helpers < 1:
        work()
        return
    with ThreadPoolExecutor(helpers, "ecgtf") as pool:
        futures = [pool.submit(work) for _ in range(helpers)]
        work()
    for future in futures:
        future.result()
