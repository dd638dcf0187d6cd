"""WFDB annotation files, in the MIT format.

The wfdb package is not used to read them: it never returns from a file that starts with an unknown `## ` note.
"""

import re
from pathlib import Path

import numpy as np

from ecgtf.records.annotations import Annotations
from ecgtf.records.formats.limits import check_size
from ecgtf.records.formats.wfdb_samples import REMEDY

_SYMBOLS = dict(enumerate(' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'))
_NOTE, _SKIP, _TEXT = 22, 59, 63


def read_marks(file: Path) -> tuple[Annotations, float | None]:
    """The annotations with their times as stored, and the ticks a second if the file states them."""
    check_size(file.stat().st_size)
    raw = file.read_bytes()
    if not raw.endswith(b"\0\0") or len(raw) % 2:
        raise ValueError(f"{file} is truncated: it lacks the end mark of an annotation file. {REMEDY}")
    words = memoryview(np.frombuffer(raw, "<u2").astype(np.uint16).data)
    times: list[int] = []
    codes: list[int] = []
    notes: list[str] = []
    time = at = 0
    while at < len(words) - 1:
        code, value = words[at] >> 10, words[at] & 1023
        at += 1
        if code < _SKIP:
            time += value
            times.append(time)
            codes.append(code)
            notes.append("")
        elif code in (_SKIP, _TEXT):
            end = at + (2 if code == _SKIP else ((value & 255) + 1) // 2)
            if end >= len(words) or (code == _TEXT and not notes):
                raise ValueError(f"{file} is not a valid annotation file. {REMEDY}")
            if code == _SKIP:
                time += ((words[at] << 16 | words[at + 1]) ^ 1 << 31) - (1 << 31)
            else:
                notes[-1] = raw[2 * at : 2 * at + (value & 255)].decode("latin-1")
            at = end

    # Notes at time 0 describe the file: its resolution, and symbols of its own.
    is_preamble = [time == 0 and code == _NOTE for time, code in zip(times, codes, strict=True)]
    preamble = "\n".join(note for note, is_in in zip(notes, is_preamble, strict=True) if is_in)
    resolution = re.search(r"## time resolution: (\d{1,9}(?:\.\d*)?(?:e[-+]?\d)?)", preamble)
    definitions = re.findall(r"(?m)^(\d\d?) (\S{1,8}) ", preamble.partition("## annotation type definitions")[2])
    symbols = _SYMBOLS | {int(code): symbol for code, symbol in definitions}
    kept = [row for row, code in enumerate(codes) if code and not is_preamble[row]]
    annotations = Annotations(
        np.array([times[row] for row in kept], dtype=np.int64),
        np.array([symbols.get(codes[row], " ") for row in kept], dtype=str),
        np.array([notes[row] for row in kept], dtype=str),
    )
    return annotations, float(resolution[1]) or None if resolution else None
