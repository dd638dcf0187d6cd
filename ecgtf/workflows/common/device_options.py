"""Options shared by the commands that run a trained model."""

import argparse


def add_device_options(parser: argparse.ArgumentParser) -> None:
    """Add --device and --batch-size."""
    parser.add_argument("--device", default="auto", help="cpu, cuda, cuda:N or mps (default: cuda if there is one)")
    parser.add_argument("--batch-size", type=_at_least_one, metavar="N", help="windows that the network takes at once")


def _at_least_one(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"it must be a whole number of at least 1, not {text}")
    return int(text)
