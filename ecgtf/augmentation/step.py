"""What a step of augmentation is, and what it is given."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ecgtf.targets import Target


class AnnotatedBeats(NamedTuple):
    """A recording's leads (leads, samples), the samples of its reference beats (beats,), and their classes."""

    leads: np.ndarray
    peaks: np.ndarray
    labels: np.ndarray


@dataclass(frozen=True)
class TrainingSet:
    """What a step may know of the windows that it will vary.

    Attributes:
        fs: Their rate in hertz.
        length: Samples in a window.
        target: What is predicted.
        leads: The leads' names, or None for one lead of any name.
        unit: "window", "beat" or "recording".
        before: Samples of a beat's window that precede its R peak.
        labelling: The value of `data.labelling`.
        root: The folder that holds the databases.
        seed: For whatever a step draws once, before training.
        annotated: Yields the training patients' whole recordings; None where test beats may lie in them.
        describe_beats: From one lead and the times of its R peaks to the model's beat features, by name.
    """

    fs: float
    length: int
    target: Target
    leads: list[str] | None = None
    unit: str = "window"
    before: int = 0
    labelling: str = ""
    root: Path | None = None
    seed: int = 0
    annotated: Callable[[], Iterator[AnnotatedBeats]] | None = None
    describe_beats: Callable[[np.ndarray, np.ndarray], dict[str, np.ndarray]] | None = None

    @property
    def n_leads(self) -> int:
        """How many leads a window has."""
        return len(self.leads) if self.leads else 1


@dataclass
class Excerpts:
    """A training batch as it was read, before it is played at its speed. A step changes the arrays in place.

    Attributes:
        signal: (n, leads, samples), with room round each window for playing it faster.
        window: Where in that the window lies at a speed of one.
        shift: (n,) samples from where each window was cut to the start of its excerpt.
        speed: (n,) how fast each is to be played.
        target: The encoded truth.
        features: What was computed from the whole recording, by name, each (n, size).
    """

    signal: np.ndarray
    window: slice
    shift: np.ndarray
    speed: np.ndarray
    target: np.ndarray
    features: dict[str, np.ndarray]


class Dice:
    """Random numbers on a device, all following from one seed.

    The host draws how many windows a change takes, and the device draws which. So nothing waits for the device.
    """

    def __init__(self, seed: int, device: torch.device) -> None:
        self.host, self.device = np.random.default_rng(seed), device
        self.generator = torch.Generator("cpu" if device.type == "meta" else device).manual_seed(seed)

    def uniform(self, low: float, high: float, *shape: int) -> Tensor:
        """Numbers from `low` to `high`."""
        return low + (high - low) * torch.rand(shape, generator=self.generator, device=self.device)

    def integers(self, bound: int, *shape: int) -> Tensor:
        """Whole numbers from 0 to below `bound`."""
        return torch.randint(bound, shape, generator=self.generator, device=self.device)

    def to_some(self, x: Tensor, chance: float, change: Callable[[Tensor, "Dice"], Tensor]) -> Tensor:
        """`x`, with `change` applied to each of its rows with that chance."""
        if not (count := int(self.host.binomial(len(x), chance))):
            return x
        rows = self.uniform(0, 1, len(x)).argsort()[:count]
        return x.index_copy(0, rows, change(x.index_select(0, rows), self))


class Step:
    """One change to training batches. A subclass overrides the stages that it needs, which run in this order."""

    def on_excerpts(self, batch: Excerpts, rng: np.random.Generator) -> None:
        """In the loader, with NumPy."""

    def on_signal(self, signal: Tensor, target: Tensor, dice: Dice) -> tuple[Tensor, Tensor]:
        """On the model's device, with windows (batch, leads, samples)."""
        return signal, target

    def on_images(self, images: Tensor, dice: Dice) -> Tensor:
        """On the model's device, with images (batch, channels, rows, columns)."""
        return images


class Constant:
    """An array that is uploaded to a device once, since an upload at every step would make a GPU wait."""

    def __init__(self, values: np.ndarray, dtype: torch.dtype = torch.float32) -> None:
        self.values, self.dtype = values, dtype
        self._tensors: dict[torch.device, Tensor] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_tensors": {}}  # a loader's worker must not be sent a GPU's memory

    def on(self, device: torch.device) -> Tensor:
        """The array as a tensor there."""
        if device not in self._tensors:
            self._tensors[device] = torch.tensor(self.values, dtype=self.dtype).to(device)
        return self._tensors[device]


def check_share(key: str, value: Any) -> None:
    """Refuse a chance or a share that is none. `key` is its place under `augment`."""
    if not (isinstance(value, int | float | np.number) and 0 <= value <= 1):
        raise ValueError(f"augment.{key} must lie between 0 and 1, not {value}.")
