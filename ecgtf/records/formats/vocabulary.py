"""The units and channel names that recordings use."""

import re
import unicodedata
from functools import lru_cache

_PREFIXES = {"": 1e3, "m": 1.0, "milli": 1.0, "u": 1e-3, "μ": 1e-3, "micro": 1e-3, "mikro": 1e-3, "n": 1e-6}
_MILLIVOLTS = {prefix + volt: scale for prefix, scale in _PREFIXES.items() for volt in ("v", "volt", "volts")}
_MILLIVOLTS |= {
    "в": 1e3,
    "мв": 1.0,
    "мкв": 1e-3,
    "毫伏": 1.0,
    "微伏": 1e-3,
    "âμv": 1e-3,
}  # the last: UTF-8 read as cp1252
_SECONDS = {
    name: scale
    for scale, names in {
        60.0: "min mins minutes",
        1.0: "s sec secs second seconds sek sekunden segundos secondes с сек 秒",
        1e-3: "ms msec millis millisecond milliseconds millisekunden мс 毫秒",
        1e-6: "us μs usec micros microsecond microseconds",
        1e-9: "ns nanos nanosecond nanoseconds",
    }.items()
    for name in names.split()
}
COUNT_UNITS = ("counts", "count", "adc", "adu", "raw", "lsb", "au")

_LEAD = re.compile(r"(?:ml|d)?(?:i|ii|iii)|(?:ml|d)[1-3]|av[rlf]|m?v[1-9]r?|mcl[1-6]?|cm[25]|cc5|mlv?[25]")
# The word itself, perhaps run together with a lead, a side, or the name of an amplifier such as Biopac's ECG100C.
_THE_ECG = re.compile(
    r"(?:(?:raw)?(?:ecg|ekg)|[эе]кг|ηκγ|e?le[ck]?t+ro[ck]ardiogra\w+|[ée]lectrocardiogra\w+|心[电電][图図圖]?|심전도)"
    r"(?:\d{1,3}[a-z]?|i{1,3}|av[rlf]|v[1-9]|[lr]a?|bit(?:rev)?|raw|data|signal|wave(?:form)?|ch\d|lead\w{0,3})?"
)
_ECG = re.compile(
    _THE_ECG.pattern + r"|(?:lead|ableitung|d[eé]rivation|derivaci[oó]n|derivazione|derivação|afleiding|a[fv]ledning|"
    r"odprowadzenie|kytkentä|svod|derivasyon|отведение|导联|誘導|유도)(?:\d{0,2}|i{1,3}|av[rlf]|v[1-9])"
)
_NEUTRAL = re.compile(
    r"(?:ch|channel|kanal|canal|signal|value|voltage|amplitude|raw|filtered|clean|adc|a|[lr][al]|input|analog)\d{0,2}"
)
_TIME = re.compile(
    r"t|ts|(?:tick)?times?|timestamps?|elapsed|clock|date|datetime|epoch|zeit|zeitstempel|temps|tiempo|tempo|tijd|czas|время|"
    r"时间|時間|시간|millis|micros|nanos|(?:milli|micro|nano)?sec(?:ond)?s?"
)
# Sleep and EEG systems file the ECG under their own type and refer it to their own electrodes: `EEG EKG1-Cz`.
_BRAIN_OR_MUSCLE = re.compile(r"(?:eeg|emg|eog|ээг|эмг|fp|fpz|fz|cz|pz|oz)(?:\d{0,2}|\d{3}[a-z]|bit(?:rev)?)")
_SCALP_PAIR = re.compile(r"(?:af|f[cpt]?|cp?|po?|o|tp?)\d{1,2} ?[-:] ?(?:[a-z]{1,2}[\dz]\d?|ref|le|avg)")
_NOT_VOLTAGE = re.compile(
    r"(?:hr|bpm|heartrate|herzfrequenz|pulse?|pulso|pouls|polso|пульс|чсс|心率|脉搏|rr|rri|ibi|hrv|markers?|events?|"
    r"annotations?|labels?|class|status|state|quality|flags?|peaks?|rpeaks?|trigger|digital|battery|rssi|impedance|"
    r"loff|off|lo|acc|accel|acceleration|accelerometer|gyro|acc[xyz]|xyz|eda|gsr|scr|scl|ppg|pleth|bvp|pcg|"
    r"resp|rsp|respirat\w+|respiraci[oó]n|respira(?:ção|zione)|breath(?:ing)?|atmung|atem|ademhaling|andning|oddech|"
    r"дыхание|呼吸|호흡|rip|pzt|flow|airflow|thorax|thor|abdomen|abdo|snore|position|spo|sao|(?:et)?co2|temp|skt|"
    r"temperatur[ae]?|température|abp|bp|nibp|art|pap|cvp|icp|pressure|(?:blut)?druck|pression|presi[oó]n|давление|"
    r"血压|force|activity|nseq|counter|rate|fs|id|patient|subject|age)(?:\d{0,2}|\d{3}[a-z]|bit(?:rev)?)"
)
_OTHER = re.compile(f"{_BRAIN_OR_MUSCLE.pattern}|{_NOT_VOLTAGE.pattern}")
# The files of an archive repeat the same few headings.
_remembered = lru_cache(maxsize=1024)


