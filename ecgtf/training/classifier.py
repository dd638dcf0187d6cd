"""The one LightningModule, for any network."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from torch import Tensor, nn
from torch.optim import Optimizer

from ecgtf.datasets import ECGData
from ecgtf.inference.members import pooled
from ecgtf.inference.storage import write_model_file
from ecgtf.models import ModelSpec, TimeFrequencyNet, build_network
from ecgtf.models.describing import describe_network
from ecgtf.targets import MultiLabel, Target, as_target
from ecgtf.training.optimisers import Optimiser, scheduler_entry

AUXILIARY_WEIGHT = 0.3  # as in GoogLeNet's paper


class Classifier(pl.LightningModule):
    """Trains, validates, tests and predicts with a network in any Lightning `Trainer`.

    Batches are those of [`ECGData`][ecgtf.datasets.ECGData], or tuples (signal, target) or (signal, features, target).
    It logs `train_loss`, and after `val_` and `test_` its target's figures: `loss` with `macro_f1` and `accuracy`, with
    `macro_f1` and `macro_auc` for several labels a window, or with `mae` and `r2` in a regression. That loss is the
    target's plain one, whatever trains. `predict_step` gives probabilities or values, (n, outputs).

    Args:
        network: A `TimeFrequencyNet`, or any module from signals (batch, leads, samples) to logits.
            `load_from_checkpoint` needs it again as `network=`, unless `save` can describe it.
        classes: The class names, in the order of the logits; or any `Target`. Given names, it takes the kind of
            target from the data.
        loss: A function or module of (logits, targets); by default the target's own.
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
        classes: Sequence[str] | Target = (),
        *,
        loss: Callable[[Tensor, Tensor], Tensor] | None = None,
        optimiser: Optimiser | Callable[[Iterable[Tensor]], Optimizer] | None = None,
        scheduler: Callable[[Optimizer], Any] | None = None,
        multilabel: bool | None = None,
        spec: dict[str, Any] | None = None,
        target: dict[str, Any] | None = None,
    ) -> None:
        super().__init__()
        if network is None and spec is None:
            raise ValueError(
                "A checkpoint holds weights and no code. Build the network as before, and pass it: "
                "Classifier.load_from_checkpoint(path, network=network)."
            )
        self.target = as_target(classes, multilabel, **target or {})
        if not self.target.outputs:
            raise ValueError("Classifier needs the names of two or more classes, such as data.classes.")
        self.network = build_network(ModelSpec.from_dict(spec)) if network is None and spec else network
        self.loss = self.target.loss() if loss is None else loss
        self.optimiser, self.scheduler = optimiser or Optimiser(), scheduler
        self._has_own_loss = loss is not None
        self._knows_target = isinstance(classes, Target) or multilabel is not None or target is not None
        self._data: ECGData | None = None
        self._spec = ModelSpec.from_dict(spec) if spec else None
        self._scored: list[tuple[Tensor, Tensor]] = []

    @property
    def classes(self) -> list[str]:
        """The class names, or a regression's columns."""
        return self.target.outputs

    @property
    def multilabel(self) -> bool | None:
        """Whether several classes may hold at once; None until the data has said."""
        return isinstance(self.target, MultiLabel) if self._knows_target else None

    @multilabel.setter
    def multilabel(self, value: bool) -> None:
        self._take_target(as_target(self.classes, value))

    def save(self, path: str | Path, data: ECGData | None = None) -> None:
        """Write a model file, `.safetensors` or `.ckpt`, that `ecgtf.predict` and `ecgtf export` open.

        A model file holds no code, so the network must be a `TimeFrequencyNet` of built-in or registered parts. Its
        backbone may also be an `nn.Sequential` of torch's own layers.

        Args:
            path: The file to write.
            data: What it was trained on, unless a `Trainer` or a checkpoint has already told it.
        """
        if data is not None:
            self._take_data(data, "test")
        assert self.network is not None
        write_model_file(self._described().to_dict(), self.network.state_dict(), Path(path).expanduser())

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Store the arguments as plain types, so that the checkpoint opens with `weights_only=True`."""
        arguments: dict[str, Any] = {"classes": self.classes, "multilabel": self.multilabel, "spec": None}
        arguments["target"] = {"kind": self.target.kind, **self.target.options} if self._knows_target else None
        with suppress(ValueError):  # the checkpoint still opens with its network, and `save` says why it needs that
            arguments["spec"] = self._described().to_dict()
        checkpoint[self.CHECKPOINT_HYPER_PARAMS_KEY] = arguments

    def _described(self) -> ModelSpec:
        if not (spec := getattr(self.network, "spec", None) or self._spec):
            if self._data is None:
                raise ValueError("A model file says which windows it takes. Give the ECGData: save(FILE, data).")
            spec = self._spec = describe_network(
                self.network, self._data.windows.task, self._data.frontend, self.target
            )
        # Whatever a model that is fine-tuned here had chosen on its own validation set no longer holds.
        return replace(spec.with_target(self.target), temperature=1.0, biases=None) if self._knows_target else spec

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Let a checkpoint open without the loss that trained it, whose class weights it may hold."""
        own = {key: value for key, value in self.state_dict().items() if key.startswith("loss.")}
        stored = checkpoint["state_dict"]
        checkpoint["state_dict"] = own | {k: v for k, v in stored.items() if k in own or not k.startswith("loss.")}

    def setup(self, stage: str) -> None:
        """Refuse data whose rate or classes are not the network's, which would otherwise train without complaint."""
        if isinstance(data := getattr(self.trainer, "datamodule", None), ECGData):
            self._take_data(data, stage)

    def _take_data(self, data: ECGData, stage: str) -> None:
        if data.classes != self.classes and stage != "predict":
            raise ValueError(f"The data has the classes {data.classes}, but the Classifier has {self.classes}.")
        if isinstance(self.network, TimeFrequencyNet) and not math.isclose(self.network.fs, data.fs, rel_tol=1e-3):
            raise ValueError(f"The data is at {data.fs:g} Hz, but the network at {self.network.fs:g}. Resample it.")
        self._data = data
        is_unfitted = self.target == data.windows.target
        if is_unfitted or not self._knows_target:
            self._take_target(data.target if data.classes == self.classes else as_target(self.classes, data.multilabel))

    def _take_target(self, target: Target) -> None:
        self.target, self._knows_target = target, True
        if not self._has_own_loss:
            self.loss = target.loss()

    def forward(self, signal: Tensor, features: Tensor | None = None) -> Tensor:
        """Logits (batch, classes) for signals (batch, leads, samples)."""
        assert self.network is not None
        return self.network(signal) if features is None or not features.shape[1] else self.network(signal, features)

    def training_step(self, batch: Any) -> Tensor:
        """The loss, with that of any auxiliary heads added."""
        batch = self._as_mapping(batch)
        if isinstance(self.network, TimeFrequencyNet):
            images = self.network.images(batch["signal"])
            images = batch["on_images"](images) if "on_images" in batch else images
            logits, auxiliary = self.network.heads(images, batch.get("features"))
        else:
            logits, auxiliary = self(batch["signal"], batch.get("features")), []
        self._check_shape(logits)
        heads = [head.float() for head in (logits, *auxiliary)]
        loss, *others = (self.loss(head, self.target.for_loss(head, batch["target"])) for head in heads)
        self.log(
            "train_loss", loss, on_step=False, on_epoch=True, prog_bar=True, sync_dist=True, batch_size=len(logits)
        )
        return loss + AUXILIARY_WEIGHT * sum(others)

    def on_train_epoch_end(self) -> None:
        """Stop if training has diverged. A check at every step would make a GPU wait."""
        if not math.isfinite(self.trainer.callback_metrics.get("train_loss", 0.0)):
            raise ValueError(
                f"Training diverged in epoch {self.current_epoch + 1}. Lower optimiser.lr, and look for NaN signals."
            )

    def validation_step(self, batch: Any) -> None:
        """Keep the logits for the end of the epoch."""
        batch = self._as_mapping(batch)
        self._scored.append((self._logits(batch), batch["target"]))

    def test_step(self, batch: Any) -> None:
        """As `validation_step`."""
        self.validation_step(batch)

    def predict_step(self, batch: Any) -> Tensor:
        """Probabilities or values, (n, outputs)."""
        logits = self._logits(self._as_mapping(batch))
        return self.target.activate(logits)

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
        if self._data is None and (data := self._data_behind_loaders()):
            self._take_data(data, "predict" if self.trainer.predicting else "fit")
        if not self._knows_target and "target" in batch:
            self.multilabel = batch["target"].ndim == 2
        return batch

    def _data_behind_loaders(self) -> ECGData | None:
        """The `ECGData` whose loaders the `Trainer` was given in its place."""
        names = ("train_dataloader", "val_dataloaders", "test_dataloaders", "predict_dataloaders")
        datasets = (getattr(getattr(self._trainer, name, None), "dataset", None) for name in names)
        return next(filter(None, (getattr(dataset, "made_by", None) for dataset in datasets)), None)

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
        scores = self.target.validation_figures(logits, targets)
        self.log_dict({f"{name}_{key}": value for key, value in scores.items()}, prog_bar=True, sync_dist=True)
