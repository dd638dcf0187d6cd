"""What `predict` and `embed` share: a progress bar, and a word on every recording that fails or needs a warning."""

import argparse
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, Self

from ecgtf.inference.recordings import Outcome, Pass, Source
from ecgtf.records import Note, summarise_notes
from ecgtf.records.scratch import long_signals_on_disk
from ecgtf.workflows.common.options import record_options
from ecgtf.workflows.common.predict_outputs import shown

if TYPE_CHECKING:
    from rich.progress import Progress

    from ecgtf.inference.model import Model


class BatchRun:
    """A context in which a command goes through `total` recordings.

    In it, `kill` acts as Ctrl-C does, so that the command can write what it has finished.
    """

    def __init__(self, command: str, total: int) -> None:
        self.command, self.total, self.done = command, total, 0
        self.failures: list[tuple[Source, str]] = []
        self._notes: list[Note] = []
        self._bar: Progress | None = None
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        self._stack.enter_context(long_signals_on_disk())
        if threading.current_thread() is threading.main_thread():
            earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
            self._stack.callback(signal.signal, signal.SIGTERM, earlier)
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import Progress

            console = Console(stderr=True, soft_wrap=True)
            bar = Progress(console=console, transient=True, redirect_stdout=sys.stdout.isatty())
            self._bar, self._task = self._stack.enter_context(bar), bar.add_task("Reading", total=None)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._stack.close()
        for sentence in summarise_notes(self._notes):
            _say(sentence)
        if self.failures and self.total > 1:
            _say(f"ecgtf {self.command}: {len(self.failures):,} of {self.total:,} recordings failed.")
        if kind is KeyboardInterrupt:
            _say(f"ecgtf {self.command}: stopped after {self.done:,} of {self.total:,} recordings.")

    def outcomes(
        self,
        model: "Model",
        work: Callable[..., Any],
        sources: Iterable[Source],
        args: argparse.Namespace,
        keeps_lead: bool = False,
    ) -> Iterator[Outcome]:
        """The outcome of each recording that did not fail. `work` and `keeps_lead` are those of `Pass`."""
        options = {name: value for name, value in record_options(args).items() if name != "row"}
        for outcome in Pass(model, work, options, self._move if self.total == 1 else None, keeps_lead).over(sources):
            self._notes += outcome.notes
            self.done += 1
            if outcome.error:
                self.fail(outcome.source, outcome.error)
            elif outcome.source.row is not None:  # a file may hold thousands, with the same warning for each
                self._notes += [Note(str(outcome.source), sentence) for sentence in outcome.warnings]
            else:
                for sentence in outcome.warnings:
                    _say(f"{outcome.source}: warning: {sentence}")
            if not outcome.error:
                yield outcome
            self._move(self.done, self.total)

    def fail(self, source: Source, error: Exception) -> None:
        """Say why a recording has no result. The others go on."""
        cause = str(error) or "There is not enough memory. Give --lead, or split the recording."
        self.failures.append((source, cause))
        is_named = str(source.origin) in cause
        if is_named and source.row is not None:
            cause = cause.replace(f"{source.origin}:", f"{source}:", 1)
        _say(f"ecgtf {self.command}: error: {cause if is_named else f'{source}: {cause}'}")

    def _move(self, done: int, total: int) -> None:
        if self._bar:
            title = f"{self.done:,} of {self.total:,} recordings" if self.total > 1 else "Running the model"
            self._bar.update(self._task, completed=done, total=total, description=title)


def _say(text: str) -> None:
    print(shown(text), file=sys.stderr)
