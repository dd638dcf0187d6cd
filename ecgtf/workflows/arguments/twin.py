"""The arguments of `ecgtf twin`."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "overrides",
        nargs="+",
        metavar="OVERRIDE",
        help="as for ecgtf train; seed=0,1,2 trains both with each seed, and twin.KEY=VALUE changes the model, the "
        "optimiser or the trainer of the twin alone, as in twin.optimiser.lr=2e-3",
    )
    parser.add_argument(
        "--config-dir", "-cd", type=Path, metavar="FOLDER", help="a folder with your own experiment/ or other groups"
    )
