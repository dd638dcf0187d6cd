"""Score `ecgtf.episodes` on mitdb, vfdb and cudb, and keep the figures in docs/results/episodes.json.

    python scripts/results/episodes.py [--runs FOLDER] [--choose] [--again]

The test records of experiment=bundled_rhythm3_half are read by siblings of rhythm3 and of the wave network that never
saw them, which are trained if need be. All records are also read by the shipped models. The other half chose the
rules: --choose prints its AF for other ones, by rhythm2, which never saw mitdb. What the models say of each record is
kept in the runs' folder until --again.
"""

import argparse
import pickle
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from fit_ventricular import fitted

import ecgtf
from ecgtf.beats.small_network import load_network
from ecgtf.beats.ventricular import ventricular_chances
from ecgtf.evaluation.episodes import compare_episodes, pool_episodes
from ecgtf.files import data_dir, write_json
from ecgtf.inference.episodes import Analyst, Rules, episodes_of
from ecgtf.inference.episodes.evidence import Evidence
from ecgtf.inference.episodes.finding import find_episodes
from ecgtf.inference.recordings import Source
from ecgtf.records.databases import find_database
from ecgtf.records.databases.catalogue import present_records
from ecgtf.records.formats.wfdb_io import read_annotations
from ecgtf.training.experiment import Experiment
from ecgtf.workflows.settings import compose_settings

FIGURES = Path(__file__).parents[2] / "docs" / "results" / "episodes.json"
SETTINGS = compose_settings(["experiment=bundled_rhythm3_half", "data.download=false"])
TEST = SETTINGS.data.test_records[0]
EVERY = [f"{each}/{name}" for each in ("mitdb", "vfdb", "cudb") for name in present_records(each, data_dir())]
# Each row of the table: its databases, its label, and the options of `compare_episodes`.
ROWS = {
    "AF, mitdb": (["mitdb"], "af", {}),
    "AF of 30 s or more, mitdb": (["mitdb"], "af", {"shortest_s": 30}),
    "The same, whole records": (["mitdb"], "af", {"shortest_s": 30, "start_s": 0}),
    "VF, cudb": (["cudb"], "vf", {}),
    "VF, vfdb": (["vfdb"], "vf", {}),
    "VT as `vt` or `vf`, mitdb": (["mitdb"], "vt", {"start_s": 0}),
    "VT as `vt` or `vf`, vfdb": (["vfdb"], "vt", {"start_s": 0}),
}
CLEAN = ["mitdb/100", "mitdb/103", "mitdb/113", "mitdb/117", "mitdb/123", "mitdb/212", "mitdb/234"]
VENTRICULAR_CODES = {"VTACH", "PVT", "VF", "VFL"}
PAUSES_S = (3.2, 4, 5, 8, 11)
Records = dict[str, tuple[Evidence, pd.DataFrame]]


def read(model_name: str | Path, names: list[str], kept: Path, again: bool) -> Records:
    """The evidence and the reference episodes of each record."""
    if again or not kept.is_file():
        analyst, records = Analyst(ecgtf.load_model(model_name), Rules()), {}
        for name in names:
            evidence = analyst.evidence(analyst.read(Source(data_dir() / name)))
            lead = evidence.lead
            records[name] = evidence, episodes_of(read_annotations(data_dir() / name), lead.fs, lead.duration)
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_bytes(pickle.dumps(records))
    return pickle.loads(kept.read_bytes())


def with_wave_network(records: Records, path: Path) -> Records:
    """The same, as the wave network in that file sees them."""
    return {
        name: (replace(each, ventricular=ventricular_chances(each.signal, each.fs, load_network(path))), reference)
        for name, (each, reference) in records.items()
    }


def score(records: Records, rules: Rules, rows: dict = ROWS) -> dict[str, dict]:
    wanted = {database for databases, *_ in rows.values() for database in databases}
    found = {name: find_episodes(each[0], rules) for name, each in records.items() if name.split("/")[0] in wanted}
    figures = {}
    for title, (databases, label, options) in rows.items():
        counts = {}
        for name in (name for name in found if name.split("/")[0] in databases):
            (evidence, reference), detected = records[name], found[name]
            counts[name] = compare_episodes(reference, detected, evidence.lead.duration, label, **options)
            if label == "vt":  # VT that is called VF is found, and VF that is called VT is no false alarm
                either = [table.replace({"label": {"vf": "vt"}}) for table in (reference, detected)]
                lenient = compare_episodes(reference, either[1], evidence.lead.duration, label, **options)
                counts[name] = lenient | {
                    "true": compare_episodes(*either, evidence.lead.duration, label, **options)["true"]
                }
        figures[title] = pool_episodes(counts)
    return figures


