"""Building an `Augmentation`'s steps, and running them on batches."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ecgtf.augmentation.settings import Augmentation
from ecgtf.augmentation.step import Dice, Excerpts, Step, TrainingSet
from ecgtf.augmentation.stretching import Player
from ecgtf.registry import AUGMENTATIONS, Part


class Augmenter:
    """Applies an `Augmentation` to batches of a training set."""

    def __init__(self, settings: Augmentation, data: TrainingSet) -> None:
        self.settings, self.player = settings, Player(data.length, settings.stretch)
        self.steps = [build_step(part, data) for part in settings.steps(data.unit)]

    def on_excerpts(self, batch: Excerpts, rng: np.random.Generator) -> None:
        """The stage that runs in the loader."""
        for step in self.steps:
            step.on_excerpts(batch, rng)

    def on_signal(self, excerpts: Tensor, target: Tensor, speed: Tensor, seed: int) -> tuple[Tensor, Tensor]:
        """Windows (batch, leads, length) and their targets, from excerpts played at `speed` (batch,)."""
        signal, dice = self.player(excerpts, speed), Dice(seed, excerpts.device)
        for step in self.steps:
            signal, target = step.on_signal(signal, target, dice)
        return signal, target

    def for_images(self, seed: int) -> "ImageSteps | None":
        """What is left to do once the network has made a batch's images, if anything is."""
        steps = [step for step in self.steps if type(step).on_images is not Step.on_images]
        return ImageSteps(steps, seed + 1) if steps else None


class ImageSteps:
    """Travels with its batch, so that it reaches the network whether a `Trainer` is given a module or loaders."""

    def __init__(self, steps: list[Step], seed: int) -> None:
        self.steps, self.seed = steps, seed

    def __call__(self, images: Tensor) -> Tensor:
        dice = Dice(self.seed, images.device)
        for step in self.steps:
            images = step.on_images(images, dice)
        return images


def build_step(part: Part, data: TrainingSet) -> Step:
    """A registered step is called with `fs`, its options, and `data` if it has such an argument."""
    member = AUGMENTATIONS.find(part.name)
    arguments = part.options | ({"data": data} if "data" in inspect.signature(member).parameters else {})
    made = member(data.fs, **arguments)
    if not (isinstance(made, Step) or callable(made)):
        raise ValueError(
            f"The augmentation {part.name} must return a function of (signal, target), not {type(made).__name__}."
        )
    return made if isinstance(made, Step) else _Function(part.name, data.fs, arguments, made)


class _Function(Step):
    """A user's function of (signal, target). torch's random numbers in it follow from the batch's seed."""

    def __init__(self, name: str, fs: float, arguments: dict[str, Any], function: Callable[..., Any]) -> None:
        self.name, self.fs, self.arguments, self.function = name, fs, arguments, function

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"function": None}  # a lambda cannot be pickled, so a worker makes its own

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, function=AUGMENTATIONS.find(state["name"])(state["fs"], **state["arguments"]))

    def on_signal(self, signal: Tensor, target: Tensor, dice: Dice) -> tuple[Tensor, Tensor]:
        seed, gpus = int(dice.host.integers(2**62)), [signal.device] * signal.is_cuda
        with torch.random.fork_rng(gpus):
            for generator in (torch.default_generator, *(torch.cuda.default_generators[gpu.index] for gpu in gpus)):
                generator.manual_seed(seed)
            result = self.function(signal, target)
        is_pair = isinstance(result, tuple | list) and len(result) == 2 and all(isinstance(x, Tensor) for x in result)
        if not is_pair or result[0].shape != signal.shape or len(result[1]) != len(target):
            raise ValueError(
                f"The augmentation {self.name} must return two tensors: the signal, still of shape "
                f"{tuple(signal.shape)}, and a target for each of its windows."
            )
        return result[0].to(signal.dtype), result[1]
