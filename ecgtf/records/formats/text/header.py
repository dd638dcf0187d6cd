"""What the lines above a table say: headings, unit and rate. Their text is matched, and never repeated."""

import re
import unicodedata
from dataclasses import dataclass, replace

from ecgtf.records.formats import vocabulary
from ecgtf.records.formats.numbers import clean, parse_number
from ecgtf.records.formats.text.labels import stated_channels
from ecgtf.records.formats.text.layout import SPACES, Layout, heads_occasional_columns, is_empty, split
from ecgtf.records.formats.vocabulary import fold, millivolts_per, seconds_per, voltage_unit, words

_HERTZ = r"(k?)(?:hz|hertz|hercios|гц|герц|赫兹|赫茲|ヘルツ|헤르츠|هرتز|sps|samples? ?(?:/|per) ?s)"
_RATE_KEY = (
    r"(?:sampl\w*[ _-]?(?:rate|freq\w*)|samples[ _]per[ _]sec\w*|\b(?:fs|srate|sfreq)\b|"
    r"(?:abtast|mess)(?:rate|frequenz)|samplings?frekvens|bemonsterings\w+|próbkowania|"
    r"échantillonnage|muestreo|campionamento|amostragem|дискретизации|采样[率频]\w*|サンプリング\w*|^\W*(?:rate|frequency))"
)
_INTERVAL_KEY = r"(?:delta[ _]?[xt]|sampl\w*[ _-]?(?:interval|period)|^\W*(?:interval|dt)\b)"
_BETWEEN = r"(?:[ _]*[(\[]?(?:in )?(\w+)[)\]]?)??[\s,;:=|]+"  # perhaps with a unit: `Rate (kHz): 1`
_NOT_THE_ECG = re.compile(r"filt|notch|pass|mains|line f|power|band|cut|netz|фильтр|滤波|\b(?:acc|gyro|ppg|resp|heart)")
_MAX_LINE, _HEADING_LINES = 5000, 8
_VALUE = r"(?<!\d)(\d{1,12}+(?:[.,]\d{1,30})?(?:e[-+]?\d{1,2})?)"
# No word is this long, and the patterns here would take minutes over one that is.
_LONG_RUN = re.compile(r"(\w{60})\w+|( {60}) +")


@dataclass(frozen=True)
class Header:
    """Each column's heading and millivolts per unit, by its number from 0, and the rate in hertz."""

    headings: dict[int, str]
    millivolts: dict[int, float | None]
    fs: float | None  # stated as the sampling rate
    loose_fs: float | None  # a lone value in hertz, under a key in an unknown language


def read_header(lines: list[str], layout: Layout) -> Header:
    """What the `lines` above the first row of data say."""
    lines = [_LONG_RUN.sub(r"\1\2", unicodedata.normalize("NFKC", line[:_MAX_LINE])) for line in lines]
    stated = stated_channels(lines, layout)
    lines = [line for line in lines if not is_empty(line)]
    headings = dict(enumerate(_headings(lines[-_HEADING_LINES:], layout)))
    if stated and not _names_more(headings, stated):
        headings = {index: name for index, name in headings.items() if vocabulary.names_time(name)} | stated
    if layout.labels:
        labelled = [index for index, kind in layout.kinds.items() if kind == "number"]
        headings = dict(zip(reversed(labelled), reversed(layout.labels), strict=False))
    only = min(layout.kinds)
    if len(layout.kinds) == 1 and not vocabulary.is_known(headings.get(only, "")):
        headings[only] = _stated_lead(lines) or headings.get(only, "")
    units = _stated_units(lines, layout)
    common = next(iter(units.values())) if len(set(units.values())) == 1 and set(layout.kinds) <= set(units) else None
    millivolts = {
        index: voltage_unit(headings.get(index, "")) or units.get(index, common) for index in {*layout.kinds, *headings}
    }
    plain = [fold(line).replace('"', "") for line in lines]
    return Header(headings, millivolts, _stated_rate(plain, layout), _loose_rate(plain, layout))


def _names_more(headings: dict[int, str], stated: dict[int, str]) -> bool:
    """Whether the row of headings shows the ECG, or a time, where the lines above it have something else."""
    if any(
        vocabulary.names_time(headings.get(index, "")) and not vocabulary.names_time(x) for index, x in stated.items()
    ):
        return True
    return any(map(vocabulary.names_ecg, headings.values())) and not any(map(vocabulary.names_ecg, stated.values()))


