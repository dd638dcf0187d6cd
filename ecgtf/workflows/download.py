"""`ecgtf download`: fetch public databases, or list what is on disk."""

import argparse
import sys
from pathlib import Path

from ecgtf.files import data_dir
from ecgtf.records.databases import Database, ensure_database, find_database
from ecgtf.records.databases.download import can_download
from ecgtf.registry import DATABASES, load_entry_points

DEFAULT_DATABASES = ("mitdb", "cudb", "vfdb", "aftdb")  # those of the default task
LARGE_DATABASES = ("cinc2017", "ptbxl", "chapman", "picsdb")  # fetched only by name


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "databases",
        nargs="*",
        metavar="DATABASE",
        help=f"any of {', '.join(DATABASES)}; or all, for ecgtf's own but {', '.join(LARGE_DATABASES)} "
        f"(default: {' '.join(DEFAULT_DATABASES)})",
    )
    parser.add_argument(
        "--root", type=Path, help="the data folder (default: ECGTF_DATA, else data/ or the user's cache)"
    )
    parser.add_argument("--list", action="store_true", help="show what is on disk, and fetch nothing")
    parser.add_argument("--verify", action="store_true", help="also check the files present, and replace damaged ones")
    parser.add_argument("--archive", type=Path, metavar="ZIP", help="unpack mendeley from a zip downloaded by hand")


def run(args: argparse.Namespace) -> int:
    """Fetch or list the chosen databases, and return 1 if any could not be completed."""
    root = args.root.expanduser() if args.root else data_dir()
    names = _chosen_databases(args)
    print(f"Data folder: {root.absolute()}", flush=True)
    failed, width = False, max(8, *map(len, names))
    for name in names:
        try:
            database = find_database(name)
            if not args.list:
                ensure_database(name, root, verify=args.verify, archive=args.archive)
            present = len(database.present(root / name))
            if not (args.list or present or can_download(database)):
                raise ValueError(f"{name} has no download. Put its files in {(root / name).absolute()}.")
        except (ConnectionError, PermissionError, ValueError) as error:  # the next may be complete, or elsewhere
            print(f"ecgtf download: error: {error}", file=sys.stderr)
            failed = True
        else:
            print(f"{name:<{width}} {_count(present, database)} records   {database.credit}".rstrip(), flush=True)
    if "all" in _given_names(args) and not args.list and (left := [n for n in LARGE_DATABASES if n not in names]):
        print(f"The large databases are fetched only by name: ecgtf download {' '.join(left)}")
    return int(failed)


def _count(present: int, database: Database) -> str:
    return f"{present:>5} {'' if database.size is None else f'of {database.size}':<8}"


def _given_names(args: argparse.Namespace) -> list[str]:
    names = [name for word in args.databases for name in word.split(",") if name]
    return [name if name in DATABASES else name.lower() for name in names]


def _chosen_databases(args: argparse.Namespace) -> list[str]:
    names = _given_names(args)
    if args.archive:
        if set(names) - {"mendeley"}:
            raise ValueError("--archive is for mendeley only. Unpack other databases into the data folder yourself.")
        if not args.archive.is_file():
            raise FileNotFoundError(f"{args.archive} is not a file. Give --archive the path of Mendeley's zip.")
        return ["mendeley"]
    if args.list and (not names or "all" in names):
        load_entry_points()
        return list(DATABASES)
    if "all" in names:
        own = [name for name in DATABASES if DATABASES.is_built_in(name) and name not in LARGE_DATABASES]
        names = [name for name in own if can_download(find_database(name))] + [name for name in names if name != "all"]
    return [find_database(name).name for name in dict.fromkeys(names or DEFAULT_DATABASES)]
