"""The one LightningModule, for any network."""

from dataclasses import dataclass
from typing import Any

import pytorch_lightning as pl
import torch
from torch import Tensor
from torch.nn import functional
from torchmetrics.functional.classification import multiclass_f1_score

from ecgtf.models.network import Network

SIDE_HEAD_WEIGHT = 0.3  # as in GoogLeNet's paper
Batch = tuple[Tensor, Tensor, Tensor]


@dataclass
class Optimiser:
    name: str = "adamw"
    lr: float = 2e-3
    weight_decay: float = 0.05
    momentum: float = 0.9
    schedule: str = "one_cycle"
    label_smoothing: float = 0.0

    def __post_init__(self) -> None:
        if self.name not in ("adamw", "sgd"):
            raise ValueError(f"optimiser.name must be adamw or sgd, not {self.name}.")
        if self.schedule not in ("one_cycle", "constant"):
            raise ValueError(f"optimiser.schedule must be one_cycle or constant, not {self.schedule}.")
        if not self.lr > 0:
            raise ValueError(f"optimiser.lr must be positive, not {self.lr}.")


class Classifier(pl.LightningModule):
    def __init__(self, network: Network, optimiser: Optimiser, seed: int = 0) -> None:
        super().__init__()
        self.network, self.settings, self.seed = network, optimiser, seed
        self.validated: list[tuple[Tensor, Tensor]] = []

    def forward(self, signal: Tensor, features: Tensor | None = None) -> Tensor:
        return self.network(signal, features)

    def on_train_epoch_start(self) -> None:
        # Dropout then depends on the epoch alone, so a resumed run repeats an unbroken one.
        torch.manual_seed(hash((self.seed, self.current_epoch, self.global_rank)) % 2**63)

    def training_step(self, batch: Batch) -> Tensor:
        signal, features, targets = batch
        logits, sides = self.network.heads(self.network.images(signal), features)
        loss, *side_losses = (
            functional.cross_entropy(head.float(), targets, label_smoothing=self.settings.label_smoothing)
            for head in (logits, *sides)
        )
        if not loss.isfinite():
            raise ValueError(f"Training diverged in epoch {self.current_epoch}. Lower optimiser.lr.")
        self.log("train_loss", loss, on_step=False, on_epoch=True, prog_bar=True, sync_dist=True)
        return loss + SIDE_HEAD_WEIGHT * sum(side_losses)

    def validation_step(self, batch: Batch) -> None:
        signal, features, targets = batch
        self.validated.append((self.network(signal, features).float(), targets))

    def on_validation_epoch_end(self) -> None:
        logits, targets = (torch.cat(parts) for parts in zip(*self.validated, strict=True))
        self.validated.clear()
        n_classes = logits.shape[1]
        weights = 1 / torch.bincount(targets, minlength=n_classes).clamp_min(1)
        scores = {
            "val_loss": functional.cross_entropy(logits, targets, weights),
            "val_macro_f1": multiclass_f1_score(logits.argmax(dim=1), targets, n_classes, average="macro"),
        }
        self.log_dict(scores, prog_bar=True, sync_dist=True)

    def configure_optimizers(self) -> Any:
        settings = self.settings
        common: dict[str, Any] = {"lr": settings.lr, "weight_decay": settings.weight_decay}
        # Lightning cannot unscale a fused optimiser's float16 gradients.
        common["fused"] = self.trainer.precision != "16-mixed"
        optimiser: torch.optim.Optimizer
        if settings.name == "sgd":
            optimiser = torch.optim.SGD(self.parameters(), momentum=settings.momentum, **common)
        else:
            optimiser = torch.optim.AdamW(self.parameters(), **common)
        if settings.schedule == "constant":
            return optimiser
        steps = max(10, int(self.trainer.estimated_stepping_batches))
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, settings.lr, total_steps=steps, pct_start=0.25)
        return {"optimizer": optimiser, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}
