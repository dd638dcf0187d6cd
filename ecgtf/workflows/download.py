"""`ecgtf download`: fetch public databases, or list what is on disk."""

import argparse
import sys
from pathlib import Path

from ecgtf.files import data_dir
from ecgtf.records.databases.catalogue import DATABASES, find_database, present_records
from ecgtf.records.databases.download import ensure_database

DEFAULT_DATABASES = ("mitdb", "cudb", "vfdb", "aftdb")  # those of the default task


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "databases",
        nargs="*",
        metavar="DATABASE",
        help=f"any of {', '.join(DATABASES)}, or all (default: {' '.join(DEFAULT_DATABASES)})",
    )
    parser.add_argument(
        "--root", type=Path, help="the data folder (default: ECGTF_DATA, else data/ or the user's cache)"
    )
    parser.add_argument("--list", action="store_true", help="show what is on disk, and fetch nothing")
    parser.add_argument("--verify", action="store_true", help="also check the files present, and replace damaged ones")
    parser.add_argument("--archive", type=Path, metavar="ZIP", help="unpack mendeley from a zip downloaded by hand")


def run(args: argparse.Namespace) -> int:
    root = args.root.expanduser() if args.root else data_dir()
    names = _chosen_databases(args)
    print(f"Data folder: {root.absolute()}", flush=True)
    failed = False
    for name in names:
        try:
            if not args.list:
                ensure_database(name, root, verify=args.verify, archive=args.archive)
        except (ConnectionError, PermissionError) as error:  # the next database may be complete, or on another host
            print(f"ecgtf download: error: {error}", file=sys.stderr)
            failed = True
        else:
            present, database = len(present_records(name, root)), DATABASES[name]
            print(f"{name:<9}{present:>5} of {database.size:<5}records   {database.credit}", flush=True)
    return int(failed)


def _chosen_databases(args: argparse.Namespace) -> list[str]:
    names = [name.lower() for word in args.databases for name in word.split(",") if name]
    if args.archive:
        if set(names) - {"mendeley"}:
            raise ValueError("--archive is for mendeley only. Unpack other databases into the data folder yourself.")
        if not args.archive.is_file():
            raise FileNotFoundError(f"{args.archive} is not a file. Give --archive the path of Mendeley's zip.")
        return ["mendeley"]
    if "all" in names or (args.list and not names):
        return list(DATABASES)
    return [find_database(name).name for name in dict.fromkeys(names or DEFAULT_DATABASES)]
