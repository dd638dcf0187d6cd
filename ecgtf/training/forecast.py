"""Saying early how long a whole run will take."""

import logging
import time
from typing import Any

import pytorch_lightning as pl

log = logging.getLogger(__name__)

_WARM_UP_STEPS = 3  # they compile, plan and fill caches
_TIMED_STEPS, _TIMED_S = 40, 5.0
# Scoring a batch costs about this share of training on one.
SCORING_COST = 0.4


class Forecast(pl.Callback):
    """Times some early steps, and logs the time that all of the run's will take.

    Args:
        epochs_after: The epochs of the folds that follow this one.
        folds: How many folds are left to train, with this one.
        scored_batches: The batches that those folds score, over all their validations and their tests.
        may_stop_early: Whether `trainer.patience` may cut it short.
    """

    def __init__(self, epochs_after: int, folds: int, scored_batches: float, may_stop_early: bool) -> None:
        self.epochs_after, self.folds, self.scored_batches = epochs_after, folds, scored_batches
        self.may_stop_early, self._steps, self._seconds, self._last, self._said = may_stop_early, 0, 0.0, 0.0, False

    def on_train_batch_end(self, trainer: pl.Trainer, module: Any, outputs: Any, batch: Any, index: int) -> None:
        if self._said:
            return
        now, per_epoch = time.perf_counter(), trainer.num_training_batches
        if index >= min(_WARM_UP_STEPS, per_epoch - 1) and self._last:
            self._steps, self._seconds = self._steps + 1, self._seconds + now - self._last
        self._last = now
        if self._steps and (self._steps >= _TIMED_STEPS or self._seconds >= _TIMED_S or index + 1 == per_epoch):
            epochs = (trainer.max_epochs or 1) - trainer.current_epoch + self.epochs_after
            steps = epochs * per_epoch - index - 1 + SCORING_COST * self.scored_batches
            over = f", over {self.folds} folds" if self.folds > 1 else ""
            unless = ", or less if it stops early" if self.may_stop_early else ""
            log.info("The whole run will take %s%s%s.", duration(steps * self._seconds / self._steps), over, unless)
            self._said = True


def duration(seconds: float) -> str:
    """A rough time in words.

    >>> duration(20), duration(200), duration(9000)
    ('under a minute', 'about 3 minutes', 'about 2.5 hours')
    """
    minutes = round(seconds / 60)
    if minutes >= 100:
        return f"about {seconds / 3600:.1f} hours"
    return "under a minute" if seconds < 60 else "about a minute" if minutes == 1 else f"about {minutes} minutes"
