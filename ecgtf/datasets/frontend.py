"""The steps between a raw window and the network that run on the CPU: NumPy denoisers, EMD and beat features."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import torch

from ecgtf.beats import DETECTORS
from ecgtf.datasets.features.beats import BEAT_FEATURES
from ecgtf.datasets.features.windows import WINDOW_FEATURES, window_features
from ecgtf.filters import DENOISERS, denoise
from ecgtf.transforms import DECOMPOSITIONS, build_decomposition


def split_name(settings: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """A group's member and its options."""
    return settings["name"], {key: value for key, value in settings.items() if key != "name"}


@dataclass
class Frontend:
    fs: float
    unit: str
    denoise: dict[str, Any] = field(default_factory=lambda: {"name": "none"})
    detector: str = "reference"
    features: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        for group, name, known in (
            ("denoise.name", self.denoise["name"], ["none", *DECOMPOSITIONS, *DENOISERS]),
            ("detector.name", self.detector, ["reference", *DETECTORS]),
            *(("model.features", name, list(self._sizes)) for name in self.features),
        ):
            if name not in known:
                raise ValueError(f"{group} has no member {name!r}. Choose from {', '.join(known)}.")

    @property
    def _sizes(self) -> dict[str, int]:
        return BEAT_FEATURES if self.unit == "beat" else WINDOW_FEATURES

    @property
    def n_features(self) -> int:
        return sum(self._sizes[name] for name in self.features)

    @property
    def live_detector(self) -> str:
        """The detector for signals that have no reference beats."""
        return "default" if self.detector == "reference" else self.detector

    @property
    def is_slow(self) -> bool:
        """Whether cleaning costs too much to repeat in every epoch."""
        return self.denoise["name"] == "emd"

    @property
    def cleans(self) -> bool:
        """Whether the denoiser runs here. GSMD and FDM run inside the network, on its device."""
        return self.is_slow or self.denoise["name"] in DENOISERS

    @cached_property
    def _emd(self) -> Callable[[torch.Tensor], torch.Tensor]:
        name, options = split_name(self.denoise)
        return build_decomposition(name, self.fs, **options)

    def clean(self, x: np.ndarray) -> np.ndarray:
        if self.is_slow:
            return self._emd(torch.tensor(x)).numpy()
        if not self.cleans:
            return x
        name, options = split_name(self.denoise)
        return denoise(x, self.fs, name, **options).astype(np.float32)

    def describe(self, x: np.ndarray, row: int, of_beats: dict[str, np.ndarray]) -> np.ndarray:
        """The features of window `x`; a beat's are row `row` of `of_beats`."""
        if self.unit == "beat" and self.features:
            return np.concatenate([of_beats[name][row] for name in self.features])
        return window_features(x, self.fs, self.features, self.live_detector)
