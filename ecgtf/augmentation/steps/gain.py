"""Another gain and polarity."""

import math

from torch import Tensor

from ecgtf.augmentation.step import Dice, Step


class Gain(Step):
    """Scales a window by up to `largest` either way, and inverts it with the chance `invert`. Leads change alike."""

    def __init__(self, fs: float, largest: float, invert: float) -> None:
        self.largest, self.invert = largest, invert

    def on_signal(self, signal: Tensor, target: Tensor, dice: Dice) -> tuple[Tensor, Tensor]:
        sign = 1 - 2 * (dice.uniform(0, 1, len(signal), 1, 1) < self.invert).to(signal.dtype)
        return signal * (sign * (dice.uniform(-1, 1, len(signal), 1, 1) * math.log(self.largest)).exp()), target
