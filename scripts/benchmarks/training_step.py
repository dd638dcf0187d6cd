"""A training step, against the backbone's own forward, backward and update on ready images.

    python scripts/benchmarks/training_step.py [EXPERIMENT ...] [KEY=VALUE ...]

Each experiment starts as `ecgtf train` starts it, so a step includes loading, augmentation, features, the image,
logging and Lightning. Rounds of such steps alternate with rounds of a copy of the backbone, on the same threads and in
the same precision, and each figure is the median round's. It needs the databases, and prepares them on its first run.
"""

import argparse
import copy
import statistics
import tempfile
import time
from collections.abc import Callable
from typing import Any

import pytorch_lightning as pl
import torch

import ecgtf

EXPERIMENTS = ["ptbxl", "cinc2017", "bundled_rhythm3"]
ROUNDS, STEPS = 7, 15  # one more round warms up


class Finished(Exception):
    """Ends the training, with the milliseconds of a step, its image and the backbone in each round."""


class StepTimer(pl.Callback):
    def __init__(self, clock: str) -> None:
        self.clock: Callable[[], float] = getattr(time, clock)
        self.rounds: list[tuple[float, float, float]] = []
        self.began = 0.0

    def on_train_start(self, trainer: pl.Trainer, module: Any) -> None:
        self.backbone = copy.deepcopy(module.network.backbone)
        self.optimiser = torch.optim.AdamW(self.backbone.parameters(), fused=True)

    def on_train_batch_end(self, trainer: pl.Trainer, module: Any, outputs: Any, batch: Any, index: int) -> None:
        if trainer.global_step % STEPS:
            return
        step = self.since(self.began)
        signal = batch["signal"]
        images = module.network.images(signal)
        image, backbone = (
            self.time(lambda: module.network.images(signal)),
            self.time(lambda: self.bare(trainer, images)),
        )
        self.rounds.append((step, image, backbone))
        if len(self.rounds) > ROUNDS:
            raise Finished(self.rounds[1:])
        self.began = self.clock()

    def bare(self, trainer: pl.Trainer, images: torch.Tensor) -> None:
        with trainer.precision_plugin.forward_context():
            output = self.backbone(images)
        self.optimiser.zero_grad()
        (output[0] if isinstance(output, tuple) else output).float().square().mean().backward()
        self.optimiser.step()

    def time(self, work: Callable[[], object]) -> float:
        began = self.clock()
        for _ in range(STEPS):
            work()
        return self.since(began)

    def since(self, began: float) -> float:
        return 1000 * (self.clock() - began) / STEPS


def measure(experiment: str, overrides: list[str], clock: str) -> list[tuple[float, float, float]]:
    timer = ["+callbacks.timer._target_=__main__.StepTimer", f"+callbacks.timer.clock={clock}"]
    with tempfile.TemporaryDirectory() as folder:
        try:
            ecgtf.train(experiment, [*overrides, *timer, "trainer.accelerator=cpu"], run_dir=folder)
        except Finished as finished:
            return finished.args[0]
    raise SystemExit(f"{experiment} ended before {(ROUNDS + 1) * STEPS} steps. Raise trainer.max_epochs.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="*", help=f"experiments (default: {' '.join(EXPERIMENTS)}) and overrides")
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine, with OMP_NUM_THREADS=1")
    args = parser.parse_args()
    overrides = [word for word in args.words if "=" in word]
    lines = ["| Experiment | Step, ms | Its image | Backbone alone | Ratio |", "|---|---|---|---|---|"]
    for experiment in [word for word in args.words if "=" not in word] or EXPERIMENTS:
        rounds = measure(experiment, overrides, "process_time" if args.cpu_time else "perf_counter")
        step, image, backbone = map(statistics.median, zip(*rounds, strict=True))
        ratio = statistics.median(whole / bare for whole, _, bare in rounds)
        lines.append(f"| `{experiment}` | {step:.1f} | {image:.1f} | {backbone:.1f} | {ratio:.2f} |")
    print(f"\nThreads: {torch.get_num_threads()}", *lines, sep="\n")


if __name__ == "__main__":
    main()
