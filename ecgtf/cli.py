"""The `ecgtf` command. Only the chosen workflow is imported, and for `--help` only its arguments."""

import argparse
import atexit
import errno
import gc
import io
import os
import sys
from copy import copy
from importlib import import_module
from importlib.util import find_spec

from ecgtf import __version__, load_plugins

COMMANDS = {
    "train": "train and test an experiment; takes Hydra overrides such as experiment=demo",
    "twin": "train an experiment and its raw-signal twin, and compare the two",
    "download": "fetch ECG databases",
    "evaluate": "score a trained run on other data, or with added noise",
    "compare": "set runs side by side, with paired patient-level intervals",
    "paper": "write a run's or a comparison's figures, tables and methods as SVG or PDF, CSV and LaTeX",
    "predict": "label the rhythm of recordings",
    "explain": "show which leads, bands, waves and moments an answer rests on",
    "episodes": "find AF, VT, VF and pauses in long recordings, with a Holter report and scores",
    "embed": "write a model's features for each window of recordings",
    "stream": "show live beats, heart rate and rhythm from standard input or a serial port",
    "detect": "find R peaks, with HRV and scores",
    "denoise": "clean a recording",
    "plot": "draw a recording's time-frequency images, or its twelve-lead sheet",
    "tune": "search an experiment's settings with Optuna",
    "export": "write a signal-to-label model for torch.export or ONNX",
}
USER_ERRORS = (ValueError, OSError, MemoryError, ImportError)


def main(argv: list[str] | None = None) -> int:
    """Run one command and return its exit code. ECGTF_DEBUG=1 keeps the traceback of an error."""
    _escape_unprintable()
    if argv is None:  # the process is ours
        _collect_garbage_rarely()
    arguments = sys.argv[1:] if argv is None else argv
    command = _overview().parse_args(arguments[:1]).command
    try:
        return _run(command, arguments[1:])
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader left, as `head` does; without this Python complains again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except USER_ERRORS as error:
        if os.environ.get("ECGTF_DEBUG"):
            raise
        print(f"ecgtf {command}: error: {_describe(error)}", file=sys.stderr)
        return 1


def _escape_unprintable() -> None:
    """Redirected output on Windows is in a code page such as cp1252, where printing Ł would be an error."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _collect_garbage_rarely() -> None:
    """Importing torch makes a million lasting objects, and searching them for cycles is a quarter of a short run."""
    gc.set_threshold(100_000, 10, 10)
    atexit.register(gc.freeze)  # nor are they searched as Python ends


def _overview() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="ecgtf", description="ECG classification through time-frequency images.")
    parser.add_argument("--version", action="version", version=f"ecgtf {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    return parser


def _run(command: str, arguments: list[str]) -> int:
    # Plugins load first, so that a command's own options can offer their parts.
    early = argparse.ArgumentParser(prog=f"ecgtf {command}", add_help=False, allow_abbrev=False)
    _add_plugin_option(early)
    found, arguments = early.parse_known_args(arguments)
    load_plugins(found.plugin)
    workflow, declared = f"ecgtf.workflows.{command}", f"ecgtf.workflows.arguments.{command}"
    parser = argparse.ArgumentParser(prog=f"ecgtf {command}", description=COMMANDS[command])
    import_module(declared if find_spec(declared) else workflow).add_arguments(parser)
    _add_plugin_option(parser)
    if command != "train":
        options = _parse(parser, arguments, found)
        return import_module(workflow).run(options)
    if {"-h", "--help"} & set(arguments):
        known, _ = parser.parse_known_args([word for word in arguments if word not in ("-h", "--help", "-c")])
        print(parser.format_help(), import_module(declared).list_groups(known.config_dir), sep="\n")
        parser.exit()
    return import_module(workflow).main(arguments, found.plugin)  # Hydra has its own parser


def _parse(parser: argparse.ArgumentParser, arguments: list[str], found: argparse.Namespace) -> argparse.Namespace:
    """Files and overrides may stand before, between and after the flags."""
    options, left_over = parser.parse_known_args(arguments, copy(found))
    if not left_over:
        return options
    try:
        return parser.parse_intermixed_args(arguments, found)
    except TypeError:  # argparse cannot intermix an argument that excludes a flag, of which there is only ever one
        parser.error(f"unrecognized arguments: {' '.join(left_over)}")


def _add_plugin_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--plugin",
        action="append",
        default=[],
        metavar="FILE",
        help="a Python file or module that registers parts of your own; may be repeated",
    )


def _describe(error: BaseException) -> str:
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        place = f" while writing {error.filename}" if error.filename else ""
        return f"the disk is full{place}. Free some space and run the same command again."
    return str(error) or type(error).__name__
