"""The one LightningModule, for any network."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pytorch_lightning as pl
import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.optim import Optimizer
from torchmetrics.functional import classification

from ecgtf.datasets import ECGData
from ecgtf.inference.members import pooled
from ecgtf.models import ModelSpec, TimeFrequencyNet, build_network
from ecgtf.training.losses import CrossEntropy
from ecgtf.training.optimisers import Optimiser, scheduler_entry

AUXILIARY_WEIGHT = 0.3  # as in GoogLeNet's paper


class Classifier(pl.LightningModule):
    """Trains, validates, tests and predicts with a network in any Lightning `Trainer`.

    Batches are those of [`ECGData`][ecgtf.datasets.ECGData], or tuples (signal, target) or (signal, features, target).
    It logs `train_loss`, and `loss`, `macro_f1` and `accuracy` after `val_` and `test_`; with several labels a window,
    `macro_auc` in place of accuracy. Those losses are plain cross-entropy with each class counting equally, whatever
    the training loss. `predict_step` gives probabilities (n, classes).

    Args:
        network: A `TimeFrequencyNet`, or any module from signals (batch, leads, samples) to logits.
            `load_from_checkpoint` needs it again as `network=`, unless it was built from a `ModelSpec`.
        classes: The class names, in the order of the logits.
        loss: A function or module of (logits, targets); by default cross-entropy.
        optimiser: An `Optimiser`, or a function from the parameters to a torch optimiser, such as
            `functools.partial(torch.optim.Adam, lr=1e-3)`. By default AdamW with a one-cycle schedule.
        scheduler: A function from the optimiser to a scheduler, or to Lightning's `lr_scheduler` mapping.
        multilabel: Whether several classes may hold at once; by default as the data says.

    Example:
        >>> import numpy as np, pytorch_lightning as pl
        >>> from ecgtf.datasets import ECGData
        >>> from ecgtf.models import ResNet1D, TimeFrequencyNet
        >>> x = np.random.default_rng(0).normal(size=(40, 250))
        >>> data = ECGData.from_arrays(x, ["a", "b"] * 20, fs=100, patients=range(40))
        >>> module = Classifier(TimeFrequencyNet(None, ResNet1D((1, 1, 250), 2, width=8), fs=100), data.classes)
        >>> trainer = pl.Trainer(max_epochs=1, logger=False, enable_checkpointing=False, enable_progress_bar=False,
        ...                      enable_model_summary=False)
        >>> trainer.fit(module, data)
        >>> "test_macro_f1" in trainer.test(module, data, verbose=False)[0]
        True
    """

    def __init__(
        self,
        network: nn.Module | None = None,
        classes: Sequence[str] = (),
        *,
        loss: Callable[[Tensor, Tensor], Tensor] | None = None,
        optimiser: Optimiser | Callable[[Iterable[Tensor]], Optimizer] | None = None,
        scheduler: Callable[[Optimizer], Any] | None = None,
        multilabel: bool | None = None,
        spec: dict[str, Any] | None = None,
    ) -> None:
        super().__init__()
        if network is None and spec is None:
            raise ValueError(
                "A checkpoint holds weights and no code. Build the network as before, and pass it: "
                "Classifier.load_from_checkpoint(path, network=network)."
            )
        if len(classes) < 2:
            raise ValueError("Classifier needs the names of two or more classes, such as data.classes.")
        self.network = build_network(ModelSpec.from_dict(spec)) if network is None and spec else network
        self.classes, self.multilabel = [str(name) for name in classes], multilabel
        self.loss = CrossEntropy() if loss is None else loss
        self.optimiser, self.scheduler = optimiser or Optimiser(), scheduler
        self._scored: list[tuple[Tensor, Tensor]] = []

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Store the arguments as plain types, so that the checkpoint opens with `weights_only=True`."""
        spec = getattr(self.network, "spec", None)
        arguments = {"classes": self.classes, "multilabel": self.multilabel, "spec": spec and spec.to_dict()}
        checkpoint[self.CHECKPOINT_HYPER_PARAMS_KEY] = arguments

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Let a checkpoint open without the loss that trained it, whose class weights it may hold."""
        own = {key: value for key, value in self.state_dict().items() if key.startswith("loss.")}
        stored = checkpoint["state_dict"]
        checkpoint["state_dict"] = own | {k: v for k, v in stored.items() if k in own or not k.startswith("loss.")}

    def setup(self, stage: str) -> None:
        """Refuse data whose rate or classes are not the network's, which would otherwise train without complaint."""
        if isinstance(data := getattr(self.trainer, "datamodule", None), ECGData):
            self.multilabel = data.multilabel if self.multilabel is None else self.multilabel
            if data.classes != self.classes and stage != "predict":
                raise ValueError(f"The data has the classes {data.classes}, but the Classifier has {self.classes}.")
            if isinstance(self.network, TimeFrequencyNet) and not math.isclose(self.network.fs, data.fs, rel_tol=1e-3):
                raise ValueError(f"The data is at {data.fs:g} Hz, but the network at {self.network.fs:g}. Resample it.")

    def forward(self, signal: Tensor, features: Tensor | None = None) -> Tensor:
        """Logits (batch, classes) for signals (batch, leads, samples)."""
        assert self.network is not None
        return self.network(signal) if features is None or not features.shape[1] else self.network(signal, features)

    def training_step(self, batch: Any) -> Tensor:
        """The loss, with that of any auxiliary heads added."""
        batch = self._as_mapping(batch)
        if isinstance(self.network, TimeFrequencyNet):
            images = self.network.images(batch["signal"])
            if "seed" in batch and isinstance(data := getattr(self._trainer, "datamodule", None), ECGData):
                images = data.augmenter.mask(images, batch["seed"])
            logits, auxiliary = self.network.heads(images, batch.get("features"))
        else:
            logits, auxiliary = self(batch["signal"], batch.get("features")), []
        self._check_shape(logits)
        loss, *others = (self.loss(head.float(), batch["target"]) for head in (logits, *auxiliary))
        self.log(
            "train_loss", loss, on_step=False, on_epoch=True, prog_bar=True, sync_dist=True, batch_size=len(logits)
        )
        return loss + AUXILIARY_WEIGHT * sum(others)

    def on_train_epoch_end(self) -> None:
        """Stop if training has diverged. A check at every step would make a GPU wait."""
        if not math.isfinite(self.trainer.callback_metrics.get("train_loss", 0.0)):
            raise ValueError(
                f"Training diverged in epoch {self.current_epoch}. Lower optimiser.lr, and check the signals for NaN."
            )

    def validation_step(self, batch: Any) -> None:
        """Keep the logits for the end of the epoch."""
        batch = self._as_mapping(batch)
        self._scored.append((self._logits(batch), batch["target"]))

    def test_step(self, batch: Any) -> None:
        """As `validation_step`."""
        self.validation_step(batch)

    def predict_step(self, batch: Any) -> Tensor:
        """Probabilities (n, classes)."""
        logits = self._logits(self._as_mapping(batch))
        return logits.sigmoid() if self.multilabel else logits.softmax(dim=1)

    def on_validation_epoch_end(self) -> None:
        """Log the scores of the whole validation set."""
        self._log_scores("val")

    def on_test_epoch_end(self) -> None:
        """Log the scores of the whole test set."""
        self._log_scores("test")

    def configure_optimizers(self) -> Any:
        """The optimiser, over the weights that are not frozen, and its schedule."""
        trainer, settings = self.trainer, self.optimiser
        parameters = [weight for weight in self.parameters() if weight.requires_grad]
        if isinstance(settings, Optimiser):
            # Lightning cannot clip or unscale the gradients of a fused optimiser in mixed precision.
            is_mixed = trainer.precision == "16-mixed" or ("mixed" in trainer.precision and trainer.gradient_clip_val)
            optimiser = settings.build(parameters, fused=not is_mixed and self.device.type in ("cpu", "cuda"))
        else:
            optimiser = settings(parameters)
        entry = None
        if self.scheduler:
            made = self.scheduler(optimiser)
            entry = made if isinstance(made, dict) else scheduler_entry(made)
        elif isinstance(settings, Optimiser) and 0 < (steps := trainer.estimated_stepping_batches) < math.inf:
            entry = settings.scheduler(optimiser, int(steps), trainer.max_epochs or 1)
        return {"optimizer": optimiser, "lr_scheduler": entry} if entry else optimiser

    def _as_mapping(self, batch: Any) -> dict[str, Any]:
        if not isinstance(batch, dict):
            parts = [batch] if isinstance(batch, Tensor) else batch
            names = ("signal", "features", "target") if len(parts) == 3 else ("signal", "target")
            batch = dict(zip(names, parts, strict=False))
        if self.multilabel is None and "target" in batch:
            self.multilabel = batch["target"].ndim == 2
        return batch

    def _check_shape(self, logits: Tensor) -> None:
        if logits.shape[1:] != (len(self.classes),):
            raise ValueError(f"The network must give (batch, {len(self.classes)}) logits, not {tuple(logits.shape)}.")

    def _logits(self, batch: dict[str, Any]) -> Tensor:
        logits = self(batch["signal"], batch.get("features")).float()
        self._check_shape(logits)
        return pooled(logits, batch.get("row"))

    def _log_scores(self, name: str) -> None:
        if not self._scored:
            return
        parts = [[tensor.cpu() for tensor in pair] for pair in self._scored]
        self._scored.clear()
        if self.trainer.world_size > 1:  # macro scores are not the mean of the processes' own
            gathered: list[Any] = [None] * self.trainer.world_size
            torch.distributed.all_gather_object(gathered, parts)
            parts = [pair for share in gathered for pair in share]
        logits, targets = (torch.cat(column) for column in zip(*parts, strict=True))
        scores = _multilabel_scores(logits, targets) if targets.ndim == 2 else _multiclass_scores(logits, targets)
        self.log_dict({f"{name}_{key}": float(value) for key, value in scores.items()}, prog_bar=True, sync_dist=True)


def _multiclass_scores(logits: Tensor, targets: Tensor) -> dict[str, Tensor]:
    n_classes, predicted = logits.shape[1], logits.argmax(dim=1)
    weights = 1 / torch.bincount(targets, minlength=n_classes).clamp_min(1)
    return {
        "loss": functional.cross_entropy(logits, targets, weights),
        "macro_f1": classification.multiclass_f1_score(predicted, targets, n_classes, average="macro"),
        "accuracy": (predicted == targets).float().mean(),
    }


def _multilabel_scores(logits: Tensor, targets: Tensor) -> dict[str, Tensor]:
    pairs = [(scores, truth.long()) for scores, truth in zip(logits.sigmoid().T, targets.T, strict=True)]
    areas = [classification.binary_auroc(scores, truth) for scores, truth in pairs if 0 < truth.sum() < len(truth)]
    return {
        "loss": functional.binary_cross_entropy_with_logits(logits, targets.float()),
        "macro_f1": torch.tensor([classification.binary_f1_score(*pair) for pair in pairs if pair[1].any()]).mean(),
        "macro_auc": torch.tensor(areas).mean(),
    }
