"""Fitting and scoring a classical pipeline, fold by fold."""

import logging
import time
from functools import cached_property

import numpy as np

from ecgtf.datasets import Frontend, Windows
from ecgtf.datasets.batches import ScoringBatches
from ecgtf.inference.members import PipelineModel
from ecgtf.models import ModelSpec
from ecgtf.training.forecast import duration
from ecgtf.training.settings import Settings

log = logging.getLogger(__name__)
_WINDOWS_AT_ONCE = 256


def rows_per_window(settings: Settings, windows: Windows) -> int:
    """How many rows of the split a window gives: its frames under `protocol.split_frames`, else one."""
    if not (settings.protocol.split_frames and settings.is_classical):
        return 1
    return PipelineModel(settings.spec(windows.task, windows.target)).pipeline.features.frames


def by_frame(windows: Windows, frames: int) -> Windows:
    """The windows with each row repeated for each of its frames, so that a split can part them."""
    if frames == 1:
        return windows
    return windows.taking(np.repeat(np.arange(len(windows.table)), frames))


def frame_warning(folds: list[np.ndarray], frames: int, scored: str) -> str:
    """What leaks when the rows of `by_frame` are split, and those marked `scored` give the figures."""
    sets = np.concatenate(folds).reshape(-1, frames)
    tested = sets == scored
    leaked = int(tested[(sets == "train").any(axis=1)].sum())
    return (
        f"As published, each window is {frames} frames that were split at random, and every count here is of frames. "
        f"{leaked:,} of the {int(tested.sum()):,} scored frames have another frame of the same window in training. "
        "The model can score by recognising that window. protocol.split_frames=false keeps each window whole."
    )


class PipelineFitter:
    """Holds every row's features. They involve no fitting, so the folds share them.

    A row is a window, or one of its `frames` if `windows` come from `by_frame`.
    """

    def __init__(
        self, spec: ModelSpec, windows: Windows, frontend: Frontend, by_patient: bool, frames: int = 1
    ) -> None:
        self.spec, self.windows, self.frontend = spec, windows, frontend
        self.by_patient, self.frames = by_patient, frames

    @cached_property
    def features(self) -> np.ndarray:
        """(rows, size) or (rows, frames, size)."""
        log.info("Computing features")
        model, rows = PipelineModel(self.spec), np.arange(0, len(self.windows.table), self.frames)
        batches = ScoringBatches(self.windows, self.frontend, rows, _WINDOWS_AT_ONCE)
        parts, started = [], time.perf_counter()
        for number, batch in enumerate(batches, 1):
            parts.append(model.extract(batch["signal"], batch["features"]))
            if number == min(2, len(batches)):  # the first batch also compiles
                seconds = (time.perf_counter() - started) * (len(batches) - number)
                log.info("The features of all folds will take %s; fitting then follows.", duration(seconds))
            started = time.perf_counter()
        features = np.concatenate(parts)
        return features if self.frames == 1 else features.reshape(-1, features.shape[-1])

    def fit(self, split: np.ndarray, seed: int) -> PipelineModel:
        """A model fitted on the rows that `split` marks "train"."""
        model, rows = PipelineModel(self.spec, seed), split == "train"
        groups = self.windows.table["patient"].to_numpy()[rows] if self.by_patient else None
        model.pipeline.fit(self.features[rows], self.windows.targets[rows], groups)
        return model

    def score(self, model: PipelineModel, rows: np.ndarray) -> np.ndarray:
        """Probabilities (rows, classes)."""
        return model.pipeline.probabilities(self.features[rows])
