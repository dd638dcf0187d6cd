from . import checks
from .superlet import Superlet


class CWT(Superlet):
    def __init__(self, fs: float, freqs: checks.Numbers, cycles: float = 5, frames: int | None = None) -> None:
        super().__init__(fs, freqs, cycles, 1, frames)
