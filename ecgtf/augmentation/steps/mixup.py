"""Mixup (Zhang et al. 2018): weighted means of two windows, and of their targets."""

from torch import Tensor

from ecgtf.augmentation.step import Dice, Step, TrainingSet, check_share


class Mixup(Step):
    """With that `chance`, blends each window of a batch with another, by one share drawn from Beta(alpha, alpha).

    A window keeps the larger share, since its covariates and beat features stay its own.
    """

    def __init__(self, fs: float, alpha: float = 0.2, chance: float = 1.0, *, data: TrainingSet) -> None:
        check_share("mixup.chance", chance)
        if not (isinstance(alpha, int | float) and alpha > 0):
            raise ValueError(f"augment.mixup.alpha must be a positive number, not {alpha}.")
        self.alpha, self.chance, self.target = alpha, chance, data.target

    def on_signal(self, signal: Tensor, target: Tensor, dice: Dice) -> tuple[Tensor, Tensor]:
        if dice.host.random() >= self.chance:
            return signal, target
        share = dice.host.beta(self.alpha, self.alpha)
        other, target = min(share, 1 - share), self.target.blendable(target)
        # A batch is in random order, so its neighbour is as good a partner as any.
        return signal.lerp(signal.roll(1, 0), other), target.lerp(target.roll(1, 0), other)
