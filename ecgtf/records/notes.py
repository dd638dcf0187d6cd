"""What a reader inferred or mended: logged at once, or collected so that many files' notes are each said once."""

import logging
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

TRAINING_OPTIONS = {
    "--fs": "data.file_fs",
    "--unit": "data.file_unit",
    "--lead": "data.lead",
    "--lead-names": "data.file_leads",
    "--row": "the label table's column row",
}
"""What training calls the options that the readers' messages advise."""

_OPTION = re.compile(r"(--[a-z]+(?:-names)?)(?: \(in Python, \w+=\))?( (?=\d|(?:[muµ]?V|counts)\b))?")

log = logging.getLogger("ecgtf.records")


class Note(NamedTuple):
    """One sentence about one file."""

    file: str
    message: str


_collector: ContextVar[tuple[list[Note], Mapping[str, str]] | None] = ContextVar("collector", default=None)


@contextmanager
def collect_notes(options: Mapping[str, str] | None = None) -> Iterator[list[Note]]:
    """Gather the readers' notes in a list, and log none of them.

    Args:
        options: Other names for the commands' options, such as `TRAINING_OPTIONS`, to use in notes and errors.

    Example:
        >>> with collect_notes(TRAINING_OPTIONS) as notes:
        ...     say("a.csv", "it spans 812 mV. Give --unit uV.")
        ...     say("b.csv", "it spans 790 mV. Give --unit uV.")
        >>> summarise_notes(notes)
        ['a.csv and 1 more: it spans 812 mV. Give data.file_unit=uV.']
    """
    notes: list[Note] = []
    token = _collector.set((notes, options or {}))
    try:
        yield notes
    finally:
        _collector.reset(token)


def summarise_notes(notes: Iterable[Note | tuple[str, str] | list[str]]) -> list[str]:
    """A sentence for each kind of note, with its first file and the number of others. Figures may differ in a kind."""
    kinds: dict[str, dict[str, str]] = {}
    for file, message in notes:
        kinds.setdefault(re.sub(r"\b\d[\d.,]*(?:e[-+]\d+)?", "0", message), {}).setdefault(file, message)
    sentences = []
    for messages in kinds.values():
        file, message = next(iter(messages.items()))
        others = f" and {len(messages) - 1:,} more" if len(messages) > 1 else ""
        sentences.append(f"{file}{others}: {message}")
    return sentences


def say(file: str, message: str) -> None:
    """Log a note as a warning, unless notes are being collected."""
    if collector := _collector.get():
        collector[0].append(Note(file, reworded(message)))
    else:
        log.warning("%s: %s", file, message)


def reworded(message: str) -> str:
    """The message with the names for options that `collect_notes` was given."""
    options = collector[1] if (collector := _collector.get()) else {}
    return _OPTION.sub(lambda x: options[x[1]] + ("=" if x[2] else "") if x[1] in options else x[0], message)
