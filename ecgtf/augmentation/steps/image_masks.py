"""Blank stripes in the image, as in SpecAugment (Park et al. 2019)."""

import torch
from torch import Tensor

from ecgtf.augmentation.step import Dice, Step


class ImageMasks(Step):
    """Blanks one stretch of up to the share `time` of each image's columns, and one band of up to `frequency`."""

    def __init__(self, fs: float, time: float, frequency: float) -> None:
        self.time, self.frequency = time, frequency

    def on_images(self, images: Tensor, dice: Dice) -> Tensor:
        mask = None
        for axis, largest in ((3, self.time), (2, self.frequency)):
            if largest and images.shape[axis] > 1:
                width = dice.uniform(0, largest, len(images), 1)
                start = dice.uniform(0, 1, len(images), 1) * (1 - width)
                centres = (torch.arange(images.shape[axis], device=images.device) + 0.5) / images.shape[axis]
                kept = ((centres < start) | (centres >= start + width)).to(images.dtype)
                kept = kept[:, None, None, :] if axis == 3 else kept[:, None, :, None]
                mask = kept if mask is None else mask * kept
        return images if mask is None else images * mask
