"""A model in a process of its own. Importing torch takes seconds and holds Python's lock, which would delay beats."""

import json
import os
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from ecgtf.live.backlog import Backlog
from ecgtf.plugins import loaded_plugins


class RhythmProcess:
    """Takes samples at once, also while the model loads, and gives "model", "rhythm" and "error" events."""

    def __init__(self, models: list[Path], fs: float, every: float) -> None:
        arguments = [json.dumps(list(map(str, models))), repr(fs), repr(every), *loaded_plugins()]
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "ecgtf.live.labelling", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            # Ctrl-C is for the parent, which then ends this process.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._samples, self._stopped = Backlog(), False
        self._events: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        self._listener = threading.Thread(target=self._listen, args=(self._process.stdout,), daemon=True)
        self._listener.start()
        threading.Thread(target=self._feed, args=(self._process.stdin,), daemon=True).start()

    def push(self, samples: np.ndarray) -> None:
        """This waits only if the model is 131,072 samples behind, as it can be when a file is piped in."""
        self._samples.put(samples.astype(np.float64).tobytes())

    def events(self) -> list[dict[str, Any]]:
        return [self._events.get() for _ in range(self._events.qsize())]

    def finish(self, timeout: float) -> bool:
        """End the signal, and say whether the last window was labelled within `timeout` seconds."""
        self._samples.close()
        self._listener.join(timeout)
        return not self._listener.is_alive()

    def stop(self) -> None:
        self._stopped = True
        self._samples.close()
        self._process.kill()
        self._listener.join()

    def _feed(self, pipe: IO[bytes]) -> None:
        with suppress(OSError), pipe:
            while (data := self._samples.take()) is not None:
                pipe.write(data)
                pipe.flush()

    def _listen(self, pipe: IO[bytes]) -> None:
        with pipe:
            for line in pipe:
                if line.endswith(b"\n"):
                    self._events.put(json.loads(line))
        self._samples.close()
        if self._process.wait() and not self._stopped:
            self._events.put({"event": "error", "message": f"Its process ended with code {self._process.returncode}."})
