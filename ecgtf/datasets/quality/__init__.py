"""Training examples of what cannot be read, and of what still can."""

from ecgtf.datasets.quality.mixer import QualityMixer
from ecgtf.datasets.quality.signals import SIGNALS, made_up_signal

__all__ = ["SIGNALS", "QualityMixer", "made_up_signal"]
