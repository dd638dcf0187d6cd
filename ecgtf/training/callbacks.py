"""What Lightning's own callbacks leave out: a history, the best weights and the stop, all in one resumable file."""

import logging
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
from pytorch_lightning.plugins.io import TorchCheckpointIO
from torch import Tensor
from torch.utils.data import DataLoader, TensorDataset

from ecgtf.inference.storage import load_plain, save_plain

log = logging.getLogger(__name__)
HISTORY_COLUMNS = ("train_loss", "val_loss", "val_macro_f1")


class AtomicCheckpointIO(TorchCheckpointIO):
    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        save_plain(checkpoint, Path(path))

    def load_checkpoint(self, path: Any, *args: Any, **kwargs: Any) -> dict[str, Any]:
        return load_plain(Path(path))


class Monitor(pl.Callback):
    """Records each epoch, keeps the weights with the best validation macro-F1, and stops when `patience` runs out."""

    def __init__(self, keep_best: bool, patience: int | None, on_epoch: Callable[[dict[str, Any]], None]) -> None:
        self.keep_best, self.patience, self.on_epoch = keep_best, patience, on_epoch
        self.history: list[dict[str, Any]] = []
        self.best_weights: dict[str, Tensor] | None = None

    @property
    def best_epoch(self) -> int:
        """Ties, which a small validation side often gives, go to the lower loss."""
        return max(self.history, key=lambda row: (row["val_macro_f1"], -row["val_loss"]))["epoch"]

    def on_train_epoch_end(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        row = {name: float(trainer.callback_metrics.get(name, math.nan)) for name in HISTORY_COLUMNS}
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
        self.resuming = False

    def on_train_start(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        self.resuming = trainer.ckpt_path is not None

    def on_train_batch_start(self, trainer: pl.Trainer, module: pl.LightningModule, batch: Any, index: int) -> None:
        # Lightning skips two steps in the first epoch after a resume, and dropout depends on both:
        # the hook that seeds the epoch, and the number that starting a loader then draws.
        if self.resuming:
            self.resuming = False
            module.on_train_epoch_start()
            iter(DataLoader(TensorDataset(batch[-1])))

    def on_train_epoch_end(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        finished = trainer.should_stop or trainer.current_epoch + 1 == trainer.max_epochs
        if trainer.strategy.broadcast(time.monotonic() - self.saved_at >= self.interval_s) and not finished:
            trainer.save_checkpoint(self.path, weights_only=False)
            self.saved_at = time.monotonic()
