"""Fitting a network to one fold with Lightning."""

import logging
import os
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.loggers import CSVLogger, Logger, TensorBoardLogger
from pytorch_lightning.plugins.environments import LightningEnvironment

from ecgtf.datasets.loading import FoldData
from ecgtf.training.callbacks import AtomicCheckpointIO, Monitor, ResumePoint
from ecgtf.training.classifier import Classifier

RESUME_FILE = "resume.ckpt"
LOGGERS = ("csv", "tensorboard")


@dataclass
class TrainerSettings:
    """Each field is explained in conf/trainer/default.yaml."""

    max_epochs: int = 10
    batch_size: int = 32
    epoch_size: int | None = None
    keep: str = "best"
    patience: int | None = None
    accelerator: str = "auto"
    devices: int = 1
    num_nodes: int = 1
    precision: str = "auto"
    workers: int = 0
    resume_interval_s: float = 30.0

    def __post_init__(self) -> None:
        for key, least in (("max_epochs", 1), ("batch_size", 2), ("devices", 1), ("num_nodes", 1), ("workers", 0)):
            if getattr(self, key) < least:
                raise ValueError(f"trainer.{key} must be at least {least}, not {getattr(self, key)}.")
        if self.keep not in ("best", "last"):
            raise ValueError(f"trainer.keep must be best or last, not {self.keep}.")
        if self.accelerator not in ("auto", "cpu", "cuda"):
            raise ValueError(f"trainer.accelerator must be auto, cpu or cuda, not {self.accelerator}.")

    @property
    def distributed(self) -> bool:
        return self.devices * self.num_nodes > 1

    def device(self) -> str:
        if self.accelerator == "cuda" and not torch.cuda.is_available():
            raise ValueError("trainer.accelerator=cuda, but torch finds no GPU. Use trainer.accelerator=cpu.")
        return "cuda" if self.accelerator != "cpu" and torch.cuda.is_available() else "cpu"

    def chosen_precision(self) -> Any:
        """bfloat16 where the hardware has it; emulated, it is slower than float32."""
        if self.precision != "auto":
            return self.precision
        if self.device() == "cuda":
            native = torch.cuda.is_bf16_supported(including_emulation=False)
        else:
            native = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()
        return "bf16-mixed" if native else "32-true"


def is_main_process() -> bool:
    """Whether this is rank 0, which is known from the launcher's variables before Lightning starts."""
    return all(os.environ.get(name, "0") == "0" for name in ("RANK", "LOCAL_RANK", "NODE_RANK", "SLURM_PROCID"))


def fit_network(
    module: Classifier,
    data: FoldData,
    settings: TrainerSettings,
    folder: Path,
    logger: str,
    on_epoch: Callable[[dict[str, Any]], None],
) -> list[dict[str, Any]]:
    """Train, from the folder's resume point if any. Leaves the chosen weights in `module`; returns the history."""
    for name in ("pytorch_lightning", "lightning_fabric"):
        logging.getLogger(name).setLevel(logging.WARNING)
    monitor, resume = Monitor(settings.keep == "best", settings.patience, on_epoch), folder / RESUME_FILE
    show_bar = sys.stdout.isatty()
    trainer = pl.Trainer(
        accelerator=settings.device(),
        devices=settings.devices,
        num_nodes=settings.num_nodes,
        strategy="ddp" if settings.distributed else "auto",
        precision=settings.chosen_precision(),
        max_epochs=settings.max_epochs,
        limit_val_batches=None if "val" in data.sides else 0,
        num_sanity_val_steps=0,
        use_distributed_sampler=False,
        callbacks=[monitor, ResumePoint(resume, settings.resume_interval_s)],
        plugins=[AtomicCheckpointIO(), *([] if settings.distributed else [_lone_process()])],
        logger=_loggers(logger, folder),
        log_every_n_steps=1,
        enable_progress_bar=show_bar,
        enable_model_summary=False,
        default_root_dir=folder,
    )
    module.network.backbone.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    module.train()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*(does not have many workers|LeafSpec).*")
        try:
            trainer.fit(module, datamodule=data, ckpt_path=resume if resume.is_file() else None)
        except SystemExit as stop:  # Lightning's answer to Ctrl-C, and to SIGTERM with exit code 0
            raise KeyboardInterrupt from stop
    if monitor.best_weights:
        module.load_state_dict(monitor.best_weights)
    return monitor.history


def _lone_process() -> LightningEnvironment:
    """Independent runs that one `srun` starts must not be taken for the ranks of one run."""
    environment = LightningEnvironment()
    environment.set_global_rank(0)
    return environment


def _loggers(name: str, folder: Path) -> list[Logger]:
    loggers: list[Logger] = [CSVLogger(folder, name="logs")]
    if name == "tensorboard":
        try:
            loggers.append(TensorBoardLogger(folder, name="tensorboard", version="", default_hp_metric=False))
        except ModuleNotFoundError as error:
            raise ImportError('logger=tensorboard needs an extra: pip install "ecgtf[tensorboard]"') from error
    return loggers
