"""Measure the denoisers on mitdb, and print the tables of docs/denoising.md.

gain    method × noise × input SNR, against references high-passed at 0.67 Hz
rules   the dual-tree transform's rule × function, on white noise at 10 dB
peaks   what each method does to the R waves of records with no noise added
thesis  the thesis's 55-81 dB, next to the true gain of the same settings
speed   seconds for 30 minutes, and the ratio to NeuroKit2
"""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

from ecgtf.files import data_dir, write_csv
from ecgtf.filters import DENOISERS, denoise, quality
from ecgtf.filters.linear import MAINS_HZ
from ecgtf.filters.noise import NOISE_KINDS, NoiseMixer
from ecgtf.filters.wavelets.thresholds import FUNCTIONS, RULES
from ecgtf.records.databases.physionet.mitdb import Mitdb
from ecgtf.records.formats.wfdb_io import read_annotations, read_wfdb

FS = 360
# de Chazal's DS1, with 202, which is the patient of 201. Every default setting was chosen on these alone.
TUNING = (
    101,
    106,
    108,
    109,
    112,
    114,
    115,
    116,
    118,
    119,
    122,
    124,
    201,
    202,
    203,
    205,
    207,
    208,
    209,
    215,
    220,
    223,
    230,
)
METHODS = (*DENOISERS, "gsmd", "neurokit2")


def clean_with(method: str, x: np.ndarray, mains_hz: float | None = None) -> np.ndarray:
    """The two peers must be told the mains frequency; the others find it or remove both."""
    if method == "neurokit2":
        import neurokit2

        return neurokit2.ecg_clean(x, sampling_rate=FS, powerline=mains_hz or 60)
    if method == "gsmd":
        import torch

        from ecgtf.transforms import GSMD

        windows = np.pad(x, (0, -len(x) % (10 * FS)), mode="reflect").reshape(-1, 10 * FS)
        return GSMD(FS, baseline_hz=0.5, mains_hz=mains_hz)(torch.from_numpy(windows)).numpy().ravel()[: len(x)]
    return denoise(x, FS, method)


def excerpts(args: argparse.Namespace) -> Iterator[tuple[str, int, np.ndarray]]:
    """Yield each record's name, and the start and samples of a seeded excerpt of its high-passed lead."""
    highpass = signal.butter(4, 0.67, "highpass", fs=FS, output="sos")
    for name in Mitdb.records:
        if args.records == "all" or (int(name) in TUNING) == (args.records == "tuning"):
            lead = signal.sosfiltfilt(highpass, read_wfdb(data_dir() / "mitdb" / name).lead())
            length = min(round(args.seconds * FS), len(lead))
            start = int(np.random.default_rng(int(name)).integers(len(lead) - length + 1))
            yield name, start, lead[start : start + length]


def trials(
    args: argparse.Namespace, kinds: list[str], levels: list[int]
) -> Iterator[tuple[dict, np.ndarray, np.ndarray]]:
    mixer = NoiseMixer(FS, kinds, "train" if args.records == "tuning" else "test")
    for name, _, clean in excerpts(args):
        for kind in kinds:
            for level in levels:
                rng = np.random.default_rng([int(name), NOISE_KINDS.index(kind)])
                yield {"record": name, "noise": kind, "snr_db": level}, clean, mixer.add(clean, level, rng, kind)


def gain(args: argparse.Namespace) -> pd.DataFrame:
    rows = []
    for trial, clean, noisy in trials(args, args.noises, args.snr):
        mains_hz = None
        if trial["noise"] == "mains":
            strongest = np.abs(np.fft.rfft(noisy - clean)).argmax() * FS / len(clean)
            mains_hz = min(MAINS_HZ, key=lambda hertz: abs(hertz - strongest))
        for method in args.methods:
            result = clean_with(method, noisy, mains_hz)
            errors = {measure.__name__: measure(clean, result) for measure in (quality.mse, quality.prd, quality.psnr)}
            rows.append({**trial, "method": method, "gain_db": quality.snr_gain(clean, noisy, result), **errors})
    table = pd.DataFrame(rows)
    for kind, part in table.groupby("noise", sort=False):
        show(
            f"Mean SNR gain in dB on {kind}, by input SNR", part.pivot_table("gain_db", "method", "snr_db", sort=False)
        )
    means = table.groupby("method", sort=False)[["gain_db", "mse", "prd", "psnr"]].mean()
    show("Means over all conditions: dB, mV², %, dB", means, digits=4)
    return table


