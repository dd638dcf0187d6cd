"""The sets of leads that devices and prints have. A model that is trained on them takes any subset of its own."""

import numpy as np
import torch
from torch import Tensor

from ecgtf.augmentation.step import Constant, Dice, Step, TrainingSet, check_share
from ecgtf.records.record import STANDARD_LEADS

_LIMB, _CHEST = STANDARD_LEADS[:6], STANDARD_LEADS[6:]
_USUAL = (("I",), ("II",), ("I", "II"), _LIMB, (*_LIMB, "V2"), ("I", "II", *_CHEST))
_MOST_AT_RANDOM = 4
_COLUMNS = 4
# The patterns are drawn once: this many of each usual set, and twice as many random sets and prints.
_OF_EACH = 100


class LeadSubsets(Step):
    """With that `chance`, zeroes all but a usual set of leads, or one to four random ones, or leaves a 3×4 print.

    A print shows each lead for a quarter of the window, and half of the prints also have all of lead II.
    """

    def __init__(self, fs: float, chance: float = 0.2, *, data: TrainingSet) -> None:
        check_share("lead_subsets", chance)
        leads, rng = np.array(data.leads or []), np.random.default_rng(0)
        if len(leads) < 2 or not set(leads) <= set(STANDARD_LEADS):
            raise ValueError("augment.lead_subsets needs two or more of the twelve standard leads in data.leads.")
        kept = [np.isin(leads, usual) for usual in _USUAL if set(usual) & set(leads)] * _OF_EACH
        sizes = rng.integers(1, _MOST_AT_RANDOM + 1, 2 * _OF_EACH)
        kept += [rng.permutation(len(leads)) < size for size in sizes]
        patterns = [np.repeat(flags[:, None], _COLUMNS, axis=1) for flags in kept]
        printed = np.array([STANDARD_LEADS.index(lead) // 3 for lead in leads])[:, None] == np.arange(_COLUMNS)
        patterns += [printed, printed | (leads == "II")[:, None]] * _OF_EACH
        self.chance, self.patterns = chance, Constant(np.stack(patterns))
        self.column_of = Constant(np.arange(data.length) * _COLUMNS // data.length, torch.long)

    def on_signal(self, signal: Tensor, target: Tensor, dice: Dice) -> tuple[Tensor, Tensor]:
        return dice.to_some(signal, self.chance, self._cut), target

    def _cut(self, x: Tensor, dice: Dice) -> Tensor:
        patterns = self.patterns.on(x.device)
        kept = patterns.index_select(0, dice.integers(len(patterns), len(x))).index_select(
            2, self.column_of.on(x.device)
        )
        # Each lead's level is taken off first, or its ends would be steps.
        level = (x * kept).sum(-1, keepdim=True) / kept.sum(-1, keepdim=True).clamp_min(1)
        return (x - level) * kept
