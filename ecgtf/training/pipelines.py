"""Fitting and scoring a classical pipeline, fold by fold."""

import logging
from functools import cached_property

import numpy as np

from ecgtf.datasets import Frontend, Windows
from ecgtf.datasets.batches import ScoringBatches
from ecgtf.inference.members import PipelineModel
from ecgtf.models import ModelSpec

log = logging.getLogger(__name__)
_WINDOWS_AT_ONCE = 256


class PipelineFitter:
    """Holds every window's features. They involve no fitting, so the folds share them."""

    def __init__(self, spec: ModelSpec, windows: Windows, frontend: Frontend, by_patient: bool) -> None:
        self.spec, self.windows, self.frontend, self.by_patient = spec, windows, frontend, by_patient

    @cached_property
    def features(self) -> np.ndarray:
        """(windows, size) or (windows, frames, size)."""
        log.info("Computing features")
        model, rows = PipelineModel(self.spec), np.arange(len(self.windows.table))
        batches = ScoringBatches(self.windows, self.frontend, rows, _WINDOWS_AT_ONCE)
        return np.concatenate([model.extract(batch["signal"], batch["features"]) for batch in batches])

    def fit(self, split: np.ndarray, seed: int) -> PipelineModel:
        """A model fitted on the windows that `split` marks "train"."""
        model, rows = PipelineModel(self.spec, seed), split == "train"
        groups = self.windows.table["patient"].to_numpy()[rows] if self.by_patient else None
        model.pipeline.fit(self.features[rows], self.windows.targets[rows], groups)
        return model

    def score(self, model: PipelineModel, rows: np.ndarray) -> np.ndarray:
        """Probabilities (rows, classes)."""
        return model.pipeline.probabilities(self.features[rows])
