"""The steps of a time column, kept without the memory that a step for each sample of a week would take."""

import numpy as np

HEAD_STEPS = 4_000_000
MAX_SKIPPED_DRIFT = 25  # steps, over all the blocks that are only counted


class Steps:
    """Keeps the first steps, and of the later blocks only those that show something new, such as a gap."""

    def __init__(self) -> None:
        self._blocks: list[np.ndarray] = []
        self._kept = 0
        self._skipped: list[tuple[int, int]] = []  # after how many kept steps, and how many were only counted
        self._usual: tuple[float, float, float] | None = None  # the head's least, mean and most
        self._drift = 0.0

    def add(self, steps: np.ndarray) -> None:
        """Take the next block of differences between neighbouring times."""
        if not len(steps):
            return
        if self._kept >= HEAD_STEPS and self._is_like_the_head(steps):
            self._skipped.append((self._kept, len(steps)))
        else:
            self._blocks.append(steps)
            self._kept += len(steps)

    def _is_like_the_head(self, steps: np.ndarray) -> bool:
        if self._usual is None:
            head = np.concatenate(self._blocks)
            least, most = np.percentile(head[:100_000], [5, 95])
            self._usual = least, np.mean(head, where=head <= 1.6 * most, dtype=float), most
        least, mean, most = self._usual
        drift = self._drift + steps.sum(dtype=float) - mean * len(steps)
        is_regular = 0 < 0.5 * least <= steps.min() and steps.max() <= 1.5 * most
        if is_alike := bool(is_regular and abs(drift) <= MAX_SKIPPED_DRIFT * mean):
            self._drift = drift
        return is_alike

    def take(self) -> np.ndarray | None:
        """The steps that were kept, or None if there are none. They are let go, to save memory."""
        blocks, self._blocks = self._blocks, []
        return np.concatenate(blocks) if blocks else None

    def row_after(self, step: int) -> int:
        """The file's row, from 0, that the kept step at position `step` leads to."""
        return step + 1 + sum(count for position, count in self._skipped if position <= step)
