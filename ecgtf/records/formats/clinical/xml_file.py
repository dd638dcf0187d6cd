"""Telling the kinds of ECG XML apart."""

from pathlib import Path

from ecgtf.records.formats.channels import Request
from ecgtf.records.formats.clinical.aecg import read_aecg
from ecgtf.records.formats.clinical.cardiosoft import read_cardiosoft
from ecgtf.records.formats.clinical.elements import parse_xml
from ecgtf.records.formats.clinical.leads import standard_record
from ecgtf.records.formats.clinical.muse import read_muse
from ecgtf.records.formats.clinical.philips import read_philips
from ecgtf.records.record import Record

_READERS = {
    "RestingECG": read_muse,
    "CardiologyXML": read_cardiosoft,
    "restingecgdata": read_philips,
    "AnnotatedECG": read_aecg,
}


def read_xml(path: Path, name: str, request: Request) -> Record:
    """Read a GE MUSE or CardioSoft, Philips or HL7 aECG document, also inside another element."""
    documents = [element for element in parse_xml(path).iter() if element.tag in _READERS]
    if not documents:
        raise ValueError("it is XML, but not GE MUSE, CardioSoft, Philips or HL7 aECG. Export one of those, or DICOM.")
    if len(documents) > 1:
        request.warn(f"it holds {len(documents):,} ECGs; read the first. Export each on its own.")
    leads, fs = _READERS[documents[0].tag](documents[0], request)
    return standard_record(leads, fs, name, request)
