"""`ecgtf denoise`: clean a recording, and draw it before and after."""

import argparse
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgtf.files import write_csv
from ecgtf.filters import DENOISERS, denoise, denoiser_options, quality
from ecgtf.records import Record, read_record
from ecgtf.records.formats.wfdb_io import record_stem, write_wfdb
from ecgtf.workflows.common.options import add_record_options, record_options
from ecgtf.workflows.common.overwriting import CLEANED_RECORD, CLEANED_TABLE, add_force_option, check_outputs
from ecgtf.workflows.common.pictures import picture_like, save_picture

PLOT_SUFFIXES = (".png", ".svg", ".pdf")
WFDB_SUFFIXES = (".hea", ".dat")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument("file", type=Path, metavar="FILE", help="a recording; all its leads are cleaned, or --lead")
    parser.add_argument("--method", default="default", choices=DENOISERS, metavar="NAME", help=", ".join(DENOISERS))
    parser.add_argument(
        "--set", action="append", default=[], metavar="OPTION=VALUE", help="an option of the method, such as cutoff=40"
    )
    parser.add_argument("--out", type=Path, metavar="FILE", help=".csv, or .hea for WFDB (default: NAME_clean.csv)")
    parser.add_argument("--plot", type=Path, metavar="FILE", help=".png, .svg or .pdf (default: --out with .png)")
    parser.add_argument("--start", type=float, default=0.0, help="where the plot starts, in seconds (default: 0)")
    parser.add_argument("--duration", type=float, default=10.0, help="seconds in the plot (default: 10)")
    parser.add_argument("--truth", type=Path, metavar="FILE", help="the same recording without noise, to score against")
    add_force_option(parser)
    add_record_options(parser, row=True)


def run(args: argparse.Namespace) -> int:
    """Write the cleaned recording and its picture, and return the exit code."""
    from ecgtf.reports.plots.denoising import before_and_after  # --help need not wait for Matplotlib

    options = _options(args.method, args.set)
    record = read_record(args.file, **record_options(args))
    out = args.out or Path(f"{record.name}_clean.csv")
    plot = args.plot or out.with_suffix(".png")
    _check_outputs(out, plot, [path for path in (args.file, args.truth) if path], args.force)
    cleaned = replace(record, signal=denoise(record.signal, record.fs, args.method, **options))
    scores = _scores(read_record(args.truth, **record_options(args)), record, cleaned) if args.truth else None
    figure = before_and_after(record, cleaned, args.method, args.start, args.duration)
    check_outputs({plot: picture_like(figure, "denoise")}, args.force, [args.file])

    if out.suffix == ".csv":
        write_csv(_table(cleaned), out)
    else:
        write_wfdb(cleaned, out, comments=[f"ecgtf denoise, method {args.method} {json.dumps(options)}"])
    save_picture(figure, plot, "denoise", dpi=120)
    print(f"Cleaned {record.duration:g} s of {', '.join(record.leads)} at {record.fs:g} Hz with {args.method}.")
    if scores is not None:
        print(scores.to_string(index=False, float_format="{:.4g}".format))
    print(f"Wrote {out} and {plot}")
    return 0


def _options(method: str, settings: list[str]) -> dict[str, Any]:
    known, options = [name for name in denoiser_options(method) if name != "reference"], {}
    is_ours = DENOISERS.is_built_in(method)  # a user's may take any keyword, which `denoise` checks
    for setting in settings:
        name, equals, text = setting.partition("=")
        if not equals or name in ("x", "fs", "method") or (is_ours and name not in known):
            listed = f" {method}'s options are {', '.join(known)}." if known else ""
            raise ValueError(f"--set takes OPTION=VALUE, not {setting!r}.{listed}")
        try:
            options[name] = json.loads(text)
        except ValueError:
            options[name] = float(text) if text.replace(".", "", 1).isdecimal() else text
    return options


def _check_outputs(out: Path, plot: Path, inputs: list[Path], force: bool) -> None:
    if out.suffix not in (".csv", *WFDB_SUFFIXES):
        raise ValueError(f"--out must end in .csv, or in .hea for a WFDB record, not {out.name!r}.")
    if plot.suffix not in PLOT_SUFFIXES:
        raise ValueError(f"--plot must end in one of {', '.join(PLOT_SUFFIXES)}, not {plot.name!r}.")

    def parts(path: Path) -> list[Path]:
        return [Path(f"{record_stem(path)}{suffix}") for suffix in WFDB_SUFFIXES]

    outputs = {out: CLEANED_TABLE} if out.suffix == ".csv" else dict.fromkeys(parts(out), CLEANED_RECORD)
    check_outputs(outputs, force, [file for path in inputs for file in (path, *parts(path))])


def _table(record: Record) -> pd.DataFrame:
    time = np.arange(record.signal.shape[1]) / record.fs
    columns = ["time (s)", *(f"{lead} ({record.unit})" for lead in record.leads)]
    return pd.DataFrame(np.column_stack([time.round(7), record.signal.T.astype(float).round(6)]), columns=columns)


def _scores(truth: Record, noisy: Record, cleaned: Record) -> pd.DataFrame:
    def describe(record: Record) -> str:
        return f"{len(record.leads)} × {record.signal.shape[1]} samples in {record.unit} at {record.fs:.5g} Hz"

    if describe(truth) != describe(noisy):
        raise ValueError(f"--truth must match the recording, but holds {describe(truth)} against {describe(noisy)}.")
    # A recorder's offset is neither signal nor noise.
    clean, before, after = (r.signal - np.nanmean(r.signal, axis=1, keepdims=True) for r in (truth, noisy, cleaned))
    return pd.DataFrame(
        {
            "lead": noisy.leads,
            "SNR gain (dB)": quality.snr_gain(clean, before, after),
            f"MSE ({noisy.unit}²)": quality.mse(clean, after),
            "PRD (%)": quality.prd(clean, after),
            "PSNR (dB)": quality.psnr(clean, after),
        }
    )
