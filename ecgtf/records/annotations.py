"""What WFDB annotations say about beats and rhythms."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

BEAT_SYMBOLS = tuple("NLRBAaJSVrFejnE/fQ?")
RHYTHM_SYNONYMS = {"NSR": "N", "AF": "AFIB", "VFIB": "VF", "PM": "P", "J": "NOD"}


class Span(NamedTuple):
    """Samples `start` up to but not including `stop`, all in one rhythm."""

    start: int
    stop: int
    rhythm: str


@dataclass(frozen=True, eq=False)
class Annotations:
    """The marks of a record, in order of time. Each array is (marks,).

    Attributes:
        samples: Where each mark is, in samples from 0.
        symbols: Its WFDB symbol, such as "N" for a normal beat or "+" for a change of rhythm.
        notes: Its text, such as "(AFIB", or "".

    >>> marks = Annotations(np.array([0, 90, 340]), np.array(["+", "N", "V"]), np.array(["(AFIB", "", ""]))
    >>> marks.beats()[0].tolist(), marks.rhythms(500)
    ([90, 340], [Span(start=0, stop=500, rhythm='AFIB')])
    """

    samples: np.ndarray
    symbols: np.ndarray
    notes: np.ndarray

    def beats(self) -> tuple[np.ndarray, np.ndarray]:
        """The samples and symbols of the annotations that mark a beat."""
        is_beat = np.isin(self.symbols, BEAT_SYMBOLS)
        return self.samples[is_beat], self.symbols[is_beat]

    def flutter_spans(self, n_samples: int) -> list[tuple[int, int]]:
        """Stretches from `[` to `]`. One that is never closed runs to the record's end."""
        spans, start = [], None
        is_bracket = np.isin(self.symbols, ["[", "]"])
        for sample, symbol in zip(self.samples[is_bracket].tolist(), self.symbols[is_bracket], strict=True):
            if symbol == "[" and start is None:
                start = sample
            elif symbol == "]" and start is not None:
                spans.append((start, min(sample, n_samples)))
                start = None
        return spans if start is None else [*spans, (start, n_samples)]

    def rhythms(self, n_samples: int) -> list[Span]:
        """The labelled stretches in order. Brackets override the notes, as VF unless the note says VFL."""
        is_change = self.symbols == "+"
        changes = self.samples[is_change]
        names = [_rhythm_name(note) for note in self.notes[is_change]]
        flutter = self.flutter_spans(n_samples)
        edges = sorted({min(int(edge), n_samples) for edge in [*changes, *np.ravel(flutter), n_samples]})
        spans: list[Span] = []
        for start, stop in pairwise(edges):
            latest = int(np.searchsorted(changes, start, side="right")) - 1
            rhythm = names[latest] if latest >= 0 else ""
            if rhythm != "VFL" and any(first <= start < last for first, last in flutter):
                rhythm = "VF"
            if spans and spans[-1].rhythm == rhythm and spans[-1].stop == start:
                start = spans.pop().start
            if rhythm:
                spans.append(Span(start, stop, rhythm))
        return spans


def _rhythm_name(note: str) -> str:
    name = str(note).strip("\0 ").removeprefix("(")
    return RHYTHM_SYNONYMS.get(name, name)
