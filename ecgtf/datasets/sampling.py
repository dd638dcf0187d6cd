"""Which windows an epoch draws. Every draw follows from the seed and the epoch, so a resumed run and a run with any
number of workers see the same batches."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from torch.utils.data import DistributedSampler

from ecgtf.datasets.task import LABEL_SEPARATOR


@dataclass
class Balance:
    """0 draws windows as they come; 1 draws each class, or each patient of a class, equally often."""

    classes: float = 1.0
    patients: float = 0.0

    def __post_init__(self) -> None:
        for key in ("classes", "patients"):
            if not 0 <= getattr(self, key) <= 1:
                raise ValueError(f"balance.{key} must lie between 0 and 1, not {getattr(self, key)}.")

    def shares(self, table: pd.DataFrame) -> np.ndarray:
        """Each row's chance of being drawn. One with several labels takes the mean of theirs."""
        rows = table.reset_index(drop=True)
        rows = rows.assign(label=rows["label"].str.split(LABEL_SEPARATOR, regex=False)).explode("label")
        weights = rows.groupby(["label", "patient"])["label"].transform("size") ** -float(self.patients)
        by_class = weights.groupby(rows["label"].to_numpy())
        weights *= by_class.transform("size") ** (1 - self.classes) / by_class.transform("sum")
        weights = weights.groupby(level=0).mean()
        return (weights / weights.sum()).to_numpy()


class Draw(NamedTuple):
    """The rows of one training batch, and the seed of its augmentation."""

    rows: np.ndarray
    seed: int


class BalancedSampler(DistributedSampler[Draw]):
    """Yields an epoch's batches; each process takes its own equal share of one common draw.

    It is a DistributedSampler so that Lightning does not divide the batches among the processes again.
    """

    def __init__(
        self, table: pd.DataFrame, balance: Balance, size: int, batch_size: int, seed: int, rank: int, processes: int
    ) -> None:
        super().__init__(table, processes, rank, seed=seed)
        self.rows, self.shares = table.index.to_numpy(), balance.shares(table)
        self.size = max(2, size // processes)
        self.batch_size = min(batch_size, self.size)

    def __len__(self) -> int:
        return self.size // self.batch_size  # a last batch of one window would break batch normalisation

    def __iter__(self) -> Iterator[Draw]:
        rng, total = np.random.default_rng([self.seed, self.epoch]), self.size * self.num_replicas
        # Systematic sampling: with equal weights every window comes exactly once.
        picks = np.searchsorted(np.cumsum(self.shares), (np.arange(total) + rng.random()) / total)
        rows = rng.permutation(self.rows[np.minimum(picks, len(self.rows) - 1)])[self.rank :: self.num_replicas]
        seeds = rng.integers(2**62, size=(self.num_replicas, len(self)))[self.rank].tolist()
        return map(Draw, rows[: len(self) * self.batch_size].reshape(len(self), -1), seeds)
