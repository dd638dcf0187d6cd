"""The steps between a raw window and the network that run on the CPU: NumPy denoisers, EMD and beat features."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import torch

from ecgtf.datasets.covariates import COVARIATES, Covariates
from ecgtf.datasets.features.beats import BEAT_FEATURES
from ecgtf.datasets.features.windows import WINDOW_FEATURES, describe_windows
from ecgtf.filters import denoise
from ecgtf.registry import DECOMPOSITIONS, DENOISERS, DETECTORS, Part, check_options, unknown_name
from ecgtf.transforms import build_decomposition

# On fewer windows, such as a training batch, threads lose more to Python's lock than they gain.
_WORTH_THREADS = 128


@dataclass
class Frontend:
    """What a model needs done to its windows before the network sees them.

    Attributes:
        fs: The windows' rate in hertz.
        unit: "window", "beat" or "recording".
        denoise: A denoiser, a decomposition, or "none".
        detector: What finds the beats behind the features; "reference" takes annotated ones where there are any.
        features: The sets of features to compute from the first lead, such as "rr" and "shape".
        covariates: The metadata that follows them.
    """

    fs: float
    unit: str = "window"
    denoise: Part = field(default_factory=lambda: Part("none"))
    detector: Part = field(default_factory=lambda: Part("reference"))
    features: list[str] = field(default_factory=list)
    covariates: Covariates = field(default_factory=Covariates)

    def __post_init__(self) -> None:
        name = self.denoise.name
        if name not in ("none", *DECOMPOSITIONS) and name not in DENOISERS and name not in DECOMPOSITIONS:
            raise ValueError(unknown_name("denoiser", name, ["none", *DECOMPOSITIONS, *DENOISERS]))
        check_options(
            f"detector={self.detector.name}", DETECTORS.find(self.live_detector.name), self.detector.options, 2
        )
        if unknown := [name for name in self.features if name not in self._sizes]:
            remedy = ", or set data.unit=beat" if unknown[0] in BEAT_FEATURES else ""
            raise ValueError(
                f"model.features has no member {unknown[0]!r} for {self.unit}s. "
                f"Choose from {', '.join(self._sizes)}{remedy}."
            )

    @property
    def _sizes(self) -> dict[str, int]:
        return BEAT_FEATURES if self.unit == "beat" else WINDOW_FEATURES

    @property
    def n_features(self) -> int:
        """How many numbers the features are in all, with the covariates."""
        return sum(self._sizes[name] for name in self.features) + len(self.covariates.inputs)

    @property
    def live_detector(self) -> Part:
        """The detector for signals that have no reference beats."""
        return Part("default", self.detector.options) if self.detector.name == "reference" else self.detector

    @property
    def is_slow(self) -> bool:
        """Whether cleaning costs too much to repeat in every epoch."""
        return self.denoise.name == "emd"

    @property
    def cleans(self) -> bool:
        """Whether the denoiser runs here. GSMD and FDM run inside the network, on its device."""
        return self.is_slow or self.denoise.name in list(DENOISERS)

    @property
    def reads_signal(self) -> bool:
        """Whether anything here depends on the window's samples, and so must follow their augmentation."""
        return self.cleans or (bool(self.features) and self.unit != "beat")

    @cached_property
    def _emd(self) -> Callable[[torch.Tensor], torch.Tensor]:
        return build_decomposition(self.denoise.name, self.fs, **self.denoise.options)

    def clean(self, windows: np.ndarray) -> np.ndarray:
        """Denoise (..., samples), if the denoiser runs here."""
        if self.is_slow:
            return self._emd(torch.tensor(windows)).numpy()
        if not self.cleans:
            return windows
        return denoise(windows, self.fs, self.denoise.name, **self.denoise.options).astype(np.float32)

    def describe(self, windows: np.ndarray, of_beats: dict[str, np.ndarray]) -> np.ndarray:
        """Features (n, n_features) of windows (n, leads, samples).

        Those of beats, and the encoded "covariates", are given in `of_beats`, each (n, size).
        """
        if not (self.n_features and len(windows)):
            return np.empty((len(windows), self.n_features), dtype=np.float32)
        parts = [self._of_signal(windows, of_beats)] if self.features else []
        if names := list(self.covariates.categories):
            if COVARIATES not in of_beats:
                raise ValueError(f"The model also reads {', '.join(names)}. Give them as metadata.")
            parts.append(of_beats[COVARIATES])
        return np.concatenate(parts, axis=1, dtype=np.float32)

    def _of_signal(self, windows: np.ndarray, of_beats: dict[str, np.ndarray]) -> np.ndarray:
        if self.unit == "beat":
            return np.concatenate([of_beats[name] for name in self.features], axis=1)
        # Only the default detector releases Python's lock, and a user's may not be safe on several threads.
        detector = self.live_detector
        threads = torch.get_num_threads() if detector.name == "default" and len(windows) >= _WORTH_THREADS else 1
        return describe_windows(windows[:, 0], self.fs, self.features, detector, threads)
