"""`ECGData`: windows and their split as a LightningDataModule."""

import logging
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import pytorch_lightning as pl
import torch
from numpy.typing import ArrayLike
from torch.utils.data import DataLoader, Dataset

from ecgtf.augmentation import Augmentation, Augmenter, TrainingSet
from ecgtf.augmentation.step import AnnotatedBeats
from ecgtf.datasets.arrays import windows_from_arrays
from ecgtf.datasets.batches import Batch, ScoringBatches, TrainingBatches
from ecgtf.datasets.features.beats import beat_features
from ecgtf.datasets.frontend import Frontend
from ecgtf.datasets.preparation.segmentation import class_of
from ecgtf.datasets.preparation.signals import MappedSignals
from ecgtf.datasets.preparation.sources import data_root
from ecgtf.datasets.sampling import Balance, BalancedSampler
from ecgtf.datasets.splitting.splits import Protocol, make_folds
from ecgtf.datasets.windows import Windows
from ecgtf.datasets.workers import make_loader
from ecgtf.targets import Target

BATCH_SIZE = 32

log = logging.getLogger(__name__)


class ECGData(pl.LightningDataModule):
    """One split of some windows, as loaders of [`Batch`][ecgtf.datasets.Batch] for any Lightning `Trainer`.

    Start from arrays with `from_arrays`, or from files with `prepare_windows` and `make_folds`.

    Args:
        windows: The labelled windows.
        split: For each window "train", "val", "test", or "" to leave it out.
        batch_size: Windows in a batch, for each process.
        augmentation: How training windows are varied; by default they are not.
        balance: How evenly classes and patients are drawn; by default each class equally often.
        frontend: A NumPy denoiser and features to compute on the CPU; by default none.
        epoch_size: Windows drawn in an epoch; by default as many as the training set holds.
        workers: Processes that prepare batches; by default none on the CPU, and up to eight for a GPU.
        seed: Seeds the order of the windows and their augmentation.
        by_patient: Whether the split is patient-wise, which lets `shift_s` move a window beyond its own samples.
    """

    def __init__(
        self,
        windows: Windows,
        split: np.ndarray,
        *,
        batch_size: int = BATCH_SIZE,
        augmentation: Augmentation | None = None,
        balance: Balance | None = None,
        frontend: Frontend | None = None,
        epoch_size: int | None = None,
        workers: int | None = None,
        seed: int = 0,
        by_patient: bool = True,
    ) -> None:
        super().__init__()
        if batch_size < 1:
            raise ValueError(f"batch_size must be at least 1, not {batch_size}.")
        task = windows.task
        self.windows, self.split, self.batch_size = windows, np.asarray(split), batch_size
        self.balance, self.frontend = balance or Balance(), frontend or Frontend(task.fs, task.unit)
        self.augmentation = augmentation or Augmentation()
        self.epoch_size, self.workers, self.seed, self.by_patient = epoch_size, workers, seed, by_patient
        self._first_epoch = 0

    @classmethod
    def from_arrays(
        cls,
        x: ArrayLike,
        labels: Sequence[Any] | np.ndarray,
        fs: float,
        patients: Sequence[Any] | np.ndarray | None = None,
        *,
        classes: Sequence[str] | None = None,
        split: Sequence[str] | np.ndarray | None = None,
        test_fraction: float = Protocol.test_fraction,
        val_fraction: float = Protocol.val_fraction,
        target: str | Sequence[str] | None = None,
        leads: Sequence[str] | None = None,
        **options: Any,
    ) -> "ECGData":
        """Windows from arrays, split by patient with each class's share kept.

        Args:
            x: (n, samples) or (n, leads, samples), with no NaN. It is not copied, and may be memory-mapped.
            labels: A name or number for each window. For several labels a window: lists of names, names joined
                by ";", or an array (n, classes) of 0 and 1. With `target`, numbers (n,) or (n, columns).
            fs: The sampling rate in hertz.
            patients: Who each window is from. Without it each window counts as a patient, with a warning.
            classes: The class names in the order of the network's outputs; by default the labels, sorted.
            split: "train", "val" or "test" for each window, to use a split of your own.
            test_fraction: The test set's share of the windows.
            val_fraction: The validation set's share of the rest.
            target: Makes it a regression, and names the column or columns of `labels`, as in "age". A window whose
                values are all NaN is left out.
            leads: The leads' names, by which a saved model finds them in a file; by default it takes them in order.
            **options: Those of `ECGData`, such as `batch_size` and `augmentation`. They do not change the split.

        Example:
            >>> import numpy as np
            >>> x = np.random.default_rng(0).normal(size=(40, 12, 500))
            >>> data = ECGData.from_arrays(x, ["af", "normal"] * 20, fs=100, patients=np.arange(40) // 2)
            >>> data.classes, tuple(next(iter(data.test_dataloader()))["signal"].shape)
            (['af', 'normal'], (8, 12, 500))
        """
        windows = windows_from_arrays(x, labels, fs, patients, classes, split, target, leads)
        if patients is None and split is None:
            log.warning("Without patients=, one person's windows can be in two sets, which inflates the scores.")
        if split is not None and "test" not in list(split):
            test_fraction = 0
        protocol = Protocol(folds=1, test_fraction=test_fraction, val_fraction=val_fraction)
        known, sets = np.flatnonzero(windows.target.is_known(windows.described)), np.full(len(windows.table), "", "<U5")
        if len(known) < len(sets):
            log.warning("%d of %d windows have no value, and are left out.", len(sets) - len(known), len(sets))
        sets[known] = make_folds(windows.taking(known), protocol)[0]
        return cls(windows, sets, **options)

    @property
    def classes(self) -> list[str]:
        """The class names, or a regression's columns, in the order of the targets."""
        return self.windows.classes

    @cached_property
    def target(self) -> Target:
        """What is predicted, fitted to the training set."""
        rows = self.rows("train")
        return self.windows.target.fitted(self.windows.targets[rows]) if len(rows) else self.windows.target

    @cached_property
    def augmenter(self) -> Augmenter:
        """The steps of the augmentation, built for the training set."""
        task, has_whole_recordings = self.windows.task, isinstance(self.windows.signals, MappedSignals)
        training_set = TrainingSet(
            task.fs,
            task.length,
            self.target,
            leads=task.leads,
            unit=task.unit,
            before=task.before,
            labelling=task.labelling,
            root=data_root(task),
            seed=self.seed,
            annotated=partial(_annotated, self.windows, self.rows("train"))
            if self.by_patient and has_whole_recordings
            else None,
            describe_beats=partial(_describe_beats, self.frontend),
        )
        return Augmenter(self.augmentation, training_set)

    @property
    def multilabel(self) -> bool:
        """Whether a window may have several labels."""
        return self.windows.multilabel

    @property
    def fs(self) -> float:
        """The sampling rate in hertz."""
        return self.windows.task.fs

    def rows(self, name: str) -> np.ndarray:
        """The indices of the windows in the set "train", "val" or "test", in the order that they are scored in."""
        return np.flatnonzero(self.split == name)

    def train_dataloader(self) -> DataLoader[Batch]:
        """Balanced, shuffled batches. Under a `Trainer` their augmentation is finished on the model's device."""
        table = self.windows.described.iloc[self.rows("train")]
        table = pd.DataFrame({"label": self.target.balanced_by(table), "patient": table["patient"]})
        rank, processes = (self.trainer.global_rank, self.trainer.world_size) if self.trainer else (0, 1)
        size = self.epoch_size or len(table)
        sampler = BalancedSampler(table, self.balance, size, self.batch_size, self.seed, rank, processes)
        sampler.set_epoch(self._first_epoch)  # workers prefetch before Lightning tells the sampler where it resumes
        # A loader that is handed to a Trainer by itself has nobody to finish its batches.
        defers = self.trainer is not None and self.trainer.state.status == "running"
        batches = TrainingBatches(self.windows, self.frontend, self.augmenter, self.by_patient, defers)
        return self.loader(batches, sampler)

    def val_dataloader(self) -> DataLoader[Batch]:
        """The validation set, in order."""
        return self.loader(ScoringBatches(self.windows, self.frontend, self.rows("val"), self.batch_size))

    def test_dataloader(self) -> DataLoader[Batch]:
        """The test set, in order."""
        return self.loader(ScoringBatches(self.windows, self.frontend, self.rows("test"), self.batch_size))

    def predict_dataloader(self) -> DataLoader[Batch]:
        """The test set, in the order of `rows("test")`."""
        return self.test_dataloader()

    def loader(self, batches: Dataset[Batch], sampler: BalancedSampler | None = None) -> DataLoader[Batch]:
        """A loader of whole batches, with workers and pinned memory to suit the trainer's device."""
        device = self.trainer.strategy.root_device if self.trainer else torch.device("cpu")
        batches.made_by = self  # type: ignore[attr-defined]
        return make_loader(batches, device, self.workers, sampler, self.trainer.num_devices if self.trainer else 1)

    def on_after_batch_transfer(self, batch: Any, dataloader_idx: int) -> Any:
        """Finish a training batch's augmentation, now that it is on the model's device."""
        if isinstance(batch, dict) and "speed" in batch:
            excerpts, speed = batch["signal"].float(), batch.pop("speed").float()
            batch["signal"], batch["target"] = self.augmenter.on_signal(excerpts, batch["target"], speed, batch["seed"])
        return batch

    def state_dict(self) -> dict[str, int]:
        """Where a resumed run's batches start."""
        return {"first_epoch": self.trainer.current_epoch + 1 if self.trainer else 0}

    def load_state_dict(self, state_dict: dict[str, int]) -> None:
        """Restore `state_dict`."""
        self._first_epoch = state_dict["first_epoch"]


def _annotated(windows: Windows, rows: np.ndarray) -> Iterator[AnnotatedBeats]:
    """The whole recordings that these rows belong to."""
    task = windows.task
    for number in np.unique(windows.places[rows, 0]):
        source = windows.sources[number]
        samples, symbols = source.annotations().beats()
        peaks = np.round(samples * (task.fs / source.read().fs if task.resample else 1)).astype(int)
        classes = {symbol: class_of(task, symbol) or "" for symbol in set(symbols)}
        yield AnnotatedBeats(windows.signals[number], peaks, np.array([classes[s] for s in symbols], dtype=str))


def _describe_beats(frontend: Frontend, x: np.ndarray, peaks_s: np.ndarray) -> dict[str, np.ndarray]:
    return beat_features(x, frontend.fs, peaks_s, frontend.features)
