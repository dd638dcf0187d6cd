"""Reading, cutting and resampling recordings into a shard."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecgtf.datasets.features.beats import OTHER_LEAD, beat_features
from ecgtf.datasets.leads import pick_leads
from ecgtf.datasets.preparation.segmentation import segment
from ecgtf.datasets.preparation.shards import ShardWriter, write_shard
from ecgtf.datasets.preparation.sources import Source
from ecgtf.datasets.printed import fill_unprinted
from ecgtf.datasets.task import Task
from ecgtf.filters.resampling import missing_share, resample
from ecgtf.records import Record
from ecgtf.records.notes import TRAINING_OPTIONS, Note, collect_notes
from ecgtf.registry import Part

_SHORT_SAMPLES = 100_000

Batch = dict[str, Source]
"""The recordings that go into one shard, by their keys in the cache."""


class BrokenRecordError(ValueError):
    """One recording cannot be read, which says nothing about the others."""


class Built(NamedTuple):
    """What became of a batch: its shard, if any recording could be read, and by their keys why the others could not."""

    shard: Path | None
    broken: dict[str, str]


@dataclass
class Builder:
    """Makes the shards of one task in `folder`. `features` names the sets of beat features to keep in them."""

    task: Task
    detector: Part
    features: Sequence[str]
    folder: Path

    def build_shard(self, batch: Batch, advance: Callable[[int], None] = lambda _: None) -> Built:
        """Write one shard. `advance(1)` is called after each recording."""
        broken = {}

        def fill(writer: ShardWriter) -> None:
            for key, source in batch.items():
                try:
                    self.build(source, key, writer)
                except BrokenRecordError as error:
                    broken[key] = str(error)
                advance(1)

        return Built(write_shard(self.folder, fill), broken)

    def build(self, source: Source, key: str, writer: ShardWriter) -> None:
        """Add one recording to a shard."""
        task = self.task
        record, notes = read_source(source)
        is_printed = False
        if task.leads:
            leads = chosen = pick_leads(record, task.leads, source.record)
            if is_printed := len(leads) > 1 and record.is_staggered:
                leads = chosen = list(fill_unprinted(leads))
        else:  # a folder's file was read with its lead; the others serve augment.other_lead
            main = record.lead_index(None if source.database == "folder" else task.lead)
            leads = [record.signal[main], *(lead for index, lead in enumerate(record.signal) if index != main)]
            chosen = leads[:1]
        fs = record.fs if task.resample else task.fs
        segments = segment(source, chosen[0], fs, task, self.detector)
        starts = np.array([window.start for window in segments.windows], dtype=np.int64)
        lasts = np.array([window.last for window in segments.windows], dtype=np.int64)
        stops = lasts if task.unit == "recording" else starts + task.length
        complete = _missing(chosen, fs, starts / task.fs, (stops - starts) / task.fs) <= task.max_missing
        if is_printed:
            segments.counts["printed"] = 1
        if not complete.all():
            segments.counts["incomplete"] = int((~complete).sum())

        signal = _resampled(leads, fs, task.fs)
        windows = [
            [start, first, last, label, stop, digest_of(_excerpt(signal[: len(chosen)], start, stop))]
            for (start, label, first, last), stop, is_kept in zip(
                segments.windows, stops.tolist(), complete, strict=True
            )
            if is_kept
        ]
        arrays = {"signal": signal}
        if segments.peaks_s is not None and self.features:
            of_leads = [beat_features(lead, task.fs, segments.peaks_s, self.features) for lead in signal[:2]]
            for suffix, features in (("", of_leads[0]), (OTHER_LEAD, of_leads[-1])):
                arrays |= {name + suffix: values[segments.beats][complete] for name, values in features.items()}
        writer.add(key, arrays, record.unit, windows, dict(segments.counts), notes)


def read_source(source: Source) -> tuple[Record, list[Note]]:
    """The recording, and what its reader inferred or mended."""
    try:
        with collect_notes(TRAINING_OPTIONS) as notes:
            return source.read(), notes
    except (ValueError, FileNotFoundError) as error:
        raise BrokenRecordError(str(error)) from error


def digest_of(samples: np.ndarray) -> str:
    """What the audit compares to find exact copies of a window."""
    return hashlib.blake2b(samples.tobytes(), digest_size=8).hexdigest()


def _missing(leads: list[np.ndarray], fs: float, starts_s: np.ndarray, durations_s: np.ndarray) -> np.ndarray:
    """The share of each window's samples that are missing."""
    shares = np.zeros(len(starts_s))
    for lead in leads:
        if not np.isfinite(lead).all():
            shares += missing_share(lead, fs, starts_s, durations_s)  # type: ignore[arg-type]
    return shares / len(leads)


def _resampled(leads: list[np.ndarray], fs: float, target_fs: float) -> np.ndarray:
    if len(leads[0]) <= _SHORT_SAMPLES:  # one call is quicker, but needs a copy of all the leads
        return resample(np.array(leads), fs, target_fs)
    return np.stack([resample(lead, fs, target_fs) for lead in leads])


def _excerpt(signal: np.ndarray, start: int, stop: int) -> np.ndarray:
    """The end values continue beyond the signal's ends."""
    if start >= 0 and stop <= signal.shape[1]:
        return signal[:, start:stop]
    return signal.take(np.arange(start, stop), axis=1, mode="clip")
