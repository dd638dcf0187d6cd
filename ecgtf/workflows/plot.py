"""`ecgtf plot`: an excerpt of a recording as a sheet, images, modes or clusters; or the responses of filters."""

import argparse
import json
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ecgtf.records import Record, read_record
from ecgtf.reports.plots.analyses import dmd_figure, pcwa_figure, scattering_figure
from ecgtf.reports.plots.responses import Filter, named_filter, response_figure
from ecgtf.reports.plots.sheet import DPI, sheet_figure
from ecgtf.reports.plots.sheet_layout import Layout
from ecgtf.reports.plots.transforms import Excerpt, transform_figure
from ecgtf.transforms import GSMD, TRANSFORMS, build_transform, frequency_grid
from ecgtf.workflows.common.options import read_lead, record_options
from ecgtf.workflows.common.overwriting import check_outputs
from ecgtf.workflows.common.pictures import check_format, marked_picture, picture_like, save_picture

ROWS, FRAMES = 256, 900
BASELINE_HZ = 0.5
RESPONSE_FS = 360.0
DEFAULT_DPI = 100
SHEETS: dict[str, Layout] = {"sheet": "standard", "leads": "rows"}


def run(args: argparse.Namespace) -> int:
    """Draw the picture and write it."""
    if (args.record is None) == (args.response is None):
        raise ValueError("Give either a record, or --response and the filters to draw.")
    kind = "plot" if args.show == "transforms" else args.show
    output = args.output or Path("response.png" if args.response else f"{Path(args.record).stem}_{kind}.png")
    check_format(output)
    drawable = [name for name in TRANSFORMS if name != "scattering"]  # its rows are paths, not frequencies
    if unknown := [name for name in args.transforms if name not in drawable]:
        raise ValueError(f"--transforms cannot draw {unknown[0]}. Choose from {', '.join(drawable)}.")
    if args.modes < 0:
        raise ValueError(f"--modes must be 0 or more, not {args.modes}.")
    if args.dpi is not None and not 30 <= args.dpi <= 600:
        raise ValueError(f"--dpi must be from 30 to 600, not {args.dpi}.")
    is_sheet = args.show in SHEETS and not args.response
    figure = _responses(args) if args.response else _sheet(args) if is_sheet else _of_record(args)
    own = marked_picture("plot") if is_sheet else picture_like(figure, "plot")
    check_outputs({output: own}, args.force, [Path(args.record)] if args.record else [])
    save_picture(figure, output, "plot", args.dpi or (DPI if is_sheet else DEFAULT_DPI))
    print(f"Wrote {output}")
    return 0


def _sheet(args: argparse.Namespace) -> Figure:
    record = read_record(args.record, **record_options(args) | {"lead": None})
    if args.lead is not None:
        rows = [record.lead_index(name.strip()) for name in args.lead.split(",")]
        record = replace(record, signal=record.signal[rows], leads=[record.leads[row] for row in rows])
    return sheet_figure(record, args.start, args.duration, layout=SHEETS[args.show], title=args.title)


def _of_record(args: argparse.Namespace) -> Figure:
    excerpt = _excerpt(*read_lead(args.record, args), args)
    fs, signal = excerpt.fs, excerpt.signal - np.median(excerpt.signal)
    fmax = min(40, fs / 2) if args.fmax is None else args.fmax
    if args.show == "dmd":
        return dmd_figure(excerpt, args.modes)
    if args.show == "scattering":
        return scattering_figure(excerpt, args.fmin, fmax)
    if args.show == "pcwa":
        return pcwa_figure(excerpt, args.wavelet)
    freqs = frequency_grid(args.fmin, fmax, ROWS, args.spacing)
    parts = GSMD(fs, baseline_hz=BASELINE_HZ).decompose(signal).numpy()
    source = (signal if args.raw else parts[:-1].sum(0)).astype(np.float32)
    suffix, frames = "" if args.raw else " after GSMD", min(FRAMES, len(signal))
    images = {
        name.upper() + suffix: build_transform(name, fs, freqs, frames)(source).numpy() for name in args.transforms
    }
    return transform_figure(excerpt, parts, args.modes, freqs, images)


def _responses(args: argparse.Namespace) -> Figure:
    fs = RESPONSE_FS if args.fs is None else args.fs
    filters = {text: _filter(text, fs) for text in args.response}
    return response_figure(filters, fs, args.fmin, args.fmax, args.spacing, args.title)


def _filter(text: str, fs: float) -> Filter:
    name, _, settings = text.partition(":")
    options = {}
    # A comma inside a list, as in fdm:edges=[1,40], does not start another option.
    for setting in re.split(r",(?![^\[]*\])", settings) if settings else []:
        key, equals, value = setting.partition("=")
        if not equals:
            raise ValueError(f"Write a filter as NAME or NAME:OPTION=VALUE,OPTION=VALUE, not {text!r}.")
        try:
            options[key] = json.loads(value)
        except ValueError:
            options[key] = float(value) if value.replace(".", "", 1).isdecimal() else value
    return named_filter(name, fs, **options)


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
