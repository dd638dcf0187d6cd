"""Reading windows into batches, for training and for scoring."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NotRequired, TypedDict

import numpy as np
import torch
from filelock import FileLock
from torch import Tensor
from torch.utils.data import Dataset

from ecgtf.augmentation import Augmenter, Excerpts
from ecgtf.datasets.covariates import COVARIATES
from ecgtf.datasets.features.beats import OTHER_LEAD
from ecgtf.datasets.frontend import Frontend
from ecgtf.datasets.leads import place_leads
from ecgtf.datasets.preparation.cache import content_key, remove_partial_files, save_rows
from ecgtf.datasets.sampling import Draw
from ecgtf.datasets.windows import Windows, crop_starts
from ecgtf.datasets.workers import MappedArray
from ecgtf.files import cache_dir
from ecgtf.filters.noise import NoiseMixer
from ecgtf.fingerprint import code_digest
from ecgtf.plugins import load_plugins, loaded_plugins
from ecgtf.records import standard_lead_name
from ecgtf.transforms import EMD

log = logging.getLogger(__name__)


class Batch(TypedDict):
    """What the loaders yield.

    Attributes:
        signal: (n, leads, samples), float32.
        features: (n, features), which has no columns unless the model takes features or covariates.
        target: (rows,) class indices; with several labels (rows, classes) of 0 and 1; in a regression
            (rows, columns) of values.
        row: For whole recordings, which row of `target` each of the n crops belongs to.
        speed: (n,), only while `signal` still awaits its augmentation on the model's device.
        seed: Of a training batch's augmentation.
        on_images: What that augmentation does to the network's images, if anything.
    """

    signal: Tensor
    features: Tensor
    target: Tensor
    row: NotRequired[Tensor]
    speed: NotRequired[Tensor]
    seed: NotRequired[int]
    on_images: NotRequired[Callable[[Tensor], Tensor]]


class _Batches(Dataset[Batch]):
    made_by: Any = None
    """The `ECGData` whose loader this is, for a `Classifier` that is given the loader alone."""

    def __init__(self, windows: Windows, frontend: Frontend) -> None:
        self.windows, self.frontend, self._known = windows, frontend, windows.features
        if frontend.covariates.categories:
            self._known = self._known | {COVARIATES: frontend.covariates.encode(windows.described)}

    def __getstate__(self) -> dict[str, Any]:
        return {"plugins": _Plugins(), **vars(self), "made_by": None}

    def _of_beats(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        return {name: values[rows] for name, values in self._known.items()}

    def _finished(self, signal: np.ndarray, of_beats: dict[str, np.ndarray], target: np.ndarray) -> Batch:
        signal = self.frontend.clean(signal)
        features = torch.from_numpy(self.frontend.describe(signal, of_beats))
        return {"signal": torch.from_numpy(signal), "features": features, "target": torch.from_numpy(target)}


class _Plugins:
    """Unpickled first, it gives a worker that starts afresh, as on Windows and macOS, its parent's plugins."""

    def __reduce__(self) -> tuple[Any, ...]:
        return load_plugins, (loaded_plugins(),)


