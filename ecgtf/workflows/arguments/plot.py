"""The options of `ecgtf plot`, apart from its work, so that --help waits for neither torch nor Matplotlib."""

import argparse
from pathlib import Path

from ecgtf.beats.detectors.pcwa_names import WAVELETS
from ecgtf.workflows.common.options import add_record_options
from ecgtf.workflows.common.overwriting import add_force_option


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument("record", nargs="?", help="a WFDB record or any supported file")
    parser.add_argument(
        "--show",
        choices=("transforms", "sheet", "leads", "dmd", "scattering", "pcwa"),
        default="transforms",
        help="GSMD modes and time-frequency images (the default); the twelve-lead sheet or every lead in full, to "
        "scale (--lead I,V1 chooses some); dynamic modes, a scattergram, or PCWA's clusters",
    )
    parser.add_argument(
        "--response",
        nargs="+",
        metavar="FILTER",
        help="draw filters' frequency responses instead of a record, at --fs (default: 360) and up to Nyquist. "
        "A filter is a denoiser, a decomposition, riesz or charef, with any options: lowpass:cutoff=40,order=4",
    )
    add_record_options(parser, row=True)
    parser.add_argument("--start", type=float, default=0, help="where the excerpt starts, in seconds (default: 0)")
    parser.add_argument("--duration", type=float, default=10, help="its length in seconds (default: 10)")
    parser.add_argument("--fmin", type=float, default=1, help="the lowest frequency in Hz (default: 1)")
    parser.add_argument("--fmax", type=float, help="the highest frequency in Hz (default: 40, or Nyquist if lower)")
    parser.add_argument("--spacing", choices=("linear", "log"), default="linear", help="of the frequency axis")
    parser.add_argument(
        "--transforms",
        nargs="+",
        metavar="NAME",
        default=["stft", "cwt", "aslt", "faslt"],
        help="the images to draw: any transform but scattering (default: stft cwt aslt faslt)",
    )
    parser.add_argument("--modes", type=int, default=6, help="the most modes to draw; 0 for none (default: 6)")
    parser.add_argument("--wavelet", choices=WAVELETS, default="ricker", help="for --show pcwa (default: ricker)")
    parser.add_argument("--raw", action="store_true", help="transform the signal itself, not the sum of its modes")
    parser.add_argument("--title", help="the heading (default: the record and the lead)")
    parser.add_argument("--dpi", type=int, help="pixels an inch, from 30 to 600 (default: 100; 6 a mm for a sheet)")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        help="a PNG, JPEG, PDF or SVG file (default: RECORD_plot.png, RECORD_dmd.png and so on, or response.png)",
    )
    add_force_option(parser)
