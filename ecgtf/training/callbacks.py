"""What Lightning's own callbacks leave out: a history, the best weights and the stop, all in one resumable file."""

import logging
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.plugins.io import TorchCheckpointIO
from torch import Tensor

from ecgtf.inference.storage import from_version_1, load_plain, save_plain
from ecgtf.targets import Target

log = logging.getLogger(__name__)


def history_columns(target: Target) -> list[str]:
    """What a run's history holds for each epoch."""
    return ["train_loss", "val_loss", *(f"val_{figure}" for figure in target.tracked)]


def merit(row: dict[str, Any], target: Target) -> float:
    """An epoch's validation score, turned so that more is better. One that is undefined is the worst."""
    score = row.get(f"val_{target.monitor}", math.nan)
    return -math.inf if math.isnan(score) else score if target.mode == "max" else -score


class AtomicCheckpointIO(TorchCheckpointIO):
    """Writes checkpoints atomically, and reads nothing from them but tensors and plain types."""

    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        save_plain(checkpoint, Path(path))

    def load_checkpoint(self, path: Any, *args: Any, **kwargs: Any) -> dict[str, Any]:
        checkpoint = load_plain(Path(path))
        if "FoldData" in checkpoint:  # format 1
            checkpoint |= {"ECGData": checkpoint["FoldData"], "state_dict": from_version_1(checkpoint["state_dict"])}
            monitor = checkpoint["callbacks"]["Monitor"]
            monitor["best_weights"] = monitor["best_weights"] and from_version_1(monitor["best_weights"])
        return checkpoint


class EpochSeeds(pl.Callback):
    """Makes dropout depend on the seed and the epoch alone, so that a resumed run repeats an unbroken one."""

    def __init__(self, seed: int) -> None:
        self.seed = seed

    def on_train_batch_start(self, trainer: pl.Trainer, module: pl.LightningModule, batch: Any, index: int) -> None:
        if not index:  # Lightning skips the hook of the epoch's start after a resume
            torch.manual_seed(hash((self.seed, trainer.current_epoch, trainer.global_rank)) % 2**63)


class Monitor(pl.Callback):
    """Records each epoch, keeps the weights with the best validation score, and stops when `patience` runs out."""

    def __init__(
        self, target: Target, keep_best: bool, patience: int | None, on_epoch: Callable[[dict[str, Any]], None]
    ) -> None:
        self.target, self.keep_best, self.patience, self.on_epoch = target, keep_best, patience, on_epoch
        self.history: list[dict[str, Any]] = []
        self.best_weights: dict[str, Tensor] | None = None
        self._validated = False

    def on_train_batch_start(self, trainer: pl.Trainer, module: pl.LightningModule, batch: Any, index: int) -> None:
        if self.keep_best and trainer.current_epoch + 1 == trainer.max_epochs and trainer.check_val_every_n_epoch:
            trainer.check_val_every_n_epoch = 1  # or the last epochs could never be the best

    def on_validation_end(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        self._validated = not trainer.sanity_checking

    @property
    def best_epoch(self) -> int:
        """Ties, which a small validation set often gives, go to the lower loss."""
        validated = [row for row in self.history if not math.isnan(row["val_loss"])]
        return max(validated, key=lambda row: (merit(row, self.target), -row["val_loss"]))["epoch"]

    def on_train_epoch_end(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        row = {name: float(trainer.callback_metrics.get(name, math.nan)) for name in history_columns(self.target)}
        if not self._validated:  # Lightning keeps the scores of the last epoch that did validate
            row |= {name: math.nan for name in row if name.startswith("val_")}
        self._validated = False
        self.history.append({"epoch": trainer.current_epoch, **row})
        if not math.isnan(row["val_loss"]):
            stale = trainer.current_epoch - self.best_epoch
            if self.keep_best and not stale:
                self.best_weights = {key: value.to("cpu", copy=True) for key, value in module.state_dict().items()}
            if self.patience is not None and stale >= max(1, self.patience):
                log.info("Stopping early: no better validation score for %d epochs", stale)
                trainer.should_stop = True
        self.on_epoch(self.history[-1])

    def state_dict(self) -> dict[str, Any]:
        return {"history": self.history, "best_weights": self.best_weights}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.history, self.best_weights = state_dict["history"], state_dict["best_weights"]


class ResumePoint(pl.callbacks.Checkpoint):
    """Saves after an epoch, unless the last save was under `interval_s` ago; VGG19's state takes 2 GB."""

    def __init__(self, path: Path, interval_s: float) -> None:
        self.path, self.interval_s, self.saved_at = path, interval_s, time.monotonic()

    def on_train_epoch_end(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        finished = trainer.should_stop or trainer.current_epoch + 1 == trainer.max_epochs
        if trainer.strategy.broadcast(time.monotonic() - self.saved_at >= self.interval_s) and not finished:
            trainer.save_checkpoint(self.path, weights_only=False)
            self.saved_at = time.monotonic()
