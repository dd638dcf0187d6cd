"""`ecgtf plot`: an excerpt of a recording, its GSMD modes and its time-frequency images."""

import argparse
import math
from pathlib import Path

import numpy as np

from ecgtf.files import atomic_path
from ecgtf.records import Record
from ecgtf.reports.plots.transforms import Excerpt, transform_figure
from ecgtf.transforms import GSMD, TRANSFORMS, build_transform, frequency_grid
from ecgtf.workflows.options import add_record_options, read_lead

ROWS, FRAMES = 256, 900
BASELINE_HZ = 0.5
FORMATS = (".png", ".jpg", ".jpeg", ".pdf", ".svg")
# Scattering's rows are paths, which a frequency axis cannot show.
DRAWABLE = [name for name in TRANSFORMS if name != "scattering"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("record", help="a WFDB record or any supported file")
    add_record_options(parser)
    parser.add_argument("--start", type=float, default=0, help="where the excerpt starts, in seconds (default: 0)")
    parser.add_argument("--duration", type=float, default=10, help="its length in seconds (default: 10)")
    parser.add_argument("--fmin", type=float, default=1, help="the lowest frequency in Hz (default: 1)")
    parser.add_argument("--fmax", type=float, help="the highest frequency in Hz (default: 40, or Nyquist if lower)")
    parser.add_argument("--spacing", choices=("linear", "log"), default="linear", help="of the frequency axis")
    parser.add_argument(
        "--transforms",
        nargs="+",
        choices=DRAWABLE,
        default=["stft", "cwt", "aslt", "faslt"],
        help="the images to draw (default: stft cwt aslt faslt)",
    )
    parser.add_argument("--modes", type=int, default=6, help="the most GSMD modes to draw; 0 for none (default: 6)")
    parser.add_argument("--raw", action="store_true", help="transform the signal itself, not the sum of its modes")
    parser.add_argument("--title", help="the heading (default: the record and the lead)")
    parser.add_argument("--dpi", type=int, default=100, help="pixels an inch, from 30 to 600 (default: 100)")
    parser.add_argument("-o", "--output", type=Path, help="a PNG, JPEG, PDF or SVG file (default: RECORD_plot.png)")


def run(args: argparse.Namespace) -> int:
    output = args.output or Path(f"{Path(args.record).stem}_plot.png")
    if output.suffix.lower() not in FORMATS:
        raise ValueError(f"Cannot draw into {output}: end its name with one of {', '.join(FORMATS)}.")
    if args.modes < 0:
        raise ValueError(f"--modes must be 0 or more, not {args.modes}.")
    if not 30 <= args.dpi <= 600:
        raise ValueError(f"--dpi must be from 30 to 600, not {args.dpi}.")
    excerpt = _excerpt(*read_lead(args.record, args), args)
    fs, signal = excerpt.fs, excerpt.signal - np.median(excerpt.signal)
    freqs = frequency_grid(args.fmin, min(40, fs / 2) if args.fmax is None else args.fmax, ROWS, args.spacing)
    parts = GSMD(fs, baseline_hz=BASELINE_HZ).decompose(signal).numpy()
    source = (signal if args.raw else parts[:-1].sum(0)).astype(np.float32)
    suffix, frames = "" if args.raw else " after GSMD", min(FRAMES, len(signal))
    images = {
        name.upper() + suffix: build_transform(name, fs, freqs, frames)(source).numpy() for name in args.transforms
    }
    figure = transform_figure(excerpt, parts, args.modes, freqs, images)
    with atomic_path(output) as temporary:
        figure.savefig(temporary, dpi=args.dpi)
    print(f"Wrote {output}")
    return 0


def _excerpt(record: Record, signal: np.ndarray, args: argparse.Namespace) -> Excerpt:
    if not 0 <= args.start < record.duration:
        raise ValueError(f"--start {args.start:g} is outside the recording, which lasts {record.duration:g} s.")
    if math.isnan(args.duration) or args.duration <= 0:
        raise ValueError(f"--duration must be a positive number of seconds, not {args.duration:g}.")
    first = round(args.start * record.fs)
    signal = signal[first : first + round(min(args.duration, record.duration) * record.fs)].astype(float)
    if len(signal) < 2:
        raise ValueError("The excerpt holds fewer than two samples: lower --start or raise --duration.")
    if len(missing := (first + np.flatnonzero(~np.isfinite(signal))) / record.fs):
        raise ValueError(
            f"{len(missing)} samples are missing between {missing[0]:.2f} and {missing[-1]:.2f} s: "
            "choose another excerpt with --start and --duration, or another --lead."
        )
    title = args.title or f"{record.name or Path(args.record).name}, lead {record.leads[record.lead_index()]}"
    return Excerpt(signal, record.fs, first / record.fs, record.unit, title)
