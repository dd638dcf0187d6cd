"""Fitting models: the LightningModule, experiments and run folders."""

from ecgtf.targets.losses import CrossEntropy, FocalLoss
from ecgtf.training.classifier import Classifier
from ecgtf.training.experiment import Experiment
from ecgtf.training.finetuning import freeze
from ecgtf.training.losses import balanced_weights
from ecgtf.training.optimisers import Optimiser
from ecgtf.training.runs.run import Run, open_run
from ecgtf.training.settings import Settings

__all__ = [
    "Classifier",
    "CrossEntropy",
    "Experiment",
    "FocalLoss",
    "Optimiser",
    "Run",
    "Settings",
    "balanced_weights",
    "freeze",
    "open_run",
]
