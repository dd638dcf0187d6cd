"""Random changes to training batches, as a list of registered steps."""

from ecgtf.augmentation.augmenter import Augmenter
from ecgtf.augmentation.settings import Augmentation
from ecgtf.augmentation.step import Dice, Excerpts, Step, TrainingSet
from ecgtf.registry import AUGMENTATIONS

__all__ = ["Augmentation", "Augmenter", "Dice", "Excerpts", "Step", "TrainingSet"]

AUGMENTATIONS.add_built_in(
    {
        "bandwidth": "ecgtf.augmentation.steps.bandwidth:Bandwidth",
        "noise": "ecgtf.augmentation.steps.noise:Noise",
        "gain": "ecgtf.augmentation.steps.gain:Gain",
        "lead_dropout": "ecgtf.augmentation.steps.lead_dropout:LeadDropout",
        "lead_subsets": "ecgtf.augmentation.steps.lead_subsets:LeadSubsets",
        "mixup": "ecgtf.augmentation.steps.mixup:Mixup",
        "image_masks": "ecgtf.augmentation.steps.image_masks:ImageMasks",
        "replay_rhythm": "ecgtf.augmentation.recipes.replaying:ReplayRhythm",
        "reorder_beats": "ecgtf.augmentation.recipes.reordering:ReorderBeats",
        "quality": "ecgtf.augmentation.recipes.quality.mixer:Quality",
    }
)