class ScoringBatches(_Batches):
    """The given rows, unchanged and in order. A recording comes as all its crops, in one batch.

    `noise` is a mixer and a signal-to-noise ratio in dB. `as_leads` names the leads of a model that takes any subset
    of them, among which the windows' own are then placed.
    """

    def __init__(
        self,
        windows: Windows,
        frontend: Frontend,
        rows: np.ndarray,
        batch_size: int,
        noise: tuple[NoiseMixer, float] | None = None,
        as_leads: list[str] | None = None,
    ) -> None:
        super().__init__(windows, frontend)
        self.as_leads = as_leads
        self.noise, self.is_cropped = noise, windows.task.unit == "recording"
        sizes = [len(self._starts(row)) for row in rows] if self.is_cropped else np.ones(len(rows), dtype=int)
        borders = np.flatnonzero(np.diff((np.cumsum(sizes) - 1) // batch_size)) + 1
        self.parts = np.split(rows, borders) if len(rows) else []

    def _starts(self, row: int) -> np.ndarray:
        first, last = self.windows.places[row, 2:]
        return first + crop_starts(last - first, self.windows.task.length)

    def __len__(self) -> int:
        return len(self.parts)

    def __iter__(self) -> Iterator[Batch]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, index: int) -> Batch:
        rows, windows = self.parts[index], self.windows
        starts = [self._starts(row) for row in rows] if self.is_cropped else windows.places[rows, 1:2]
        owners = np.repeat(np.arange(len(rows)), [len(part) for part in starts])
        signal = windows.read(rows[owners], np.concatenate(starts), windows.task.length)
        if self.noise:
            mixer, snr_db = self.noise
            generators = [np.random.default_rng(row) for row in rows]
            for window, owner in zip(signal, owners, strict=True):
                window[:] = [mixer.add(lead, snr_db, generators[owner]) for lead in window]
        if self.as_leads:
            signal = place_leads(signal, [standard_lead_name(name) for name in windows.task.leads], self.as_leads)
        batch = self._finished(signal, self._of_beats(rows[owners]), windows.targets[rows])
        if self.is_cropped:
            batch["row"] = torch.from_numpy(owners)
        return batch


class TrainingBatches(_Batches):
    """Indexed by a `Draw`. It chooses where each window is read from. With `defer` it leaves the rest of the
    augmentation to the model's device, unless a NumPy denoiser or a detector has to see the result.

    `by_patient` lets a window move within its labelled stretch, which would leak in any other kind of split.
    """

    def __init__(
        self,
        windows: Windows,
        frontend: Frontend,
        augmenter: Augmenter,
        by_patient: bool,
        defer: bool = False,
    ) -> None:
        super().__init__(windows, frontend)
        self.augmenter, self.by_patient = augmenter, by_patient
        self.defers = defer and not frontend.reads_signal
        if augmenter.settings.other_lead and windows.task.leads:
            log.warning("augment.other_lead has no effect: data.leads names the leads.")

    def __getitem__(self, draw: Draw) -> Batch:
        rows, rng, augmenter = draw.rows, np.random.default_rng([draw.seed, 1]), self.augmenter
        origin, speed = self._place(rows, rng)
        player = augmenter.player
        is_other = rng.random(len(rows)) < (0 if self.windows.task.leads else augmenter.settings.other_lead)
        leads = is_other * rng.integers(1, 2**30, len(rows))
        signal = self.windows.read(rows, origin - player.margin, player.excerpt_length, leads)
        target, of_beats = self.windows.targets[rows], self._of_beats(rows)
        for name, values in of_beats.items():
            if name + OTHER_LEAD in of_beats:
                values[is_other] = of_beats[name + OTHER_LEAD][is_other]
        window, shift = slice(player.margin, player.margin + player.length), origin - self.windows.places[rows, 1]
        augmenter.on_excerpts(Excerpts(signal, window, shift - player.margin, speed, target, of_beats), rng)
        speeds = torch.from_numpy(speed.astype(np.float32))
        if not self.defers:
            changed = augmenter.on_signal(torch.from_numpy(signal), torch.from_numpy(target), speeds, draw.seed)
            signal, target = (tensor.numpy() for tensor in changed)
        batch = self._finished(signal, of_beats, target)
        batch["seed"] = draw.seed
        if self.defers:
            batch["speed"] = speeds
        if on_images := augmenter.for_images(draw.seed):
            batch["on_images"] = on_images
        return batch

    def _place(self, rows: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Each window's first sample, and how fast it is played."""
        settings, task = self.augmenter.settings, self.windows.task
        start, first, last = self.windows.places[rows, 1:].T
        speed = (1 + settings.stretch) ** rng.uniform(-1, 1, len(rows))
        reach, span = settings.shift_s * task.fs, task.length - 1
        if task.unit == "beat":  # the R peak stays in place
            centre = start + task.before * (1 - speed)
            earliest, latest = centre - reach, centre + reach
        elif task.unit == "recording":  # anywhere in it; one shorter than a crop lies anywhere in the crop
            earliest, latest = first, last - 1 - speed * span
        else:
            if not self.by_patient:
                first, last = start, start + task.length
            speed = np.minimum(speed, (last - first - 1) / span)
            end = np.maximum(first, np.floor(last - 1 - speed * span + 1e-6))
            earliest, latest = np.clip(start - reach, first, end), np.clip(start + reach, first, end)
        return np.round(earliest + rng.random(len(rows)) * (latest - earliest)).astype(int), speed


def cleaned_once(windows: Windows, frontend: Frontend) -> tuple[Windows, Frontend]:
    """If cleaning is slow, cached clean windows and a front end that leaves them alone; else the arguments."""
    if not frontend.is_slow or windows.task.unit == "recording":
        return windows, frontend
    key = content_key(windows.table["digest"].tolist(), frontend.denoise, frontend.fs, code_digest(EMD))
    path, count = cache_dir() / "cleaned" / key / "windows.npy", len(windows.table)
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_suffix(".lock")):
        if not path.is_file():
            remove_partial_files(path.parent)
            rows = (frontend.clean(windows.samples(np.array([row]))) for row in range(count))
            save_rows(rows, (count, windows.n_leads, windows.task.length), np.float32, path)
    table = windows.table.assign(source=np.arange(count), start=0, first=0, last=windows.task.length)
    cleaned = replace(windows, table=table, signals=np.load(path, mmap_mode="r").view(MappedArray))
    return cleaned, replace(frontend, denoise=replace(frontend.denoise, name="none", options={}))
