"""The `ecgtf` command. Only the chosen workflow is imported, so that `--help` answers at once."""

import argparse
import errno
import io
import os
import sys
from importlib import import_module

from ecgtf import __version__, load_plugins

COMMANDS = {
    "train": "train and test an experiment; takes Hydra overrides such as experiment=demo",
    "download": "fetch ECG databases",
    "evaluate": "score a trained run on other data, or with added noise",
    "compare": "set runs side by side, with paired patient-level intervals",
    "predict": "label the rhythm of recordings",
    "embed": "write a model's features for each window of recordings",
    "stream": "show live beats, heart rate and rhythm from standard input or a serial port",
    "detect": "find R peaks, with HRV and scores",
    "denoise": "clean a recording",
    "plot": "draw a recording's time-frequency images",
    "tune": "search an experiment's settings with Optuna",
    "export": "write a signal-to-label model for torch.export or ONNX",
}
USER_ERRORS = (ValueError, OSError, MemoryError, ImportError)


def main(argv: list[str] | None = None) -> int:
    """Run one command and return its exit code. ECGTF_DEBUG=1 keeps the traceback of an error."""
    _escape_unprintable()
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
    workflow = import_module(f"ecgtf.workflows.{command}")
    if command == "train":  # Hydra has its own parser
        return workflow.main(arguments, found.plugin)
    parser = argparse.ArgumentParser(prog=f"ecgtf {command}", description=COMMANDS[command])
    workflow.add_arguments(parser)
    _add_plugin_option(parser)
    return workflow.run(parser.parse_args(arguments, found))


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
