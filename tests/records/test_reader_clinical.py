"""The files of electrocardiographs, and Biopac's."""

import base64
import copy
import gzip
import struct
import sys
import tracemalloc
import zlib
from contextlib import suppress

import numpy as np
import pydicom
import pytest

from ecgtf.records import STANDARD_LEADS, read_record
from ecgtf.records.formats import limits

FS, STEP_UV = 100, 5
ONE, TWO, *CHEST = 2 * np.random.default_rng(0).integers(-100, 100, (8, 10 * FS))
COUNTS = np.array([ONE, TWO, TWO - ONE, -(ONE + TWO) // 2, ONE - TWO // 2, TWO - ONE // 2, *CHEST])
EIGHT = {STANDARD_LEADS[row]: COUNTS[row] for row in (11, 10, 9, 8, 7, 6, 1, 0)}
PERSON = "<name>Ada Quillfeather</name><born>1961-07-23</born>"


def encoded(counts):
    return base64.encodebytes(counts.astype("<i2").tobytes()).decode()


def muse():
    def waveform(kind, length):
        leads = "".join(
            f"<LeadData><LeadSampleCountTotal>{length}</LeadSampleCountTotal><LeadID>{name}</LeadID>"
            "<LeadAmplitudeUnitsPerBit>5,0</LeadAmplitudeUnitsPerBit><LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits>"
            f"<WaveFormData>{encoded(counts[:length])}</WaveFormData></LeadData>"
            for name, counts in EIGHT.items()
        )
        rate = "<SampleBase>10</SampleBase><SampleExponent>1</SampleExponent>"
        return f"<Waveform><WaveformType>{kind}</WaveformType>{rate}{leads}</Waveform>"

    start = '<?xml version="1.0" encoding="ISO-8859-1"?><!DOCTYPE RestingECG SYSTEM "restecg.dtd">'
    return f"{start}<RestingECG>{PERSON}{waveform('Median', 120)}{waveform('Rhythm', 1000)}</RestingECG>".encode()


def aecg():
    sequences = ['<code code="TIME_RELATIVE"/><value><head value="0"/><increment value="10" unit="ms"/></value>'] + [
        f'<code code="MDC_ECG_LEAD_{name}"/><value><origin value="0.05" unit="mV"/><scale value="5" unit="uV"/>'
        f"<digits>{' '.join(map(str, counts - 10))}</digits></value>"
        for name, counts in EIGHT.items()
    ]
    parts = "".join(f"<component><sequence>{sequence}</sequence></component>" for sequence in sequences)
    series = f'<series><code code="RHYTHM"/><component><sequenceSet>{parts}</sequenceSet></component></series>'
    return f'<AnnotatedECG xmlns="urn:hl7-org:v3">{PERSON}<component>{series}</component></AnnotatedECG>'.encode()


def xli(counts):
    """Second differences, high bytes before low ones, as 10-bit codes that never use the dictionary."""
    errors = -np.diff(counts, 2)
    stored = np.r_[counts[:2], errors[1:] + 64, 64].astype(">i2").view(np.uint8)
    bits = "".join(f"{byte:010b}" for byte in [*stored[::2], *stored[1::2], 1023]) + "0" * 6
    body = int(bits, 2).to_bytes(len(bits) // 8)
    return struct.pack("<ihh", len(body), 1, errors[0]) + body


def philips(packed=True, change=lambda content: content):
    counts = np.c_[COUNTS, np.tile(np.repeat([0, 200, 0], [80, 10, 10]), (12, 1))]
    if packed:
        counts[2:6] = 0  # nothing is left when these leads are predicted from I and II
    content = change(b"".join(map(xli, counts)) if packed else counts.astype("<i2").tobytes())
    return (
        f'<?xml version="1.0" encoding="utf-16"?><restingecgdata xmlns="http://www3.medical.philips.com">{PERSON}'
        f"<signalcharacteristics><samplingrate>{FS}</samplingrate><signalresolution>5</signalresolution>"
        f'</signalcharacteristics><parsedwaveforms dataencoding="Base64" durationperchannel="11000" '
        f'compression="{"XLI" if packed else "Uncompressed"}">{base64.b64encode(content).decode()}</parsedwaveforms>'
        "</restingecgdata>"
    ).encode("utf-16")


def dicom(syntax=pydicom.uid.ExplicitVRLittleEndian, repeats=1, change=lambda groups: None):
    def item(**fields):
        dataset = pydicom.Dataset()
        dataset.update(fields)
        return dataset

    def group(label, counts):
        channels = [
            item(
                ChannelSourceSequence=[item(CodeValue=f"5.6.3-9-{code}", CodeMeaning="Quillfeather")],
                ChannelSensitivityUnitsSequence=[item(CodeValue="uV")],
                ChannelSensitivity=2.5,
                ChannelSensitivityCorrectionFactor=2,
                ChannelBaseline=-50,
            )
            for code in range(8, 0, -1)
        ]
        dataset = item(MultiplexGroupLabel=label, SamplingFrequency=FS, ChannelDefinitionSequence=channels)
        dataset.update(item(NumberOfWaveformChannels=8, NumberOfWaveformSamples=len(counts), WaveformBitsAllocated=16))
        dataset.WaveformSampleInterpretation = "SS"
        dataset.add_new("WaveformData", "OW", (counts + 10).astype("<i2").tobytes() * repeats)
        return dataset

    counts = np.array(list(EIGHT.values())).T
    dataset = item(PatientName="Quillfeather^Ada", SOPClassUID="1.2.840.10008.5.1.4.1.1.9.1.1", SOPInstanceUID="1.2")
    dataset.WaveformSequence = [group("MEDIAN BEAT", counts[:120]), group("RHYTHM", counts)]
    change(dataset.WaveformSequence)
    dataset.file_meta = pydicom.dataset.FileMetaDataset(item(TransferSyntaxUID=syntax))
    buffer = pydicom.filebase.DicomBytesIO()
    dataset.save_as(buffer, enforce_file_format=True)
    return buffer.getvalue()


def cardiosoft():
    leads = "".join(
        f'<WaveformData lead="{name}">\n\t{",".join(map(str, counts))}</WaveformData>' for name, counts in EIGHT.items()
    )
    scales = f'<SampleRate units="Hz">{FS}</SampleRate><Resolution units="uVperLsb">5</Resolution>'
    return f"<CardiologyXML>{PERSON}<StripData>{scales}{leads}</StripData></CardiologyXML>".encode()


FILES = {
    "CardioSoft": cardiosoft,
    "MUSE": muse,
    "MUSE, gzipped": lambda: gzip.compress(muse()),
    "aECG": aecg,
    "Philips": philips,
    "Philips, not packed": lambda: philips(packed=False),
    "DICOM": dicom,
    "DICOM, implicit": lambda: dicom(pydicom.uid.ImplicitVRLittleEndian),
    "DICOM, deflated": lambda: dicom(pydicom.uid.DeflatedExplicitVRLittleEndian),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "ecg").write_bytes(content)
        return read_record(tmp_path / "ecg", **options)

    return read


@pytest.mark.parametrize("kind", FILES)
def test_twelve_leads_in_order_and_millivolts(read, caplog, kind):
    content = FILES[kind]()
    record = read(content)
    assert (record.leads, record.fs, record.unit, caplog.text) == (list(STANDARD_LEADS), FS, "mV", "")
    np.testing.assert_allclose(record.signal, COUNTS * STEP_UV / 1000, atol=1e-9)
    np.testing.assert_array_equal(read(content, lead="AVL").signal, record.signal[4:5])
    with pytest.raises(ValueError, match="truncated") as caught:
        read(content[: len(content) // 4 * 2])
    assert "Quill" not in str(caught.value) + caplog.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: muse().replace(b'SYSTEM "restecg.dtd"', b'[<!ENTITY a SYSTEM "other.txt">]'), "entities"),
        (lambda: muse().replace(b"<name>", b"<a>" * 200 + b"<name>"), "nested"),
        (lambda: muse().replace(b"<name>", b"<a/>" * 1_000_000 + b"<name>"), "limit"),
        (lambda: muse().replace(b"Rhythm", b"Median"), "without a rhythm"),
        (lambda: muse().replace(b">1000<", b">1001<"), "truncated"),
        (lambda: muse().replace(b"5,0", b"Quillfeather"), "LeadAmplitudeUnitsPerBit"),
        (lambda: aecg().replace(b'unit="uV"', b'unit="Quillfeather"'), "not a voltage"),
        (lambda: philips(change=lambda content: struct.pack("<i", -8) + content[4:]), "truncated"),
        (lambda: philips(change=lambda _: xli(np.zeros(5000, int))), "unpacks to more"),
        (lambda: dicom(pydicom.uid.DeflatedExplicitVRLittleEndian, repeats=500), "unpacks to more"),
        (lambda: dicom()[:400].partition(b"\x00\x54\x00\x01")[0], "without a waveform"),
    ],
)
def test_refusals(read, monkeypatch, content, cause):
    monkeypatch.setattr(limits, "RATIO_FREE_BYTES", 1000)
    monkeypatch.setattr(limits, "MAX_RATIO", 10)
    with pytest.raises(ValueError, match=cause) as caught:
        read(content())
    assert "Quill" not in str(caught.value)


@pytest.mark.parametrize("padding", [0, -32768])
def test_dicom_padding_is_told_from_samples_of_its_value(read, padding):
    counts = np.array(list(EIGHT.values())).T + 10
    counts[900:] = counts[300:400] = counts[50] = padding

    def pad(groups):
        groups[1].add_new("WaveformPaddingValue", "OW", struct.pack("<h", padding))
        groups[1].WaveformData = counts.astype("<i2").tobytes()

    missing = np.flatnonzero(np.isnan(read(dicom(change=pad)).lead()))
    assert missing.tolist() == [*([50] if padding else []), *range(300, 400), *range(900, 1000)]


def test_dicom_channels_are_aligned_by_their_offsets(read, caplog):
    record = read(dicom(change=lambda groups: setattr(groups[1].ChannelDefinitionSequence[6], "ChannelOffset", 2.5)))
    first, second = np.r_[ONE, [np.nan] * 250], np.r_[[np.nan] * 250, TWO]
    np.testing.assert_allclose(record.signal[:3] * 200, [first, second, second - first], atol=1e-9)
    assert "offset" in caplog.text


def test_dicom_groups_that_were_recorded_in_turn(read):
    def split(groups):
        groups[0] = copy.deepcopy(groups[1])
        for group, channels, offset in ((groups[0], slice(6, 8), 0), (groups[1], slice(0, 6), 10_000)):
            group.WaveformData = np.frombuffer(group.WaveformData, "<i2").reshape(-1, 8)[:, channels].tobytes()
            group.ChannelDefinitionSequence = group.ChannelDefinitionSequence[channels]
            group.NumberOfWaveformChannels = len(group.ChannelDefinitionSequence)
            group.MultiplexGroupTimeOffset = offset

    assert_in_turn(read(dicom(change=split)))


@pytest.mark.parametrize("starts", [('"0"', '"10000" unit="ms"'), ('"20021122091055.000"', '"20021122091105"')])
def test_aecg_sets_that_were_recorded_in_turn(read, starts):
    before, clock, *leads = aecg().decode().split("<component><sequence>")
    limbs, chest = (clock.replace('"0"', start) for start in starts)
    new_set = "</sequenceSet></component><component><sequenceSet>"
    parts = [before, chest, *leads[:5], leads[5] + new_set, limbs, *leads[6:]]
    assert_in_turn(read("<component><sequence>".join(parts).encode()))


def assert_in_turn(record):
    expected = np.full((12, 2000), np.nan)
    expected[:6, :1000], expected[6:, 1000:] = COUNTS[:6], COUNTS[6:]
    assert record.leads == list(STANDARD_LEADS) and record.is_staggered
    np.testing.assert_allclose(record.signal * 200, expected, atol=1e-9)


def test_a_false_length_in_dicom_takes_no_memory(read):
    content = dicom()
    at = content.index(b"\x00\x54\x00\x01SQ") + 8
    tracemalloc.start()
    with suppress(ValueError):
        read(content[:at] + struct.pack("<I", 1 << 30) + content[at + 4 :])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1 << 26


def test_minus_avr_is_turned_over(read):
    record = read(aecg().replace(b"LEAD_V6", b"LEAD_AVRneg"))
    assert record.leads == list(STANDARD_LEADS[:11])
    np.testing.assert_allclose(record.lead("aVR") * 200, -COUNTS[11], atol=1e-9)


def test_a_missing_library_names_the_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "defusedxml.ElementTree", None)
    with pytest.raises(ImportError, match=r"ecgtf\[formats\]"):
        read(muse())


def biopac(packed=False):
    """Revision 42 of the format, with breathing at half the rate of the ECG."""

    def block(size, **fields):
        content = bytearray(size)
        for offset, (code, *values) in fields.items():
            struct.pack_into(f"<{code}", content, int(offset[1:]), *values)
        return bytes(content)

    channels = [(b"RSP100C", b"Volts", 2, ONE[::2]), (b"ECG100C", b"mV", 1, TWO)]
    content = block(2976, _2=("iih", 42, 2976, 2), _16=("d", 1000 / FS), _1936=("i", packed))
    for name, unit, divider, counts in channels:
        content += block(
            256, _0=("ih40s", 256, 1, name), _68=("20sidd", unit, len(counts), 0.005, 0), _250=("h", divider)
        )
    content += struct.pack("<6h", 4, 0, 2, 2, 2, 2)
    if not packed:
        content += np.c_[ONE[::2], TWO[::2], TWO[1::2]].astype("<i2").tobytes()
    content += bytes(8)  # no markers
    return content + (packed_channels(channels) if packed else b"")


def packed_channels(channels):
    content = b""
    for name, unit, _, counts in channels:
        body = zlib.compress(counts.astype("<i2").tobytes())
        content += bytes(44) + struct.pack("<4i", len(name), len(unit), 2 * len(counts), len(body)) + name + unit + body
    return bytes.fromhex("44332211") + bytes(44) + content  # an empty journal comes first


@pytest.mark.parametrize("packed", [False, True])
def test_biopac(read, packed):
    record = read(biopac(packed))
    assert (record.leads, record.fs, record.unit) == (["ECG100C"], FS, "mV")
    np.testing.assert_allclose(record.signal, [TWO * 0.005])
    assert read(biopac(packed), lead="RSP100C").fs == FS / 2
    with pytest.raises(ValueError, match="truncated"):
        read(biopac(packed)[:-100])
