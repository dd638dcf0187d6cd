"""The units and channel names that recordings use."""

import re
import unicodedata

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

_LEAD = re.compile(r"(?:ml|d)?(?:i|ii|iii)|av[rlf]|m?v[1-9]r?|mcl[1-6]?|cm[25]|cc5|mlv?[25]")
_ECG = re.compile(
    r"(?:ecg|ekg|экг|lead|ableitung|derivation|dérivation|derivación|отведение|心[电電][图図圖]?|심전도)\d{0,2}"
)
_NEUTRAL = re.compile(
    r"(?:ch|channel|kanal|canal|signal|value|voltage|amplitude|raw|filtered|clean|adc|a|[lr][al])\d{0,2}"
)
_TIME = re.compile(
    r"t|ts|times?|timestamps?|elapsed|clock|date|datetime|epoch|zeit|zeitstempel|temps|tiempo|tempo|tijd|czas|время|"
    r"时间|時間|시간|millis|micros|nanos|(?:milli|micro|nano)?sec(?:ond)?s?"
)
_OTHER = re.compile(
    r"(?:hr|bpm|heartrate|pulse|rr|ibi|hrv|markers?|events?|annotations?|labels?|class|status|state|quality|flags?|"
    r"peaks?|rpeaks?|trigger|battery|rssi|impedance|loff|off|lo|acc|accel|acceleration|accelerometer|gyro|acc[xyz]|"
    r"eeg|emg|eog|eda|gsr|ppg|pleth|bvp|resp|respiration|flow|airflow|thorax|abdomen|snore|position|spo|sao|temp|"
    r"temperature|abp|bp|art|pap|cvp|fp|fpz|fz|cz|pz|oz|activity|nseq|counter|rate|fs|id|patient|subject|age)\d{0,2}"
)


def fold(text: str) -> str:
    """Text without the differences that keyboards make: case, width, and the two forms of µ."""
    return unicodedata.normalize("NFKC", text).casefold().strip(" \t\0\"'")


def millivolts_per(unit: str) -> float | None:
    return _MILLIVOLTS.get(fold(unit).strip("()[] "))


def seconds_per(unit: str) -> float | None:
    return _SECONDS.get(fold(unit).strip("()[] "))


def words(heading: str) -> list[str]:
    """`ecgRaw_2 (µV)` has the words ecg, Raw, 2 and μV. A unit with an undecoded letter, `?V`, is not V."""
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z][A-Za-z])", " ", unicodedata.normalize("NFKC", heading))
    return re.findall(r"(?:[^\W_]|[?\ufffd])+", spaced)


def voltage_unit(heading: str) -> float | None:
    """Millivolts per unit, from a heading such as `ECG (uV)`, `ecg_mV` or `Volts`."""
    text = re.sub(r"\b(m|u|μ|n|milli|micro)[ _-](v|volts?)\b", r"\1\2", fold(heading))
    is_scale = re.search(r"v\s*/|(?:mm|adu|counts|lsb)\s*/|\d\s*\w?v[)\]]|\be-\d|10\^", text)  # 4.88 uV, or mm/mV
    parts = words(text)
    # A bare V is also a chest lead, or an initial.
    if is_scale or ("v" in parts and not re.search(r"[(\[]v[)\]]|(?:[_/,] ?| in |voltage )v$", text)):
        return None
    parts += [word for word in words(heading) if fold(word) != "v"]  # camel case is lost in folding
    return next(filter(None, map(millivolts_per, reversed(parts))), None)


def time_unit(heading: str) -> float | None:
    if re.search(r"(?i)[hm]:[ms]", heading):
        return None
    return next(filter(None, map(seconds_per, reversed(words(heading)))), None)


def is_lead_name(word: str) -> bool:
    return bool(_LEAD.fullmatch(fold(word)))


def names_ecg(heading: str) -> bool:
    return (_has(_ECG, heading) or _has(_LEAD, heading)) and not (_has(_OTHER, heading) or _has(_TIME, heading))


def names_time(heading: str) -> bool:
    is_bare_unit = len(words(heading)) == 1 and time_unit(heading) is not None
    return is_bare_unit or _has(_TIME, heading) or fold(heading) == "x_value"


def names_other_signal(heading: str) -> bool:
    return _has(_OTHER, heading)


def is_known(heading: str) -> bool:
    return names_ecg(heading) or names_time(heading) or _has(_NEUTRAL, heading) or _has(_OTHER, heading)


def is_plain_heading(line: str) -> bool:
    """Whether a line above a single column is its heading, and not a title such as `Subject 3` or `Heart study`."""
    if re.search(r"patient|subject|\bid\b", fold(line)):
        return False
    return names_ecg(line) or all(is_known(word) or millivolts_per(word) or word == "in" for word in words(line))


def public_name(heading: str) -> str:
    """Only the known words of a heading: a line above the data may as well be a person's name."""
    parts = words(heading)
    known = [word for word in parts if any(kind.fullmatch(fold(word)) for kind in (_ECG, _LEAD, _NEUTRAL, _OTHER))]
    numbers = [word for word in parts if word.isdecimal()]
    return " ".join(known + numbers if known and len("".join(numbers)) <= 2 else known)


def _has(pattern: re.Pattern[str], heading: str) -> bool:
    return any(pattern.fullmatch(fold(word)) for word in words(heading))
