"""Fitting a network to one fold with Lightning."""

import logging
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.loggers import CSVLogger, Logger, TensorBoardLogger
from pytorch_lightning.plugins.environments import LightningEnvironment
from pytorch_lightning.utilities.exceptions import MisconfigurationException

from ecgtf.datasets import ECGData
from ecgtf.inference.devices import plain_memory_errors
from ecgtf.models import TimeFrequencyNet
from ecgtf.targets import Regression, as_target
from ecgtf.targets.losses import VALUE_LOSSES
from ecgtf.training.callbacks import AtomicCheckpointIO, EpochSeeds, Monitor, ResumePoint
from ecgtf.training.classifier import Classifier
from ecgtf.training.forecast import Forecast
from ecgtf.training.instantiating import TARGET, build_nested, instantiate, resolve
from ecgtf.training.settings import Settings

RESUME_FILE = "resume.ckpt"

log = logging.getLogger(__name__)


def fit_network(
    network: TimeFrequencyNet,
    data: ECGData,
    settings: Settings,
    folder: Path,
    on_epoch: Callable[[dict[str, Any]], None],
    forecast: Forecast | None = None,
) -> list[dict[str, Any]]:
    """Train, from the folder's resume point if any. Leaves the chosen weights in `network`; returns the history."""
    weights = settings.loss.weights(data.classes, data.windows.targets[data.rows("train")])
    loss = settings.loss.build(data.target, weights, settings.optimiser.label_smoothing)
    module = Classifier(network, data.target, loss=loss, optimiser=settings.optimiser)
    loop, resume = settings.trainer, folder / RESUME_FILE
    monitor = Monitor(data.target, loop.keep == "best", loop.patience, on_epoch)
    callbacks = [EpochSeeds(data.seed), monitor, ResumePoint(resume, loop.resume_interval_s)]
    callbacks += [forecast] if forecast else []
    _warn_of_idle_options(settings, "val" in data.split)
    with _quiet_lightning():
        trainer = _trainer(settings, folder, callbacks, _loggers(settings, folder), "val" in data.split)
        if network.channels_last:
            network.backbone.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
        module.train()
        try:
            with plain_memory_errors(loop.batch_size, "Lower trainer.batch_size, or the size of the images."):
                trainer.fit(module, datamodule=data, ckpt_path=resume if resume.is_file() else None)
        except SystemExit as stop:  # Lightning's answer to Ctrl-C, and to SIGTERM with exit code 0
            raise KeyboardInterrupt from stop
        finally:
            _finish_wandb(trainer)
    if monitor.best_weights:
        module.load_state_dict(monitor.best_weights)
    return monitor.history


def check_training(settings: Settings) -> None:
    """Build all that training needs but the data and the network, so that a wrong setting fails before any download."""
    settings.trainer.check_launcher()
    with _quiet_lightning(), tempfile.TemporaryDirectory() as folder:
        _trainer(settings, Path(folder), [], _loggers(settings, Path(folder)), True)
    stand_in = as_target(["a", "b"], kind=Regression.kind if settings.loss.name in VALUE_LOSSES else None)
    loss = settings.loss.build(stand_in, None, settings.optimiser.label_smoothing)
    if not callable(loss):
        raise ValueError("loss._target_ must make a module or function of (logits, targets).")
    settings.optimiser.scheduler(settings.optimiser.build([torch.nn.Parameter(torch.zeros(2, 2))]), 100, 10)


def _warn_of_idle_options(settings: Settings, validates: bool) -> None:
    loop, every = settings.trainer, settings.trainer.options.get("check_val_every_n_epoch") or 1
    if not validates and loop.keep == "best":
        log.info("With no validation set to choose the best epoch on, the last is kept.")
    elif validates and every > 1 and (loop.keep == "best" or loop.patience is not None):
        log.warning(
            "trainer.keep and trainer.patience see only one epoch in %d: that is check_val_every_n_epoch.", every
        )