def with_pauses(name: str, rng: np.random.Generator) -> Iterator[tuple[ecgtf.Record, pd.DataFrame]]:
    """The record's first five minutes with pauses put in after T waves: as a level line, and with faint noise."""
    record = ecgtf.read_record(data_dir() / name)
    x, fs = record.lead()[: round(300 * record.fs)], record.fs
    beats = read_annotations(data_dir() / name).beats()[0]
    for noise_mv in (0, 0.015):
        pieces, rows, done, added = [], [], 0, 0
        for place, pause_s in zip(np.searchsorted(beats, np.arange(30, 280, 50) * fs), PAUSES_S, strict=True):
            before, after = beats[place : place + 2]
            at, length = round(0.35 * before + 0.65 * after), round(pause_s * fs) - (after - before)
            pieces += [x[done:at], x[at] + noise_mv * rng.standard_normal(length)]
            rows.append(((before + added) / fs, (after + added + length) / fs, "pause"))
            done, added = at, added + length
        signal = np.concatenate([*pieces, x[done:]])[None]
        yield ecgtf.Record(signal, fs, ["ECG"], "mV"), pd.DataFrame(rows, columns=["start_s", "end_s", "label"])


def score_pauses(run: Path, wave_network: Path) -> dict:
    analyst, rng = Analyst(ecgtf.load_model(run), Rules()), np.random.default_rng(0)
    cases = (case for name in CLEAN for case in with_pauses(name, rng))
    records = {
        str(n): (analyst.evidence(analyst.read(Source(record))), truth) for n, (record, truth) in enumerate(cases)
    }
    counts = {
        name: compare_episodes(truth, find_episodes(each, Rules()), each.lead.duration, "pause", start_s=0)
        for name, (each, truth) in with_wave_network(records, wave_network).items()
    }
    return pool_episodes(counts)


def score_other_hospitals() -> dict:
    """Of the twelve-lead ECGs that are coded as VT or VF, and of the others, how many have such a row in lead II."""
    model, counts = ecgtf.load_model(), {"coded": [], "others": []}
    for database in ("chapman", "challenge"):
        for recording in find_database(database).recordings(data_dir() / database, "snomed"):
            if recording.problem or find_database(database).first_published_in(recording) != database:
                continue  # the challenge also has copies of PTB-XL and of Chapman
            labels = ecgtf.episodes(recording.path, model, lead="II")["label"]
            counts["coded" if VENTRICULAR_CODES & set(recording.labels) else "others"].append(
                labels.isin(["vt", "vf"]).any()
            )
    return {group: {"records": len(found), "with_vt_or_vf": int(sum(found))} for group, found in counts.items()}


def choose(records: Records) -> None:
    rows = {"af": (["mitdb"], "af", {"start_s": 0}), "long": ROWS["The same, whole records"]}
    for threshold, smoothing, share in product((0.5, 0.7), (0.5, 1, 2), (0, 0.5, 0.7, 1)):
        af, long = score(records, Rules(threshold, smoothing, af_beat_share=share), rows).values()
        print(
            f"af_threshold {threshold}, smoothing {smoothing}, af_beat_share {share}:",
            f"{long['found']} of {long['reference_episodes']} found, {af['true']} of {af['detected_episodes']} true,",
            *(f"{af['gross'][f'duration_{name}']:.3f}" for name in ("sensitivity", "predictivity")),
            f"of the time, bounds {long['bound_error_s']:.1f} s",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=Path, default=Path("runs/results"))
    parser.add_argument("--choose", action="store_true", help="only print the first half's AF for other rules")
    parser.add_argument("--again", action="store_true", help="run the models over the records again")
    args = parser.parse_args()
    run, kept = args.runs / SETTINGS.name, args.runs / "episodes"
    if args.choose:
        names = [name for name in EVERY if name not in TEST and name.startswith("mitdb")]
        return choose(read("rhythm2", names, kept / "choosing.pickle", args.again))
    if not (run / "model.ckpt").is_file():
        Experiment(SETTINGS, run).run(f"ecgtf train experiment={SETTINGS.name}")
    if not (wave_network := args.runs / "ventricular_half.safetensors").is_file():
        fitted(left_out=TEST).save(wave_network)
    figures = {
        "test": score(with_wave_network(read(run, TEST, kept / "test.pickle", args.again), wave_network), Rules()),
        "all": score(read("rhythm3", EVERY, kept / "all.pickle", args.again), Rules()),
        "pauses": score_pauses(run, wave_network),
        "other_hospitals": score_other_hospitals(),
    }
    write_json(FIGURES, figures)


if __name__ == "__main__":
    main()