def rules(args: argparse.Namespace) -> pd.DataFrame:
    table = pd.DataFrame(
        {**trial, "rule": rule, "function": function, "gain_db": quality.snr_gain(clean, noisy, result)}
        for trial, clean, noisy in trials(args, ["white"], [10])
        for rule in RULES
        for function in FUNCTIONS
        for result in [denoise(noisy, FS, "dtcwt", rule=rule, function=function)]
    )
    show("Mean SNR gain in dB", table.pivot_table("gain_db", "rule", "function", sort=False))
    return table


def peaks(args: argparse.Namespace) -> pd.DataFrame:
    """A peak is the extreme within 50 ms of an annotated beat, on the side where the reference has its own."""
    parts, offsets = [], np.arange(-round(0.05 * FS), round(0.05 * FS) + 1)
    for name, start, clean in excerpts(args):
        beats = read_annotations(data_dir() / "mitdb" / name).beats()[0] - start
        around = beats[(beats + offsets[0] >= 0) & (beats + offsets[-1] < len(clean))][:, None] + offsets
        side = np.where(clean[around].max(axis=1) >= -clean[around].min(axis=1), 1, -1)[:, None]
        for method in args.methods:
            before, after = side * clean[around], side * clean_with(method, clean)[around]
            shift = np.abs(after.argmax(axis=1) - before.argmax(axis=1))
            change = 100 * np.abs(after.max(axis=1) / before.max(axis=1) - 1)
            parts.append(pd.DataFrame({"record": name, "method": method, "shift": shift, "height_change": change}))
    table = pd.concat(parts)
    summary = {
        "moved ≤ 1 sample, %": 100 * (table["shift"] <= 1),
        "height within 5%, %": 100 * (table["height_change"] < 5),
        "mean height change, %": table["height_change"],
    }
    means = table[["method"]].assign(**summary).groupby("method", sort=False).mean()
    show(f"{len(table) // len(args.methods):,} beats", means, digits=2)
    return table


def thesis(args: argparse.Namespace) -> pd.DataFrame:
    """The thesis's own case: 1,536 samples of lead V5 of record 100, through its 11-tap high-pass."""
    source = denoise(read_wfdb(data_dir() / "mitdb" / "100").lead("V5")[:1536], FS, "highpass", order=10)
    cases, rows = list(trials(args, ["white"], [10])), []
    for n in range(4):
        method = partial(denoise, fs=FS, method="dtcwt", rule="modified_level_dependent", function="garrote", n=n)
        true_gain = np.mean([quality.snr_gain(clean, noisy, method(noisy)) for _, clean, noisy in cases])
        rows.append(
            {"n": n, "output against input, dB": quality.snr(source, method(source)), "true gain, dB": true_gain}
        )
    table = pd.DataFrame(rows)
    show("Garrote, modified level-dependent rule", table.set_index("n"), digits=3)
    return table


def speed(args: argparse.Namespace) -> pd.DataFrame:
    lead = read_wfdb(data_dir() / "mitdb" / "100").lead()[: 1800 * FS]
    seconds = pd.Series(
        {method: best_time(partial(clean_with, method, lead)) for method in (*args.methods, "neurokit2")}
    )
    table = pd.DataFrame({"seconds": seconds, "times NeuroKit2": seconds / seconds["neurokit2"]}).rename_axis("method")
    show("30 minutes at 360 Hz, best of three", table, digits=2)
    return table.reset_index()


def best_time(job: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def show(title: str, table: pd.DataFrame, digits: int = 1) -> None:
    print(f"\n{title}\n\n{table.to_string(float_format=lambda value: f'{value:.{digits}f}')}")


def main() -> None:
    tables = {table.__name__: table for table in (gain, rules, peaks, thesis, speed)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", nargs="?", default="gain", choices=tables)
    parser.add_argument("--records", default="held-out", choices=("held-out", "tuning", "all"))
    parser.add_argument("--seconds", type=float, default=120, help="length of each record's excerpt (default: 120)")
    parser.add_argument("--methods", nargs="+", default=METHODS, choices=METHODS)
    parser.add_argument("--noises", nargs="+", default=NOISE_KINDS, choices=NOISE_KINDS)
    parser.add_argument("--snr", nargs="+", type=int, default=[0, 6, 10, 20], help="input levels in dB")
    parser.add_argument("--csv", type=Path, help="also write every measurement here")
    args = parser.parse_args()
    table = tables[args.table](args)
    if args.csv:
        write_csv(table, args.csv)


if __name__ == "__main__":
    main()