def with_constant_columns(header: Header, rows: list[list[str]], decimal: str) -> Header:
    """Add the rate and unit that some tables repeat in every row, under a heading such as `fs` or `unit`."""
    for index in range(max(map(len, rows), default=0)):
        heading = header.headings.get(index, "")
        cells = filter(None, (clean(row[index]) for row in rows if index < len(row)))
        value = next(cells, "")
        if not value or any(cell != value for cell in cells):
            continue
        if re.fullmatch(_RATE_KEY + r"[ _(\[]*(?:hz)?[)\]]?", fold(heading)) and fold(heading) != "rate":
            rate = parse_number(value, decimal) or 0.0
            header = replace(header, fs=header.fs or _only([rate]))
        elif fold(heading) in ("", "unit", "units") and (scale := millivolts_per(value)):
            header = replace(header, millivolts={key: own or scale for key, own in header.millivolts.items()})
    return header


def _headings(lines: list[str], layout: Layout) -> list[str]:
    """The nearest row of names, joined with a row of units if one follows it."""
    rows = [row for line in lines if (row := _as_row(line, layout)) and not _is_lead_pair(row)]
    units = rows.pop() if rows and _is_unit_row(rows[-1]) and len(rows) > 1 else []
    names = next((row for row in reversed(rows) if any(map(vocabulary.is_known, row))), rows[-1] if rows else [])
    return [f"{name} ({unit})" if unit else name for name, unit in zip(names, units + [""] * len(names), strict=False)]


