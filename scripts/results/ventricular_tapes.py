"""The leads that fit_ventricular.py learns from, with the classes that each moment may have."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from small_networks import leads_of, recordings

from ecgtf.beats import detect_rpeaks
from ecgtf.beats.ventricular import OTHER, RATE, V_BEAT, VF, VT
from ecgtf.filters.gaps import runs
from ecgtf.filters.resampling import cut, resample
from ecgtf.records.annotations import Annotations
from ecgtf.records.databases.base import Recording
from ecgtf.records.formats.wfdb_io import read_annotations

FS = 2 * RATE  # so that a lead can be played at any speed by interpolating
# Annotations often leave the class open, so a moment has a bit for each class that it may have.
IS_OTHER, IS_V_BEAT, IS_VT, IS_VF = (1 << each for each in (OTHER, V_BEAT, VT, VF))
IS_NEITHER = IS_OTHER | IS_V_BEAT
OF_RHYTHM = {"VT": IS_VT, "VF": IS_VF, "VFL": IS_VF, "HGEA": IS_NEITHER | IS_VT, "VER": IS_NEITHER | IS_VT}
HARD_STATEMENTS = {"STACH", "SVTAC", "PSVT", "AFLT", "AFIB", "CLBBB", "CRBBB", "PACE", "WPW"}
BEFORE, AFTER = round(0.16 * FS), round(0.44 * FS)  # the samples of a beat around its R peak
NONE = np.empty(0, dtype=int)


class Tape(NamedTuple):
    """A lead and its classes, both (samples,), and the R peaks of its usual and of its V beats, if those are known."""

    x: np.ndarray
    classes: np.ndarray
    usual: np.ndarray = NONE
    ventricular: np.ndarray = NONE


def annotated(left_out: Collection[str]) -> Iterator[Tape]:
    for database in ("mitdb", "svdb", "vfdb", "cudb"):
        for recording in recordings(database, "source"):
            if f"{database}/{recording.name}" in left_out:
                continue
            (leads, fs), marks = _leads(recording), read_annotations(recording.path)
            marks = Annotations(np.round(marks.samples * FS / fs).astype(int), marks.symbols, marks.notes)
            peaks, symbols = marks.beats()
            if database in ("mitdb", "svdb"):
                known = _by_beats(marks, leads.shape[1]), peaks[np.isin(symbols, list("NLR"))], peaks[symbols == "V"]
            else:  # cudb does not mark VT
                known = (_by_rhythms(marks, leads.shape[1], IS_NEITHER | IS_VT * (database == "cudb")),)
            yield from (Tape(lead, *known) for lead in leads)


def lookalikes(rng: Generator) -> Iterator[Tape]:
    """Fast, broad and noisy ECGs that are neither VT nor VF."""
    for recording in recordings("ptbxl", "ptbxl_all"):
        if HARD_STATEMENTS & set(recording.labels) and "PVC" not in recording.labels:
            yield from map(_neither, _leads(recording)[0][[1, *rng.choice(12, 2)]])
    for recording in [*recordings("cinc2017", "cinc2017"), *recordings("aftdb", "source") * 3]:
        if recording.labels != ("normal",):
            yield from [*map(_neither, _leads(recording)[0])] * (6 if recording.labels == ("noisy",) else 1)


def with_one_v_beat() -> Iterator[Tape]:
    """PTB-XL's ECGs with premature ventricular beats. The beat least like the others is taken for one, by rule."""
    for recording in recordings("ptbxl", "ptbxl_all"):
        if "PVC" in recording.labels:
            leads = _leads(recording)[0]
            peaks = detect_rpeaks(leads[1], FS)
            peaks = peaks[(peaks > BEFORE) & (peaks < leads.shape[1] - AFTER)]
            if len(peaks) < 6:
                continue
            beats = np.hstack([np.diff(cut(lead, peaks - BEFORE, 2 * BEFORE)) for lead in leads])
            likeness = np.corrcoef(np.median(beats, axis=0), beats)[0, 1:]
            if likeness.min() < 0.5 and (likeness > 0.7).sum() > 3:
                classes = _neither(leads[0]).classes
                yield from (Tape(lead, classes, peaks[likeness > 0.7], peaks[[likeness.argmin()]]) for lead in leads)


def _leads(recording: Recording) -> tuple[np.ndarray, float]:
    leads, fs = leads_of(recording, RATE)
    return resample(leads, RATE, FS), fs


def _neither(x: np.ndarray) -> Tape:
    return Tape(x, np.full(len(x), IS_NEITHER, dtype=np.uint8))


def _by_rhythms(marks: Annotations, samples: int, otherwise: int) -> np.ndarray:
    classes, spans = np.full(samples, otherwise, dtype=np.uint8), marks.rhythms(samples)
    for start, stop, rhythm in spans:
        classes[start:stop] = OF_RHYTHM.get(rhythm, otherwise)
    for edge in np.flatnonzero(np.diff(classes)):  # a rhythm's note is placed only roughly
        classes[max(0, edge - FS // 2) : edge + FS // 2] |= classes[edge] | classes[edge + 1]
    return classes


def _by_beats(marks: Annotations, samples: int) -> np.ndarray:
    classes, (peaks, symbols) = np.full(samples, IS_OTHER, dtype=np.uint8), marks.beats()
    for first, stop in runs(np.isin(symbols, list("VFE"))):
        run, is_pure = peaks[first:stop], (symbols[first:stop] == "V").sum() >= min(3, stop - first)
        rate = 60 * FS * (len(run) - 1) / np.ptp(run) if len(run) >= 3 else 0
        kind = IS_VT if rate > 105 else IS_V_BEAT | IS_VT if rate > 90 else IS_V_BEAT
        mark(classes, run[0], run[-1], kind if is_pure else kind | IS_NEITHER)
    for start, stop in marks.flutter_spans(samples):
        mark(classes, start, stop, IS_VF)
    return classes


def mark(classes: np.ndarray, first: int, last: int, kind: int) -> None:
    """Give the beats from the peak `first` to the peak `last` a class, with an edge that may have either."""
    classes[max(0, first - 2 * BEFORE) : max(0, last + AFTER)] |= kind
    classes[max(0, first - BEFORE // 2) : max(0, last + BEFORE)] = kind
