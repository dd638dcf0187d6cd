"""Batches of (signal, features, target). Every random draw follows from the seed and the epoch, so a resumed run
and a run with any number of workers see the same batches."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytorch_lightning as pl
from filelock import FileLock
from torch.utils.data import DataLoader, Dataset, Sampler

from ecgtf.datasets.augmentation import Augmenter
from ecgtf.datasets.frontend import Frontend
from ecgtf.datasets.preparation.cache import content_key, remove_partial_files, save_rows
from ecgtf.datasets.windows import Windows
from ecgtf.files import cache_dir
from ecgtf.filters.noise import NoiseMixer

Item = tuple[np.ndarray, np.ndarray, int]


@dataclass
class Balance:
    """0 draws windows as they come; 1 draws each class, or each patient of a class, equally often."""

    classes: float = 1.0
    patients: float = 0.0


class WindowDataset(Dataset[Item]):
    """Indexed by a window's row, or by (row, seed) for an augmented draw. `noise` is a mixer and an SNR in dB."""

    def __init__(
        self,
        windows: Windows,
        frontend: Frontend,
        augmenter: Augmenter | None = None,
        noise: tuple[NoiseMixer, float] | None = None,
    ) -> None:
        self.windows, self.frontend, self.augmenter, self.noise = windows, frontend, augmenter, noise
        self.cleaned = _cached_cleaning(windows, frontend) if frontend.is_slow and not noise else None

    def __len__(self) -> int:
        return len(self.windows.table)

    def __getitem__(self, key: int | tuple[int, int]) -> Item:
        row, seed = key if isinstance(key, tuple) else (key, None)
        target = self.windows.targets[row]
        if seed is not None and self.augmenter:
            rng = np.random.default_rng(seed)
            if self.cleaned is None:
                start, first, last = self.windows.places[row, 1:]
                x = self.augmenter.draw(self.windows.leads(row), start, first, last, rng)
            else:
                x = self.augmenter.draw(self.cleaned[row][None], 0, 0, self.windows.task.length, rng)
            x, target = self.augmenter.change_rhythm(x, target, rng)
        else:
            x = self.windows.samples(row) if self.cleaned is None else np.array(self.cleaned[row])
        if self.noise and np.ptp(x) > 0:
            mixer, snr_db = self.noise
            x = mixer.add(x, snr_db, np.random.default_rng(row)).astype(np.float32)
        if self.cleaned is None:
            x = self.frontend.clean(x)
        return x, self.frontend.describe(x, row, self.windows.features), int(target)

    def batches(self, rows: np.ndarray, batch_size: int) -> DataLoader[Item]:
        return DataLoader(self, batch_size, sampler=rows.tolist())


def _cached_cleaning(windows: Windows, frontend: Frontend) -> np.ndarray:
    key = content_key(windows.table["digest"].tolist(), frontend.denoise, frontend.fs)
    path, count = cache_dir() / "cleaned" / key / "windows.npy", len(windows.table)
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_suffix(".lock")):
        if not path.is_file():
            remove_partial_files(path.parent)
            rows = (frontend.clean(windows.samples(row)) for row in range(count))
            save_rows(rows, (count, windows.task.length), np.float32, path)
    return np.load(path, mmap_mode="r")


class BalancedSampler(Sampler[tuple[int, int]]):
    """Draws (row, seed) pairs; each process takes its own equal share of one common draw."""

    def __init__(self, table: pd.DataFrame, balance: Balance, size: int, seed: int, rank: int, processes: int) -> None:
        weights = table.groupby(["label", "patient"])["label"].transform("size") ** -float(balance.patients)
        by_class = weights.groupby(table["label"])
        weights *= by_class.transform("size") ** (1 - balance.classes) / by_class.transform("sum")
        self.rows, self.shares = table.index.to_numpy(), (weights / weights.sum()).to_numpy()
        self.size, self.seed, self.rank, self.processes, self.epoch = size, seed, rank, processes, 0

    def set_epoch(self, epoch: int) -> None:
        self.epoch = epoch

    def __len__(self) -> int:
        return max(2, self.size // self.processes)

    def __iter__(self) -> Iterator[tuple[int, int]]:
        rng, total = np.random.default_rng([self.seed, self.epoch]), len(self) * self.processes
        # Systematic sampling: with equal weights every window comes exactly once.
        picks = np.searchsorted(np.cumsum(self.shares), (np.arange(total) + rng.random()) / total)
        rows = rng.permutation(self.rows[np.minimum(picks, len(self.rows) - 1)])
        draws = list(zip(rows.tolist(), rng.integers(2**62, size=total).tolist(), strict=True))
        return iter(draws[self.rank :: self.processes])


@dataclass(eq=False)
class FoldData(pl.LightningDataModule):
    """One fold's training and validation batches."""

    dataset: WindowDataset
    sides: np.ndarray
    balance: Balance
    batch_size: int
    epoch_size: int | None = None
    workers: int = 0
    seed: int = 0

    def __post_init__(self) -> None:
        super().__init__()
        self.first_epoch = 0

    def state_dict(self) -> dict[str, int]:
        return {"first_epoch": self.trainer.current_epoch + 1 if self.trainer else 0}

    def load_state_dict(self, state_dict: dict[str, int]) -> None:
        self.first_epoch = state_dict["first_epoch"]

    def train_dataloader(self) -> DataLoader[Item]:
        table = self.dataset.windows.table[self.sides == "train"]
        rank, processes = (self.trainer.global_rank, self.trainer.world_size) if self.trainer else (0, 1)
        sampler = BalancedSampler(table, self.balance, self.epoch_size or len(table), self.seed, rank, processes)
        sampler.set_epoch(self.first_epoch)  # workers prefetch before Lightning tells the sampler where it resumes
        # A last batch of one window would break batch normalisation.
        size = min(self.batch_size, len(sampler))
        return DataLoader(self.dataset, size, sampler=sampler, num_workers=self.workers, drop_last=True)

    def val_dataloader(self) -> DataLoader[Item]:
        # Every process validates on every window, so none is repeated as padding.
        return self.dataset.batches(np.flatnonzero(self.sides == "val"), self.batch_size)
