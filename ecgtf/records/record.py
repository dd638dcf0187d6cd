"""A recording in memory."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

STANDARD_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
PREFERRED_LEADS = ("mlii", "ii")
MAX_PRINTED_S = 60  # no page of a resting ECG is longer

_SPELLINGS = {lead.casefold(): lead for lead in STANDARD_LEADS} | {
    spelling: lead
    for number, lead in enumerate(STANDARD_LEADS[:3], start=1)
    for spelling in (f"ml{lead.lower()}", f"ml{number}", f"d{lead.lower()}", f"d{number}")
}
_LEAD_WORD = r"ecg|ekg|экг|lead|ableitung|abl\b|d[eé]rivation|derivaci[oó]n|derivazione|derivação|afleiding|отведение"
_LEAD_WORD += r"|a[fv]ledning|odprowadzenie|kytkentä|svod|derivasyon"
_FILLER = re.compile(rf"{_LEAD_WORD}|mdc|einthoven|goldberger|wilson|导联|誘導|[muμ]v\b")
_NEGATION = re.compile(
    r"(?<!\S)(?:[-\u2212\u2013]|\([-\u2212]\) ?)(?=\w)|(?:\b|(?<=avr))(?:neg|minus|inv|inverted)(?:\b|(?=avr))"
)


@lru_cache(maxsize=1024)
def standard_lead_name(name: str) -> str:
    """The standard spelling of one of the twelve leads (`STANDARD_LEADS`). Any other name comes back unchanged.

    Example:
        >>> " ".join(map(standard_lead_name, ("AVR", "Lead II", "MLII", "D2", "v1", "V4R", "Resp")))
        'aVR II II II V1 V4R Resp'
    """
    text = unicodedata.normalize("NFKC", name).casefold().replace("_", " ")
    return name if _NEGATION.search(text) else _spelled_lead(text) or name


@lru_cache(maxsize=1024)
def inverted_lead(name: str) -> str | None:
    """The standard lead that `name` holds upside down, as `-aVR` and `aVR neg` hold aVR. For any other name, None."""
    text = unicodedata.normalize("NFKC", name).casefold().replace("_", " ")
    return _spelled_lead(_NEGATION.sub(" ", text)) if _NEGATION.search(text) else None


def _spelled_lead(text: str) -> str | None:
    return _SPELLINGS.get("".join(re.findall(r"\w+", _FILLER.sub(" ", text))))


def are_staggered(is_present: np.ndarray) -> bool:
    """Whether leads take turns, as on a printed page. `is_present` is (leads, samples), and True at each sample."""
    rows = is_present[is_present.any(axis=1)]
    if len(rows) < 3:
        return False
    length = rows.shape[1]
    starts, stops = rows.argmax(axis=1), length - rows[:, ::-1].argmax(axis=1)
    is_part = stops - starts <= 0.55 * length
    return bool(is_part.mean() >= 0.5 and np.ptp(stops) >= 0.4 * length)


def default_lead(names: Sequence[str]) -> int:
    """The position in `names` of lead II in any spelling, such as `MLII`, `ECG II` or `D2`. Without it, 0."""
    spellings = list(map(_lead_words, names))
    return next((row for wanted in PREFERRED_LEADS for row, words in enumerate(spellings) if wanted in words), 0)


@lru_cache(maxsize=1024)
def _lead_words(name: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z]{2})", " ", unicodedata.normalize("NFKC", name))
    return *re.findall(r"[^\W_]+", spaced.casefold()), standard_lead_name(spaced).casefold()


def find_lead(names: Sequence[str], wanted: str) -> int | None:
    """The position of `wanted` in `names`: as it is written, else in any case, else in any spelling, else None."""
    for spell in (str, str.casefold, standard_lead_name):
        spelled = [spell(name) for name in names]
        if spell(wanted) in spelled:
            return spelled.index(spell(wanted))
    return None


@dataclass(frozen=True, eq=False)
class Record:
    """One recording, whose leads share a rate and a unit.

    Attributes:
        signal: The samples, of shape (leads, samples), with NaN where they are missing.
        fs: The sampling rate in hertz.
        leads: The name of each row of `signal`.
        unit: "mV", or "counts" if the scale is unknown.
        name: The file's name, without its suffix.
        former_names: Maps what the file calls a lead, such as `column2`, to the name it was recognised by.
        unread_leads: The file's other leads, if only some were asked for.

    >>> record = Record(np.zeros((3, 5000)), 500, ["V1", "AVR", "MLII"], "mV")
    >>> record.duration, record.lead().shape, record.select(["II", "aVR"]).leads
    (10.0, (5000,), ['II', 'aVR'])
    """

    signal: np.ndarray
    fs: float
    leads: list[str]
    unit: str
    name: str = ""
    former_names: Mapping[str, str] = field(default_factory=dict)
    unread_leads: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not (math.isfinite(self.fs) and self.fs > 0):
            raise ValueError(f"The sampling rate must be a positive number of hertz, not {self.fs}.")
        if self.signal.ndim != 2 or len(self.signal) != len(self.leads):
            raise ValueError(f"signal must be (leads, samples) with {len(self.leads)} rows, not {self.signal.shape}.")

    @property
    def duration(self) -> float:
        """The length in seconds."""
        return self.signal.shape[1] / self.fs

    @property
    def is_staggered(self) -> bool:
        """Whether most leads cover only their own part of the time, as in the 3 by 4 layout of a printed page."""
        return self.duration <= MAX_PRINTED_S and are_staggered(~np.isnan(self.signal))

    def _find(self, name: str) -> int | None:
        row = find_lead(self.leads, name)
        return find_lead(self.leads, self.former_names[name]) if row is None and name in self.former_names else row

    def lead_index(self, lead: str | int | None = None) -> int:
        """The row of a lead given by name or by number from 0. None means lead II if there is one, else the first."""
        if lead is None:
            return default_lead(self.leads)
        if isinstance(lead, str) and (row := self._find(lead)) is not None:
            return row
        if str(lead).isdecimal() and int(lead) < len(self.leads):
            return int(lead)
        raise ValueError(
            f"{self.name or 'The record'} has no lead {lead!r}. Give one of {', '.join(self.leads)}, "
            f"or a number from 0 to {len(self.leads) - 1}."
        )

    def lead(self, lead: str | int | None = None) -> np.ndarray:
        """The samples of one lead, of shape (samples,). `lead` is as for `lead_index`."""
        return self.signal[self.lead_index(lead)]

    def select(self, names: Sequence[str]) -> "Record":
        """A record of the leads `names`, in that order and under those names.

        A name matches whatever the file's order, case or usual spelling, and an exact match wins. `-aVR` gives aVR
        upside down.

        Raises:
            ValueError: If the record lacks any of them.
        """
        if isinstance(names, str) or not len(names):
            raise ValueError(f"Give the leads as a list of names, such as ['I', 'II'], not {names!r}.")
        turned = {name: lead for name in names if self._find(name) is None and (lead := inverted_lead(name))}
        rows = [self._find(turned.get(name, name)) for name in names]
        if missing := [name for name, row in zip(names, rows, strict=True) if row is None]:
            raise ValueError(
                f"{self.name or 'The record'} has no lead {', '.join(missing)}. Its leads are {', '.join(self.leads)}."
            )
        signal = self.signal[np.array(rows)]
        for row in (row for row, name in enumerate(names) if name in turned):
            signal[row] *= -1
        return replace(self, signal=signal, leads=list(names))