def fold(text: str) -> str:
    """Text without the differences that keyboards make: case, width, and the two forms of µ."""
    return unicodedata.normalize("NFKC", text).casefold().strip(" \t\0\"'")


@_remembered
def millivolts_per(unit: str) -> float | None:
    """The millivolts in one `unit`, such as 0.001 for µV, or None if it is no voltage."""
    return _MILLIVOLTS.get(fold(unit).strip("()[] "))


def seconds_per(unit: str) -> float | None:
    """The seconds in one `unit`, such as 0.001 for ms, or None if it is no time."""
    return _SECONDS.get(fold(unit).strip("()[] "))


def words(heading: str) -> list[str]:
    """`ecgRaw_2 (µV)` has the words ecg, Raw, 2 and μV. A unit with an undecoded letter, `?V`, is not V."""
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z][A-Za-z])", " ", unicodedata.normalize("NFKC", heading))
    return re.findall(r"(?:[^\W_]|[?\ufffd])+", spaced)


def voltage_unit(heading: str) -> float | None:
    """Millivolts per unit, from a heading such as `ECG (uV)`, `ecg_mV` or `Volts`."""
    text = re.sub(r"\b(m|u|μ|n|milli|micro)[ _-](v|volts?)\b", r"\1\2", fold(heading))
    if bracketed := re.fullmatch(r"v[ab+]? ?[(\[](\w+)[)\]]", text):  # a monitor's chest lead
        return millivolts_per(bracketed[1])
    is_scale = re.search(r"v\s*/|(?:mm|adu|counts|lsb)\s*/|\d\s*\w?v[)\]]|\be-\d|10\^", text)  # 4.88 uV, or mm/mV
    parts = words(text)
    # A bare V is also a chest lead, or an initial.
    if is_scale or ("v" in parts and not re.search(r"[(\[]v[)\]]|(?:[_/,] ?| in |voltage )v$", text)):
        return None
    parts += [word for word in words(heading) if fold(word) != "v"]  # camel case is lost in folding
    return next(filter(None, map(millivolts_per, reversed(parts))), None)


@_remembered
def without_unit(heading: str) -> str:
    """A heading in lower case, without the unit that follows it in brackets."""
    return re.sub(r" ?[(\[]\w+[)\]]$", "", fold(heading))


def time_unit(heading: str) -> float | None:
    """Seconds per unit, from a heading such as `time (ms)`. A pattern such as `hh:mm:ss` has none."""
    if re.search(r"(?i)[hm]:[ms]", heading):
        return None
    return next(filter(None, map(seconds_per, reversed(words(heading)))), None)


def is_lead_name(word: str) -> bool:
    """Whether one word is a lead, such as `II`, `aVR` or `MLII`."""
    return bool(_LEAD.fullmatch(fold(word)))


@_remembered
def names_ecg(heading: str) -> bool:
    """Whether a heading names an ECG or one of its leads, and not something made from it, such as `ECG rate`."""
    return (_has(_ECG, heading) or _has(_LEAD, heading)) and not (names_other_signal(heading) or _has(_TIME, heading))


@_remembered
def may_name_pin(heading: str) -> bool:
    """Whether a heading is as usual for a digital input as for a lead: `DI` or `D2`."""
    return bool(re.fullmatch(r"d?i|d[1-3]", fold(" ".join(words(heading)))))


@_remembered
def names_time(heading: str) -> bool:
    """Whether a heading names a time, or is just a unit of time."""
    is_bare_unit = len(words(heading)) == 1 and time_unit(heading) is not None
    return is_bare_unit or _has(_TIME, heading) or fold(heading) == "x_value"


@_remembered
def names_other_signal(heading: str) -> bool:
    """Whether a heading names something that is not an ECG."""
    is_brain_or_muscle = _has(_BRAIN_OR_MUSCLE, heading) or bool(_SCALP_PAIR.fullmatch(fold(heading)))
    return _has(_NOT_VOLTAGE, heading) or (is_brain_or_muscle and not _has(_THE_ECG, heading))


@_remembered
def is_known(heading: str) -> bool:
    """Whether a heading holds any word that tables of signals use."""
    return names_ecg(heading) or names_time(heading) or _has(_NEUTRAL, heading) or _has(_OTHER, heading)


def is_plain_heading(line: str) -> bool:
    """Whether a line above a single column is its heading, and not a title such as `Subject 3` or `Heart study`."""
    if re.search(r"patient|subject|\bid\b", fold(line)):
        return False
    return names_ecg(line) or all(is_known(word) or millivolts_per(word) or word == "in" for word in words(line))


@_remembered
def public_name(heading: str) -> str:
    """Only the known words of a heading: a line above the data may as well be a person's name."""
    parts = words(heading)
    known = [word for word in parts if any(kind.fullmatch(fold(word)) for kind in (_ECG, _LEAD, _NEUTRAL, _OTHER))]
    numbers = [word for word in parts if word.isdecimal()]
    return " ".join(known + numbers if known and len("".join(numbers)) <= 2 else known)


def _has(pattern: re.Pattern[str], heading: str) -> bool:
    return any(pattern.fullmatch(fold(word)) for word in words(heading))
