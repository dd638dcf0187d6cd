"""Fit the perceptron of ecgtf/beats/ventricular.py, and replace its weights.

    python scripts/results/fit_ventricular.py

Of mitdb, vfdb and cudb it reads none of the test records of experiment=bundled_rhythm3_half. What is neither VT
nor VF also comes from svdb, aftdb, PTB-XL's training folds, nstdb's first halves and made-up noise.
"""

import json
from collections.abc import Iterator

import numpy as np
import yaml
from numpy.typing import ArrayLike
from sklearn.neural_network import MLPClassifier

from ecgtf.beats.spans import covered_s
from ecgtf.beats.ventricular import BLOCK_S, RATE, WEIGHTS, measure
from ecgtf.files import checkout_dir, data_dir, write_text
from ecgtf.filters.resampling import resample
from ecgtf.records.databases import find_database
from ecgtf.records.databases.catalogue import present_records
from ecgtf.records.formats.wfdb_io import read_annotations, read_wfdb

OTHER, VT, VF = range(3)
MOST_BLOCKS = 150  # of one class from one lead at one speed, so that no patient rules
HARD_STATEMENTS = {"STACH", "SVTAC", "PSVT", "AFLT", "CLBBB", "PACE"}
Examples = Iterator[tuple[np.ndarray, np.ndarray]]


def examples(
    x: np.ndarray, fs: float, speed: float, rng: np.random.Generator, vt: ArrayLike = (), vf: ArrayLike = ()
) -> Examples:
    """The measures and classes of a lead that is played at `speed`. `vt` and `vf` are spans in seconds."""
    lead = resample(x, round(fs * speed), RATE)
    starts = np.arange(0, len(lead) - BLOCK_S * RATE + 1, RATE)
    blocks = (starts[:, None] / RATE + [0, BLOCK_S]) * round(fs * speed) / fs
    in_vt, in_vf = (covered_s(blocks, spans) / BLOCK_S / speed for spans in (vt, vf))
    classes = np.select([in_vf > 0.8, in_vt > 0.8, in_vt + in_vf < 0.3], [VF, VT, OTHER], -1)
    for label in set(classes.tolist()) - {-1}:
        chosen = rng.permutation(starts[classes == label])[: MOST_BLOCKS * (3 if label == OTHER else 1)]
        measures = measure(lead, chosen)[1]
        yield measures, np.full(len(measures), label)


def annotated(rng: np.random.Generator) -> Examples:
    recipe = yaml.safe_load((checkout_dir() / "conf/experiment/bundled_rhythm3_half.yaml").read_bytes())
    names = [f"{each}/{name}" for each in ("mitdb", "vfdb", "cudb") for name in present_records(each, data_dir())]
    for name in (name for name in names if name not in recipe["data"]["test_records"][0]):
        record = read_wfdb(data_dir() / name)
        rhythms = read_annotations(data_dir() / name).rhythms(record.signal.shape[1])
        vt, vf = (
            np.array([span[:2] for span in rhythms if span.rhythm in kinds]) / record.fs
            for kinds in (["VT"], ["VF", "VFL"])
        )
        for lead in record.signal:
            for speed in (0.88, 1, 1.15):
                yield from examples(lead, record.fs, speed, rng, vt, vf)


def others(rng: np.random.Generator) -> Examples:
    for database in ("svdb", "aftdb"):
        for recording in find_database(database).recordings(data_dir() / database, "source"):
            record = read_wfdb(recording.path)
            for lead in record.signal[:, : round(120 * record.fs)]:
                yield from examples(lead, record.fs, rng.uniform(1, 2), rng)
    for recording in find_database("ptbxl").recordings(data_dir() / "ptbxl", "ptbxl_all"):
        if recording.split == "train" and HARD_STATEMENTS & set(recording.labels):
            record = read_wfdb(recording.path)
            for lead in record.signal[[1, rng.integers(12)]]:
                yield from examples(lead, record.fs, rng.uniform(1, 1.2), rng)
    for kind in ("bw", "em", "ma"):
        record = read_wfdb(data_dir() / "nstdb" / kind)
        for lead in record.signal[:, : record.signal.shape[1] // 2]:
            for speed in (1, 1.5):
                yield from examples(lead, record.fs, speed, rng)
    for slope in np.linspace(0, 1.2, 40):  # from white noise to brown
        noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(8192)) / np.arange(1, 4098) ** slope)
        yield from examples(noise, 128, 1, rng)


def main() -> None:
    rng = np.random.default_rng(0)
    measures, classes = map(np.concatenate, zip(*annotated(rng), *others(rng), strict=True))
    mean, scale = measures.mean(axis=0), measures.std(axis=0)
    network = MLPClassifier((24,), alpha=0.05, batch_size=512, learning_rate_init=0.005, max_iter=60, random_state=0)
    network.fit(scaled := ((measures - mean) / scale).clip(-5, 5), classes)
    (hidden, out), (hidden_bias, out_bias) = network.coefs_, network.intercepts_
    weights = {"mean": mean, "scale": scale, "hidden": hidden, "hidden_bias": hidden_bias}
    weights |= {"out": out, "out_bias": out_bias}
    write_text(WEIGHTS, json.dumps({name: values.round(4).tolist() for name, values in weights.items()}) + "\n")
    print(f"Fitted to {np.bincount(classes)} blocks of neither, VT and VF; {network.score(scaled, classes):.1%} fit.")


if __name__ == "__main__":
    main()