def _as_row(line: str, layout: Layout) -> list[str]:
    """The line as a heading for each column, or [] if it does not fit them."""
    line = line.lstrip("#%/").strip(" ")
    if layout.width == 1 and not heads_occasional_columns(line, layout.separator):
        line = line.rstrip(",;\t ")
        is_pair = re.search(r"[,;\t:=]", line) and not re.fullmatch(
            r"[^,;\t:=]*(?:ecg|ekg)[^,;\t:=]*, ?\w+", fold(line)
        )
        return [clean(line)] if not is_pair and (vocabulary.is_plain_heading(line) or _ends_in_unit(line)) else []
    spaced = [re.split(r"\s{2,}|\t", line), re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?", line), line.split()]
    ways = [split(line, mark) for mark in (layout.separator, ",", "\t", ";") if mark != SPACES]
    needed = max(layout.kinds) + 1
    fitting = [row for row in spaced if len(row) == layout.width and layout.separator == SPACES]
    fitting += [row for row in ways if len(row) >= min(needed, layout.width)]
    fitting += [row for row in ways[:1] if len(row) > 1 and any(map(vocabulary.names_ecg, row))]
    row = [clean(cell) for cell in fitting[0]] if fitting else []
    is_pair = any(re.match(r"-?\d", cell) for cell in row) and not any(map(vocabulary.names_time, row))
    if len(layout.kinds) == 1:  # the other cells pad the line, or head columns of text
        own = "".join(row[needed - 1 : needed])
        return row if own and not is_pair and (vocabulary.is_plain_heading(own) or _ends_in_unit(own)) else []
    return [] if is_pair and (sum(map(bool, row)) <= 2 or not any(map(vocabulary.is_known, row))) else row


def _ends_in_unit(line: str) -> bool:
    return voltage_unit(line) is not None and not vocabulary.names_other_signal(line)


def _is_lead_pair(row: list[str]) -> bool:
    """`Lead,Lead I` is a key and its value, not the headings of two leads."""
    keys = {fold(cell) for cell in row}
    return any(
        len(parts := words(cell)) == 2 and fold(parts[0]) in keys and vocabulary.is_lead_name(parts[1]) for cell in row
    )


def _is_unit_row(row: list[str]) -> bool:
    units = [cell for cell in row if millivolts_per(cell) or seconds_per(cell) or re.search(r"(?i)m:s", cell)]
    return bool(units) and not any(vocabulary.names_ecg(cell) or fold(cell) == "time" for cell in row)


def _stated_lead(lines: list[str]) -> str | None:
    """`Lead,Lead I` in any language: the value repeats the key."""
    for line in lines:
        parts = words(line)
        if len(parts) == 3 and fold(parts[0]) == fold(parts[1]) and vocabulary.is_lead_name(parts[2]):
            return parts[2]
        if len(parts) == 2 and fold(parts[0]) == "lead" and vocabulary.is_lead_name(parts[1]):
            return parts[1]
    return None


def _stated_units(lines: list[str], layout: Layout) -> dict[int, float]:
    """From a line whose value is just a unit, whatever its key: `Einheit,µV` or `Y_Unit_Label  Volts  Volts`."""
    found: list[dict[int, float]] = []
    for line in lines:
        if re.search(r"(?i)range|gain|resolution|scale|offset|batter|\bname", line):
            continue
        cells = [clean(cell) for cell in re.split(r"[,;\t|:=]|(?i:(?<=unit)|(?<=units)) (?=\w)", line.lstrip("#% "))]
        units = {index: scale for index, cell in enumerate(cells) if (scale := millivolts_per(cell))}
        if len(units) == 1 and len([cell for cell in cells if cell]) <= 3:
            if not any(re.search(r"\d", cell) for cell in cells):
                is_aligned = len([cell for cell in cells if cell]) == 3 and set(units) <= set(layout.kinds)
                found.append(units if is_aligned else dict.fromkeys(layout.kinds, *units.values()))
        elif units:
            found.append(units)
    return found[0] if found and all(units == found[0] for units in found) else {}


def _stated_rate(lines: list[str], layout: Layout) -> float | None:
    rates, of_ecg = [], []
    for line in lines:
        found = []
        for match in re.finditer(_RATE_KEY + _BETWEEN + _VALUE + r"\s*(khz)?", _mend(line, layout)):
            found.append(_hertz(match[2], "khz" in (match[1], match[3]), line, layout))
        for match in re.finditer(_INTERVAL_KEY + _BETWEEN + _VALUE + r" *([^\W\d]*)", line):
            interval = _first_number(match[2], layout) * (seconds_per(match[3]) or seconds_per(match[1] or "") or 1.0)
            found.append(1 / interval if 0 < interval < 0.05 else 0.0)
        if (per := re.search(_VALUE + r" *(\w+)/sample", line)) and (unit := seconds_per(per[2])):
            found.append(1 / ((float(per[1].replace(",", ".")) or float("inf")) * unit))
        if "{" in line or not _NOT_THE_ECG.search(line):
            rates += found[:1] if "interval" in line else found
            of_ecg += found if re.search("ecg|ekg", line) else []
    return _only(of_ecg or rates)


def _loose_rate(lines: list[str], layout: Layout) -> float | None:
    lines = [_mend(line, layout) for line in lines if not _NOT_THE_ECG.search(line)]
    matches = [
        (line, match) for line in lines for match in re.finditer(r"(?<![\d.~–-])" + _VALUE + r"\s*" + _HERTZ, line)
    ]
    rates = [_hertz(match[1], bool(match[2]), line, layout) for line, match in matches]
    return _only([rate for rate in rates if rate >= 64])  # 50 and 60 are the mains


def _mend(line: str, layout: Layout) -> str:
    """Rejoin `511;422 hertz`, which a spreadsheet split at its decimal comma, and `1 000 Hz`."""
    line = re.sub(r"(?<![\d.,])(\d) (\d{3}\s*hz)", r"\1\2", line)
    # A column may have been inserted between the two parts.
    between = r"(?:(?:[,;\t|][^\d,;\t|]{0,40}){1,3}?)"
    is_split = rf"(?<![\d.])(\d{{2,4}}){between}(?<=[,;\t| ])(\d{{1,6}}\s*{_HERTZ})"
    return re.sub(is_split, r"\1,\2", line) if len(layout.kinds) == 1 or "hertz" in line else line


def _hertz(text: str, is_kilo: bool, line: str, layout: Layout) -> float:
    has_unit = re.search(re.escape(text) + r"\s*" + _HERTZ, _mend(line, layout))
    value = float(text.replace(",", ".")) if has_unit else _first_number(text, layout)
    is_grouped = value < 10 and re.fullmatch(r"[1-9][.,]\d{3}", text)  # no ECG is sampled at 1.024 Hz
    return float(text.replace(",", ".")) * 1000 if is_grouped else value * 1000 if is_kilo else value


def _first_number(text: str, layout: Layout) -> float:
    """Between commas, 250,250 is a value for each of two channels."""
    is_list = layout.separator == "," and layout.decimal == "."
    return parse_number(text.split(",")[0] if is_list else text.replace(",", ".")) or 0.0


def _only(rates: list[float]) -> float | None:
    """The rate, if the header gives exactly one."""
    rates = [rate for rate in rates if rate > 0]
    return round(rates[0], 6) if rates and max(rates) < 1.002 * min(rates) else None
