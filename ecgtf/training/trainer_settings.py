"""The `trainer` group: ecgtf's own options, and any argument of Lightning's `Trainer`."""

import difflib
import inspect
import os
from dataclasses import dataclass, field, fields
from typing import Any

import pytorch_lightning as pl
import torch

from ecgtf.datasets.module import BATCH_SIZE
from ecgtf.inference.devices import choose_device

PRECISIONS = ("auto", "32-true", "bf16-mixed", "16-mixed", "32", "bf16", "16")
_SET_ELSEWHERE = {
    "callbacks": "Add callbacks with +callbacks.NAME._target_=package.Class.",
    "logger": "Choose a logger with logger=NAME or +logger._target_=package.Class.",
    "default_root_dir": "The run's folder is set by run_dir.",
}


@dataclass
class TrainerSettings:
    """conf/trainer/default.yaml explains each field. `options` are passed to `pytorch_lightning.Trainer`."""

    max_epochs: int = 10
    batch_size: int = BATCH_SIZE
    epoch_size: int | None = None
    keep: str = "best"
    patience: int | None = 10
    accelerator: str = "auto"
    devices: Any = 1  # a number, "auto" or a list of GPUs
    num_nodes: int = 1
    precision: str = "auto"
    workers: int | None = None
    resume_interval_s: float = 30.0
    options: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        least = {"max_epochs": 1, "batch_size": 2, "epoch_size": 2, "num_nodes": 1, "workers": 0, "patience": 0}
        for key, bound in least.items():
            if getattr(self, key) is not None and getattr(self, key) < bound:
                raise ValueError(f"trainer.{key} must be at least {bound}, not {getattr(self, key)}.")
        choices = {"keep": ("best", "last"), "accelerator": ("auto", "cpu", "cuda", "gpu", "mps")}
        for key, known in (choices | {"precision": PRECISIONS}).items():
            if getattr(self, key) not in known:
                raise ValueError(f"trainer.{key} must be one of {', '.join(known[:5])}, not {getattr(self, key)}.")
        is_count = isinstance(self.devices, int) and self.devices >= 1
        if not (is_count or self.devices in ("auto", -1) or (isinstance(self.devices, list) and self.devices)):
            raise ValueError(f"trainer.devices must be at least 1, auto, or a list of GPUs, not {self.devices}.")
        known_options = [*(entry.name for entry in fields(self)), *inspect.signature(pl.Trainer).parameters]
        for key in self.options:
            if key in _SET_ELSEWHERE:
                raise ValueError(f"trainer.{key} cannot be given. {_SET_ELSEWHERE[key]}")
            if key not in known_options:
                close = difflib.get_close_matches(key, known_options, n=1)
                hint = f" Did you mean trainer.{close[0]}?" if close else ""
                raise ValueError(f"There is no option trainer.{key}, in ecgtf or in Lightning's Trainer.{hint}")

    @property
    def n_devices(self) -> int:
        """The processes on each machine."""
        if self.devices in ("auto", -1):
            return torch.cuda.device_count() if self.device().type == "cuda" else 1
        return len(self.devices) if isinstance(self.devices, list) else self.devices

    @property
    def distributed(self) -> bool:
        """Whether several processes train together."""
        return self.n_devices * self.num_nodes > 1

    def device(self) -> torch.device:
        """The first device."""
        device = choose_device(self.accelerator)
        return choose_device(f"cuda:{self.devices[0]}") if isinstance(self.devices, list) else device

    def chosen_precision(self) -> Any:
        """bfloat16 where the hardware has it; emulated, it is slower than float32."""
        if self.precision != "auto":
            return {"32": "32-true", "16": "16-mixed", "bf16": "bf16-mixed"}.get(self.precision, self.precision)
        if (kind := self.device().type) == "cuda":
            native = torch.cuda.is_bf16_supported(including_emulation=False)
        else:
            native = kind == "cpu" and getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()
        return "bf16-mixed" if native else "32-true"

    def check_launcher(self) -> None:
        """Under SLURM, Lightning starts no processes, and would train on only as many devices as there are tasks."""
        tasks, wanted = os.environ.get("SLURM_NTASKS"), self.n_devices * self.num_nodes
        is_interactive = os.environ.get("SLURM_JOB_NAME") in ("bash", "interactive")
        if self.distributed and tasks and not is_interactive and int(tasks) != wanted:
            raise ValueError(
                f"SLURM started {tasks} task(s), but trainer.devices and trainer.num_nodes ask for {wanted} processes. "
                f"Submit with --nodes={self.num_nodes} --ntasks-per-node={self.n_devices}, and start ecgtf with srun."
            )


def is_main_process() -> bool:
    """Whether this is rank 0, which is known from the launcher's variables before Lightning starts."""
    return all(os.environ.get(name, "0") == "0" for name in ("RANK", "LOCAL_RANK", "NODE_RANK", "SLURM_PROCID"))
