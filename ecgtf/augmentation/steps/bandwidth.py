"""The narrower band of a handheld device."""

import numpy as np
import torch
from torch import Tensor

from ecgtf.augmentation.step import Constant, Dice, Step, TrainingSet


class Bandwidth(Step):
    """With that `chance`, a high-pass at 0.3 to 2 Hz and a low-pass at 15 to 45 Hz."""

    def __init__(self, fs: float, chance: float, *, data: TrainingSet) -> None:
        self.chance, self.hertz = chance, Constant(np.fft.rfftfreq(2 * data.length, 1 / fs))

    def on_signal(self, signal: Tensor, target: Tensor, dice: Dice) -> tuple[Tensor, Tensor]:
        return dice.to_some(signal, self.chance, self._limited), target

    def _limited(self, x: Tensor, dice: Dice) -> Tensor:
        hertz = self.hertz.on(x.device)
        low, high = dice.uniform(0.3, 2.0, len(x), 1, 1), dice.uniform(15, 45, len(x), 1, 1)
        response = hertz**2 / (hertz**2 + low**2) / (1 + (hertz / high) ** 6)
        mirrored = torch.cat([x, x.flip(-1)], dim=-1)
        return torch.fft.irfft(torch.fft.rfft(mirrored) * response)[..., : x.shape[-1]]