@contextmanager
def _quiet_lightning() -> Iterator[None]:
    for name in ("pytorch_lightning", "lightning_fabric"):
        logging.getLogger(name).setLevel(logging.WARNING)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*(does not have many workers|LeafSpec|available but not used).*")
        try:
            yield
        except MisconfigurationException as error:
            raise ValueError(f"Lightning refuses these settings: {error}") from error


def _trainer(
    settings: Settings, folder: Path, callbacks: list[pl.Callback], loggers: list[Logger], validates: bool
) -> pl.Trainer:
    loop, device = settings.trainer, settings.trainer.device()
    for name, config in settings.callbacks.items():
        if config is not None:  # null switches one off
            callbacks.append(_of_lightning(config, f"callbacks.{name}", pl.Callback))
    options = build_nested(loop.options, "trainer")
    plugins = options.pop("plugins", None) or []
    arguments = {
        "accelerator": device.type,
        "devices": loop.devices if isinstance(loop.devices, list) else loop.n_devices,
        "num_nodes": loop.num_nodes,
        "strategy": "ddp" if loop.distributed else "auto",
        "precision": loop.chosen_precision(),
        "max_epochs": loop.max_epochs,
        "num_sanity_val_steps": 0,
        "use_distributed_sampler": False,  # every process validates on every window, so none is repeated as padding
        "callbacks": callbacks if options.get("enable_checkpointing", True) else _without_checkpoints(callbacks),
        "plugins": [AtomicCheckpointIO(), *(plugins if isinstance(plugins, list) else [plugins])],
        "logger": loggers,
        "log_every_n_steps": 1,
        "enable_progress_bar": sys.stdout.isatty() or any(isinstance(c, pl.callbacks.ProgressBar) for c in callbacks),
        "enable_model_summary": False,
        "default_root_dir": folder,
    }
    if not loop.distributed:
        arguments["plugins"].append(_lone_process())
    try:
        return pl.Trainer(**arguments | options | ({} if validates else {"limit_val_batches": 0}))
    except (TypeError, ValueError) as error:
        raise ValueError(f"Lightning's Trainer refuses these settings: {error}") from error


def _without_checkpoints(callbacks: list[pl.Callback]) -> list[pl.Callback]:
    return [callback for callback in callbacks if not isinstance(callback, ResumePoint)]


def _of_lightning(config: dict[str, Any], key: str, kind: type, **offered: Any) -> Any:
    target = resolve(config, key)
    if isinstance(target, type) and not issubclass(target, kind):
        raise ValueError(
            f"{key}._target_={config[TARGET]} is not a {kind.__name__} of pytorch_lightning, the package that ecgtf "
            "uses. For one of Lightning's own, write pytorch_lightning in place of lightning.pytorch."
        )
    return instantiate(config, key, **offered)


def _lone_process() -> LightningEnvironment:
    """Independent runs that one `srun` starts must not be taken for the ranks of one run."""
    environment = LightningEnvironment()
    environment.set_global_rank(0)
    return environment


def _loggers(settings: Settings, folder: Path) -> list[Logger]:
    loggers: list[Logger] = [CSVLogger(folder, name="logs")]
    try:
        if TARGET in settings.logger.options:
            loggers.append(_of_lightning(settings.logger.options, "logger", Logger, save_dir=str(folder)))
        elif settings.logger.name == "tensorboard":
            loggers.append(TensorBoardLogger(folder, name="tensorboard", version="", default_hp_metric=False))
    except ModuleNotFoundError as error:
        if settings.logger.name not in ("tensorboard", "wandb"):
            raise
        name = settings.logger.name
        raise ImportError(f'logger={name} needs an extra: pip install "ecgtf[{name}]"') from error
    return loggers


def _finish_wandb(trainer: pl.Trainer) -> None:
    """Lightning leaves a W&B run open, and the next fold would then log into it."""
    if any(isinstance(logger, pl.loggers.WandbLogger) for logger in trainer.loggers) and "wandb" in sys.modules:
        sys.modules["wandb"].finish()
