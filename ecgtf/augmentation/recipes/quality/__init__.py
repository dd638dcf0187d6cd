"""Training examples of what cannot be read, and of what still can."""

from ecgtf.augmentation.recipes.quality.mixer import QualityMixer
from ecgtf.augmentation.recipes.quality.signals import SIGNALS, made_up_signal

__all__ = ["SIGNALS", "QualityMixer", "made_up_signal"]
