"""A recording in memory."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

PREFERRED_LEADS = ("mlii", "ii")


def default_lead(names: Sequence[str]) -> int:
    """Lead II, also as `ECG II`, `Lead_II` or `LeadII`, else the first."""
    spaced = (re.sub(r"(?<=[a-z]{3})(?=[A-Z]{2})", " ", unicodedata.normalize("NFKC", name)) for name in names)
    spellings = [re.findall(r"[^\W_]+", name.casefold()) for name in spaced]
    return next((row for wanted in PREFERRED_LEADS for row, words in enumerate(spellings) if wanted in words), 0)


@dataclass(frozen=True, eq=False)
class Record:
    """`signal` is (leads, samples), NaN where samples are missing; `unit` is "mV" or "counts"."""

    signal: np.ndarray
    fs: float
    leads: list[str]
    unit: str
    name: str = ""

    def __post_init__(self) -> None:
        if not (math.isfinite(self.fs) and self.fs > 0):
            raise ValueError(f"The sampling rate must be a positive number of hertz, not {self.fs}.")
        if self.signal.ndim != 2 or len(self.signal) != len(self.leads):
            raise ValueError(f"signal must be (leads, samples) with {len(self.leads)} rows, not {self.signal.shape}.")

    @property
    def duration(self) -> float:
        return self.signal.shape[1] / self.fs

    def lead_index(self, lead: str | int | None = None) -> int:
        """The row of a lead given by name or by number from 0. None means lead II if there is one, else the first."""
        if lead is None:
            return default_lead(self.leads)
        names = [name.casefold() for name in self.leads]
        if isinstance(lead, str) and lead.casefold() in names:
            return names.index(lead.casefold())
        if str(lead).isdecimal() and int(lead) < len(names):
            return int(lead)
        raise ValueError(
            f"{self.name or 'The record'} has no lead {lead!r}. Give one of {', '.join(self.leads)}, "
            f"or a number from 0 to {len(names) - 1}."
        )

    def lead(self, lead: str | int | None = None) -> np.ndarray:
        return self.signal[self.lead_index(lead)]
