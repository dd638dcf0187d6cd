"""What `predict` and `embed` share: a progress bar, and a word on every recording that fails or needs a warning."""

import argparse
import signal
import sys
import threading
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any, Self

from ecgtf.inference.notice import NO_COVARIATES
from ecgtf.inference.recordings import Outcome, Pass, Source
from ecgtf.records import Note, summarise_notes
from ecgtf.records.scratch import long_signals_on_disk
from ecgtf.workflows.common.model_options import metadata_of, metadata_tables, model_paths
from ecgtf.workflows.common.options import record_options
from ecgtf.workflows.common.predict_outputs import shown

if TYPE_CHECKING:
    from rich.progress import Progress


class BatchRun:
    """A context in which a command takes the model of its options through some recordings.

    In it, `kill` acts as Ctrl-C does, so that the command can write what it has finished.
    """

    def __init__(self, command: str, args: argparse.Namespace, sources: Collection[Source]) -> None:
        paths, self._metadata = model_paths(args), metadata_of(args, sources)
        from ecgtf.inference.model import load_model  # after the checks, which need not wait for torch

        self.model = load_model(paths).to(args.device, args.batch_size)
        if args.metadata and not self.model.spec.covariates:
            _say(NO_COVARIATES)
        if not metadata_tables(args):  # what is wrong for one recording is wrong for all
            self.model.covariates(self._metadata(next(iter(sources))))
        self.command, self.total, self.done = command, len(sources), 0
        self._sources, self._options = sources, record_options(args)
        self.failures: list[tuple[Source, str]] = []
        self._notes: list[Note] = []
        self._row_errors: Counter[tuple[object, str]] = Counter()
        self._is_writing = self._was_interrupted = False
        self._bar: Progress | None = None
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        self._stack.enter_context(long_signals_on_disk())
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                    self._stack.callback(signal.signal, number, signal.signal(number, self._interrupt))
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
        for (path, _cause), count in self._row_errors.items():
            if count > 1:
                _say(f"ecgtf {self.command}: {path}: {count - 1:,} more failed in the same way.")
        if self.failures and self.total > 1:
            _say(f"ecgtf {self.command}: {len(self.failures):,} of {self.total:,} recordings failed.")
        if kind is KeyboardInterrupt:
            _say(f"ecgtf {self.command}: stopped after {self.done:,} of {self.total:,} recordings.")

    @contextmanager
    def writing(self) -> Iterator[None]:
        """A block that Ctrl-C does not cut short, unless it is pressed twice."""
        self._is_writing = True
        try:
            yield
        finally:
            was_interrupted, self._is_writing, self._was_interrupted = self._was_interrupted, False, False
        if was_interrupted:
            raise KeyboardInterrupt

    def _interrupt(self, *_: object) -> None:
        if self._was_interrupted or not self._is_writing:
            raise KeyboardInterrupt
        self._was_interrupted = True

    def outcomes(self, work: Callable[..., Any], keeps_lead: bool = False) -> Iterator[Outcome]:
        """The outcome of each recording that did not fail. `work` and `keeps_lead` are those of `Pass`."""
        advance = self._move if self.total == 1 else None
        for outcome in Pass(self.model, work, self._options, self._metadata, advance, keeps_lead).over(self._sources):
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
        if source.row is not None:
            self._row_errors[source.origin, cause] += 1
            if self._row_errors[source.origin, cause] > 1:
                return
            cause = cause.replace(f"{source.origin}:", f"{source}:", 1)
        _say(f"ecgtf {self.command}: error: {cause if is_named else f'{source}: {cause}'}")

    def _move(self, done: int, total: int) -> None:
        if self._bar:
            title = f"{self.done:,} of {self.total:,} recordings" if self.total > 1 else "Running the model"
            self._bar.update(self._task, completed=done, total=total, description=title)


def _say(text: str) -> None:
    print(shown(text), file=sys.stderr)
