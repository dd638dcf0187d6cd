"""Added noise, made up or recorded."""

import numpy as np
import torch
from torch import Tensor

from ecgtf.augmentation.step import Constant, Dice, Step, TrainingSet
from ecgtf.filters.noise import NoiseMixer

_STRETCHES_PER_KIND = 16
_STRETCH_S = 150


class Noise(Step):
    """With that `chance`, noise of one of the `kinds` at a signal-to-noise ratio within `snr_db`."""

    def __init__(self, fs: float, chance: float, kinds: list[str], snr_db: list[float], *, data: TrainingSet) -> None:
        mixer, rng = NoiseMixer(fs, kinds, "train", data.root), np.random.default_rng(0)
        stretches = [
            mixer.draw(kind, data.length + round(_STRETCH_S * fs), rng) for kind in kinds * _STRETCHES_PER_KIND
        ]
        self.chance, self.snr_db, self.bank = chance, snr_db, Constant(np.stack(stretches))

    def on_signal(self, signal: Tensor, target: Tensor, dice: Dice) -> tuple[Tensor, Tensor]:
        return dice.to_some(signal, self.chance, self._noisy), target

    def _noisy(self, x: Tensor, dice: Dice) -> Tensor:
        bank, (batch, leads, length) = self.bank.on(x.device), x.shape
        starts = dice.integers(len(bank), batch, 1) * bank.shape[1]
        starts = starts + dice.integers(bank.shape[1] - length, batch, leads)
        # By index and not through `unfold`, whose view of every excerpt in the bank some devices would copy whole.
        samples = starts[..., None] + torch.arange(length, device=x.device)
        noise = bank.flatten().index_select(0, samples.flatten()).reshape(x.shape)
        noise = noise - noise.mean(-1, keepdim=True)
        snr_db = dice.uniform(min(self.snr_db), max(self.snr_db), batch, 1, 1)
        ratio = x.std(-1, keepdim=True) / noise.std(-1, keepdim=True).clamp_min(1e-12)
        return x + noise * ratio * (snr_db * (-np.log(10) / 20)).exp()
