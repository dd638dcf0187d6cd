"""Leads that have come off."""

from torch import Tensor

from ecgtf.augmentation.step import Dice, Step


class LeadDropout(Step):
    """Zeroes each lead with that `chance`. One always stays."""

    def __init__(self, fs: float, chance: float) -> None:
        self.chance = chance

    def on_signal(self, signal: Tensor, target: Tensor, dice: Dice) -> tuple[Tensor, Tensor]:
        luck = dice.uniform(0, 1, *signal.shape[:2], 1)
        return signal * ((luck >= self.chance) | (luck == luck.amax(1, keepdim=True))), target
