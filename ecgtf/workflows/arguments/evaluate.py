"""The arguments of `ecgtf evaluate`."""

import argparse
from pathlib import Path

from ecgtf.workflows.common.device_options import add_device_options
from ecgtf.workflows.common.overwriting import add_force_option


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "run", metavar="MODEL", help="a run's or a sweep's folder, a model file or a bundled model's name"
    )
    parser.add_argument(
        "overrides",
        nargs="*",
        help="data=TASK, data.KEY=VALUE, detector=NAME, subgroups=[...] or operating_point.KEY=VALUE, as for train",
    )
    parser.add_argument(
        "--refit",
        type=float,
        metavar="SHARE",
        help="refit calibration and thresholds on this share of the patients, score the others, and write the model",
    )
    parser.add_argument(
        "--noise", metavar="KIND", help="add white, mains, bw, ma or em noise, from stretches that training never uses"
    )
    parser.add_argument("--snr", type=float, help="the signal-to-noise ratio in dB")
    parser.add_argument(
        "--output", "-o", type=Path, help="the folder to write (default: a new one inside the run, or in runs/)"
    )
    add_device_options(parser)
    add_force_option(parser)
