"""`ecgtf paper`: a run's or a comparison's figures, tables and methods, as files."""

import argparse
import hashlib
import json
from pathlib import Path

from ecgtf.evaluation.runs import read_history, read_run
from ecgtf.files import atomic_path, write_json
from ecgtf.reports import exhibits
from ecgtf.reports.console import print_remarks
from ecgtf.workflows.common.comparing import compare_as_asked
from ecgtf.workflows.common.overwriting import Kind, check_outputs
from ecgtf.workflows.common.terminal import show_log

# The digest of each file as it was written. An author edits these files, and an edited one is theirs.
_WRITTEN = ".ecgtf-paper.json"


def run(args: argparse.Namespace) -> int:
    """Write the files, and return the exit code."""
    show_log()
    if len(args.runs) == 1 and not args.group and (args.runs[0] / "metrics.json").is_file():
        if args.metric:
            raise ValueError("--metric chooses the figures of a comparison, and this is one run. Leave it out.")
        folder = args.output or args.runs[0] / "paper"
        made = exhibits.of_run(read_run(args.runs[0]), args.outputs, read_history(args.runs[0]))
    else:
        folder = args.output or Path("paper")
        made = exhibits.of_comparison(*compare_as_asked(args), args.outputs, args.seed)
    _write(made.files(args.format), folder, args.force)
    print_remarks(made.notes, [])
    print(f"Figures ({args.format}): {', '.join(made.figures) or 'none'}")
    print(f"Tables (csv, tex): {', '.join(made.tables) or 'none'}")
    print(f"Folder: {folder}")
    return 0


def _write(files: dict[str, bytes], folder: Path, force: bool) -> None:
    try:
        written = dict(json.loads((folder / _WRITTEN).read_text(encoding="utf-8")))
    except (FileNotFoundError, ValueError, TypeError):
        written = {}

    def is_ours(path: Path) -> bool:
        return (content := path.read_bytes()) == files[path.name] or _digest(content) == written.get(path.name)

    check_outputs({folder / name: Kind("as ecgtf paper wrote it", is_ours) for name in files}, force)
    for name, content in files.items():
        with atomic_path(folder / name) as temporary:
            temporary.write_bytes(content)
    write_json(folder / _WRITTEN, written | {name: _digest(content) for name, content in files.items()})


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
