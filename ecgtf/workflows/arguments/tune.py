"""The arguments of `ecgtf tune`."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("overrides", nargs="+", help="experiment=NAME and other overrides, as for train")
    parser.add_argument("--space", type=Path, metavar="YAML", help="the search space (default: a network's optimiser)")
    parser.add_argument("--trials", type=int, default=30, help="trials of all workers and restarts (default: 30)")
    parser.add_argument("--storage", metavar="URL", help="an SQLAlchemy URL (default: SQLite in the study's folder)")
    parser.add_argument("--no-prune", action="store_true", help="train every trial to its end")
    parser.add_argument("--config-dir", type=Path, metavar="FOLDER", help="a folder with your own experiment/")
