"""Parsing XML within limits, and reading its fields without quoting them in an error."""

import base64
import math
import re
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

import numpy as np

from ecgtf.records.formats.encoding import STRAY_BYTES, find_encoding
from ecgtf.records.formats.libraries import require
from ecgtf.records.formats.limits import check_samples
from ecgtf.records.formats.vocabulary import millivolts_per

MAX_XML_BYTES, MAX_DEPTH, MAX_PARTS = 100_000_000, 100, 1_000_000


class _BoundedBuilder(TreeBuilder):
    """Also drops the namespace from each tag, since the makers change theirs between versions."""

    depth = 0

    def start(self, tag: str, attributes: dict[str, str], /) -> Element:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise ValueError(f"its XML is nested beyond the limit of {MAX_DEPTH} levels. Export it again.")
        return super().start(tag.rpartition("}")[2], attributes)

    def end(self, tag: str, /) -> Element:
        self.depth -= 1
        return super().end(tag.rpartition("}")[2])


def parse_xml(path: Path) -> Element:
    """The root element, with tags free of namespaces. Nothing that the file refers to is opened."""
    library = require("defusedxml.ElementTree", "XML files")
    if path.stat().st_size > MAX_XML_BYTES:
        raise ValueError(f"it is XML of more than the limit of {MAX_XML_BYTES // 10**6} MB. Export it as EDF.")
    raw = path.read_bytes()
    # The declared encoding is ignored: it is often wrong once a file has been through an editor or an anonymiser.
    text = raw.decode(find_encoding(raw[: 1 << 18]), STRAY_BYTES).strip("\0\ufeff \t\r\n")
    # An entity, a default attribute or a namespace is written once, and then copied wherever it applies.
    if "<!ENTITY" in text or "<!ATTLIST" in text or re.search(r"""xmlns[^\s=]{0,99}\s*=\s*["'][^"']{200}""", text):
        raise ValueError("its XML declares entities or the like, which could expand without limit. Export it again.")
    if text.count("<") + text.count('="') + text.count("='") > MAX_PARTS:
        raise ValueError(
            f"its XML has more than the limit of {MAX_PARTS:,} tags and attributes. Export it as EDF or CSV."
        )
    parser = library.DefusedXMLParser(target=_BoundedBuilder())
    try:
        parser.feed(text)
        return parser.close()
    except (ParseError, library.ParseError) as error:
        raise ValueError(f"its XML is truncated or damaged at line {error.position[0]:,}. Export it again.") from None


def number(text: str | None, field: str) -> float:
    """The finite number in `text`, with either decimal mark. `field` names it in an error."""
    try:
        value = float((text or "").replace(",", "."))
    except ValueError:
        value = math.nan
    if not abs(value) < 1e15:
        raise ValueError(f"its {field} is missing or is not a number. Export it again.")
    return value


def millivolts(unit: str | None) -> float:
    """Millivolts per `unit`."""
    if not (scale := millivolts_per(unit or "")):
        raise ValueError("the unit of its waveform is missing or is not a voltage. Export it again.")
    return scale


def from_base64(text: str | None) -> bytes:
    """The bytes of a waveform. White space is allowed, and nothing else beyond the alphabet."""
    try:
        return base64.b64decode("".join((text or "").split()), validate=True)
    except ValueError:
        raise ValueError("its waveform is not valid Base64. Export it again.") from None


def from_digits(text: str | None) -> np.ndarray:
    """The numbers of a waveform that is written out with spaces between them, as (samples,)."""
    text = text or ""
    check_samples(len(text) // 2)
    try:
        return np.fromiter((float(match[0]) for match in re.finditer(r"\S+", text)), float)
    except ValueError:
        raise ValueError("its waveform holds something other than numbers. Export it again.") from None
