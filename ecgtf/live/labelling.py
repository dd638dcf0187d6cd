"""Labelling a signal as it arrives. As a program, this is the far end of `RhythmProcess`."""

import json
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch

from ecgtf.inference.labelling import label_signal
from ecgtf.inference.model import Model, load_model
from ecgtf.inference.notice import SYNTHETIC_MODEL, listed
from ecgtf.plugins import load_plugins

_SAMPLES_AT_ONCE = 2**13


class LiveLabeller:
    """Labels the latest window every `every` seconds, and holds no more samples than that needs."""

    def __init__(self, model: Model, fs: float, every: float) -> None:
        if model.spec.unit == "beat":
            raise ValueError(
                "It classifies beats, against minutes of signal on both sides, so it cannot run live. "
                "Record with --save, then use ecgtf predict."
            )
        if model.spec.n_leads > 1:
            raise ValueError(f"It takes {model.spec.n_leads} leads, and a stream has one. Choose another --model.")
        if model.spec.covariates:
            raise ValueError(
                f"It also reads the patient's {listed(list(model.spec.covariates))}, which a stream does not have. "
                "Record with --save, then use ecgtf predict --metadata."
            )
        self._model, self._fs, self._every = model, fs, every
        self._length = round(model.spec.window_s * fs)
        self._held = np.empty(0)
        self._origin = self._windows = 0

    def push(self, samples: np.ndarray) -> Iterator[dict[str, Any]]:
        """Yield a row, as `label_signal` would give it, for each window that these samples complete."""
        self._held = np.concatenate([self._held, samples])
        while (start := self._next_start()) + self._length <= len(self._held):
            yield self._label(self._held[start : start + self._length], (self._origin + start) / self._fs)
            self._windows += 1
        spent = min(self._next_start(), len(self._held))
        self._held, self._origin = self._held[spent:], self._origin + spent

    def _next_start(self) -> int:
        return round(self._windows * self._every * self._fs) - self._origin

    def _label(self, x: np.ndarray, start_s: float) -> dict[str, Any]:
        row = label_signal(self._model, x, self._fs).iloc[0]
        times = {"start_s": round(start_s, 4), "end_s": round(start_s + self._model.spec.window_s, 4)}
        label = {"label": str(row["label"])} if "label" in row else {}
        numbers = row.drop(["start_s", "end_s", "label", "leads", "fault"], errors="ignore")
        scores = {name: None if row["fault"] else round(float(value), 6) for name, value in numbers.items()}
        return times | label | scores | {"fault": str(row["fault"]) or None}


def serve(models: list[str], fs: float, every: float, plugins: list[str]) -> None:
    """Read float64 samples from standard input until it ends, and print events as JSON lines."""
    events, sys.stdout = sys.stdout, sys.stderr  # a library's chatter must not pass for an event

    def send(event: str, **fields: Any) -> None:
        print(json.dumps({"event": event, **fields}, allow_nan=False), file=events, flush=True)

    torch.set_num_threads(1)  # leave the other cores to the beats
    try:
        load_plugins(plugins)
        model = load_model(models)
        labeller, spec = LiveLabeller(model, fs, every), model.spec
        warning = SYNTHETIC_MODEL if spec.synthetic else None
        send("model", classes=spec.classes, window_s=spec.window_s, synthetic=spec.synthetic, warning=warning)
        data = b""
        while more := sys.stdin.buffer.read1(8 * _SAMPLES_AT_ONCE):  # type: ignore[union-attr]
            data += more
            whole = len(data) - len(data) % 8
            for row in labeller.push(np.frombuffer(data[:whole])):
                send("rhythm", **row)
            data = data[whole:]
    except BrokenPipeError:
        return
    except (ValueError, OSError, MemoryError, ImportError) as error:
        send("error", message=str(error) or type(error).__name__)


if __name__ == "__main__":
    serve(json.loads(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3]), sys.argv[4:])
