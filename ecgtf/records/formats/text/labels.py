"""Channel names and units that stand above a table, and not in its row of headings."""

import re

from ecgtf.records.formats.numbers import clean
from ecgtf.records.formats.text.layout import Layout
from ecgtf.records.formats.vocabulary import fold, is_known

_NAME_KEY = r"labels?|(?:channel|signal|sensor|lead|column)[ _]?(?:s|titles?|names?|labels?|types?)?"
_UNIT_KEY = r"units?(?:[ _]?names?)?"


def stated_channels(lines: list[str], layout: Layout) -> dict[int, str]:
    """A heading such as `ECG (mV)` for each column that the lines above the table name."""
    if columns := _listed_columns(lines):
        return dict(enumerate(columns))
    pairs = _numbered_channels(lines)
    names = [name for name, _ in pairs] or _keyed_values(lines, _NAME_KEY)
    units = [unit for _, unit in pairs] or _keyed_values(lines, _UNIT_KEY)
    columns_of_numbers = [index for index, kind in layout.kinds.items() if kind == "number"]
    # The channels are the last columns. A time may come before them.
    if not (pairs or any(map(is_known, names))) or len(columns_of_numbers) - len(names) not in (0, 1):
        return {}
    if len(units) == len(names):
        names = [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True)]
    return dict(zip(reversed(columns_of_numbers), reversed(names), strict=False))


def _listed_columns(lines: list[str]) -> list[str]:
    """From JSON such as OpenSignals writes for each device: {"column": [...], "label": ["A2"], "sensor": ["ECG"]}."""
    text = " ".join(lines).replace('"', "")

    def listed(key: str) -> list[list[str]]:
        found = re.findall(rf"(?i)[{{\s,;]{key}s?: ?\[([^\[\]]*)\]", text)
        return [[name.strip() for name in re.split(r"[,;\t]", names)] for names in found]

    devices, labels, sensors = listed("column"), listed("label"), listed("sensor")
    for columns, own_labels, own_sensors in zip(devices, labels, sensors, strict=False):
        if not set(own_labels) <= set(columns):  # renamed by the user; the sensors' columns come last
            own_labels = columns[-len(own_sensors) :]
        named = dict(zip(own_labels, own_sensors, strict=False))
        for at, column in enumerate(columns):
            if column in named:
                columns[at] = f"{named[column]} {column}"
            elif re.fullmatch(r"(?i)d[io]|[io]\d", column):
                columns[at] = "digital"
    positions = [int(position) for position in re.findall(r"(?i)position: ?(\d{1,3})", text)]
    if len(positions) == len(devices):
        devices = [columns for _, columns in sorted(zip(positions, devices, strict=True))]
    return [column for columns in devices for column in columns]


def _numbered_channels(lines: list[str]) -> list[tuple[str, str]]:
    """From `2 channels` and then a line for each one's name and a line for its unit, as AcqKnowledge writes."""
    texts = [line.strip(' \t,;"') for line in lines]
    for at, text in enumerate(texts):
        if match := re.fullmatch(r"(\d{1,3}) channels?", fold(text)):
            count, below = int(match[1]), texts[at + 1 :]
            if not any(below[0 : 2 * count : 2]):  # an empty line after each line
                below = below[1::2]
            is_block = len(below) >= 2 * count and not any("\t" in line for line in below[: 2 * count])
            return list(zip(below[0 : 2 * count : 2], below[1 : 2 * count : 2], strict=True)) if is_block else []
    return []


def _keyed_values(lines: list[str], key: str) -> list[str]:
    """From a line such as `ChannelTitle=  Pulse  ECG` or `# Labels:= Resp`."""
    for line in lines:
        if match := re.match(rf'(?i)[#%/ "]*(?:{key}) ?(?::=|[:=])(.*)', line):
            values = match[1].strip(' \t,;"')
            return [clean(value) for value in re.split(r"[\t,;|]", values)]
    return []
