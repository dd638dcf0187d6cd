"""Counts and lists of names as they read in a note or a warning."""

from collections.abc import Sequence


def count(number: int, noun: str) -> str:
    """A number with its noun.

    >>> count(1, "beat"), count(2500, "beat")
    ('1 beat', '2,500 beats')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def subject(names: Sequence[str], one: str = "The class", several: str = "The classes") -> str:
    """The start of a sentence about one name or more, with its verb.

    >>> subject(["af", "vf"])
    'The classes af and vf are'
    """
    return f"{one} {names[0]} is" if len(names) == 1 else f"{several} {listing(names)} are"


def listing(names: Sequence[str], last: str = "and") -> str:
    """One name or more, as a sentence lists them.

    >>> listing(["af"]), listing(["af", "vf", "normal"])
    ('af', 'af, vf and normal')
    """
    return f"{', '.join(names[:-1])} {last} {names[-1]}" if names[1:] else names[0]
