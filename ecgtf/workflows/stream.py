"""`ecgtf stream`: live beats, heart rate and rhythm from standard input or a serial port."""

import argparse
import math
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ecgtf.inference.notice import NOT_A_DEVICE
from ecgtf.live.arrival_rate import ArrivalRate
from ecgtf.live.beats import WARM_UP_S, LiveBeats
from ecgtf.live.recorder import LiveFile
from ecgtf.live.rhythm_process import RhythmProcess
from ecgtf.live.sample_lines import SampleLines
from ecgtf.live.sources import LiveSource, open_serial, open_stdin
from ecgtf.live.views import JsonView, label_of, open_view
from ecgtf.workflows.common.model_options import add_model_option, model_paths

POLL_S = 0.05
SILENCE_S = 5.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--fs", type=float, required=True, help="sampling rate in Hz")
    parser.add_argument("--port", help="a serial port, such as /dev/ttyACM0 or COM3 (default: standard input)")
    parser.add_argument("--baud", type=int, default=115200, help="the port's speed (default: 115200)")
    parser.add_argument("--column", type=int, metavar="N", help="the ECG's column from 0, if a line holds several")
    parser.add_argument("--decimal-comma", action="store_true", help="read 0,5 as one number")
    add_model_option(parser)
    parser.add_argument("--no-rhythm", action="store_true", help="show beats and heart rate only, with no model")
    parser.add_argument("--every", type=float, default=2.0, metavar="S", help="seconds between labels (default: 2)")
    parser.add_argument(
        "--warm-up",
        type=float,
        default=WARM_UP_S,
        metavar="S",
        help="seconds in which the detector learns the lead, and holds its beats back (default: %(default)g)",
    )
    parser.add_argument("--json", action="store_true", help="print each event as a line of JSON")
    parser.add_argument("--save", type=Path, metavar="FILE", help="also write the samples to a new .csv file")
    parser.add_argument("--unit", help="V, mV, uV or counts, to note in the saved file")


def run(args: argparse.Namespace) -> int:
    if not (math.isfinite(args.every) and args.every >= 0.1):
        raise ValueError(f"--every must be at least 0.1 seconds, not {args.every:g}.")
    beats = LiveBeats(args.fs, args.warm_up)
    models = [] if args.no_rhythm else model_paths(args)
    with ExitStack() as stack:
        file = stack.enter_context(closing(LiveFile(args.save.expanduser(), args.fs, args.unit))) if args.save else None
        source = open_serial(args.port, args.baud) if args.port else open_stdin()
        stack.callback(source.stop)
        interrupted = stack.enter_context(_interruption())
        rhythm = RhythmProcess(models, args.fs, args.every) if models else None
        if rhythm:
            stack.callback(rhythm.stop)
        beats.prepare()
        view = stack.enter_context(closing(open_view(args.json, args.fs)))
        view.show({"event": "start", "source": source.name, "fs": args.fs, "notice": NOT_A_DEVICE})

        lines = SampleLines(args.column, "," if args.decimal_comma else ".", source.starts_mid_line)
        model_failed = False
        for samples in _samples(source, lines, interrupted, args):
            if file:
                file.append(samples)
            view.trace(samples)
            _show(view, beats.push(samples))
            if rhythm and not interrupted.is_set():
                rhythm.push(samples)
                model_failed |= _show_rhythm(view, beats, rhythm.events())
        _show(view, beats.flush())
        is_done = not (rhythm and beats.samples)
        while rhythm and not is_done:
            is_done = rhythm.finish(POLL_S) or interrupted.is_set()
            model_failed |= _show_rhythm(view, beats, rhythm.events())

        counts = {"samples": beats.samples, "missing": beats.missing, "beats": beats.beats}
        saved = str(file.path) if file and file.samples else None
        view.show({"event": "end", "duration_s": round(beats.samples / args.fs, 4), **counts, "saved": saved})
    if lines.damaged or lines.skipped:
        _warn(f"{lines.damaged:,} unreadable line(s) became missing samples; {lines.skipped:,} other(s) were skipped.")
    if source.failure and not interrupted.is_set():
        raise OSError(f"{source.name} was disconnected. Plug it in, and start again.") from source.failure
    if not beats.samples and not interrupted.is_set():
        raise ValueError(f"{source.name} gave no samples. Send one number a line.")
    return 1 if model_failed else 0


def _samples(
    source: LiveSource, lines: SampleLines, interrupted: threading.Event, args: argparse.Namespace
) -> Iterator[np.ndarray]:
    """Each arrival's samples, and none every POLL_S. After Ctrl-C, what has already arrived still comes."""
    arrival, count, heard_s = ArrivalRate(args.fs), 0, time.monotonic()
    while (data := source.backlog.take(POLL_S)) is not None:
        samples, now_s = lines.feed(data), time.monotonic()
        if len(samples):
            count, heard_s = count + len(samples), now_s
            if args.port and (rate := arrival.mismatch(count, now_s)):
                _warn(
                    f"{rate:.0f} samples arrive each second, but --fs is {args.fs:g}. Rates and labels will be wrong."
                )
        elif now_s - heard_s > SILENCE_S:
            remedy = "Check --baud, and that the board is sending." if args.port else "Pipe them in, or give --port."
            _warn(f"No samples for {SILENCE_S:g} s; still waiting. {remedy}")
            heard_s = math.inf
        yield samples
        if interrupted.is_set():
            source.stop()
    if source.ended and not interrupted.is_set():
        yield lines.finish()


def _show(view: JsonView, events: list[dict[str, Any]]) -> None:
    for event in events:
        view.show(event)


def _show_rhythm(view: JsonView, beats: LiveBeats, events: list[dict[str, Any]]) -> bool:
    """Whether the model failed. The recording goes on without it."""
    for event in events:
        view.show(event)
        if event["event"] == "rhythm":
            beats.note_label(label_of(event))
        elif event["event"] == "error":
            beats.note_label(None)
            _warn(f"error: the model cannot be used, so there are no rhythm labels. {event['message']}")
    return any(event["event"] == "error" for event in events)


def _warn(message: str) -> None:
    print(f"ecgtf stream: {message}", file=sys.stderr, flush=True)


@contextmanager
def _interruption() -> Iterator[threading.Event]:
    """The first Ctrl-C or `kill` asks for an orderly end; a second one does not wait for it."""
    asked = threading.Event()

    def ask(*_: object) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    earlier = {number: signal.signal(number, ask) for number in numbers}
    try:
        yield asked
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
