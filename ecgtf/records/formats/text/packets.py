"""Logs with a packet of samples a row, after the packet's time, as Bluetooth chest straps send them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ecgtf.records.formats.arrays.assembly import read_columns
from ecgtf.records.formats.channels import Request
from ecgtf.records.formats.columns import Column
from ecgtf.records.formats.limits import check_samples
from ecgtf.records.formats.numbers import clean, parse_number
from ecgtf.records.formats.text.clock import parse_time
from ecgtf.records.formats.text.layout import is_empty
from ecgtf.records.formats.timing.clock import MAX_PACKET, MIN_PACKETS
from ecgtf.records.formats.vocabulary import names_other_signal, names_time, voltage_unit
from ecgtf.records.record import Record

MIN_PACKET = 8  # samples


@dataclass(frozen=True)
class PacketTable:
    """The two headings of such a log, its separator, and the line that the headings are on, from 0."""

    time: str
    signal: str
    separator: str
    line: int


def find_packets(lines: list[str]) -> PacketTable | None:
    """The table, if a time and one signal are the only headings, and the rows below hold many samples each."""
    for at, line in enumerate(lines[:20]):
        for separator in ",;\t" if len(line) < 200 else "":
            headings = [clean(cell) for cell in line.rstrip(f"{separator} ").split(separator)]
            if len(headings) != 2 or not names_time(headings[0]) or names_other_signal(headings[1]):
                continue
            rows = [_samples(row.partition(separator)[2]) for row in lines[at + 1 : at + 41] if not is_empty(row)]
            fitting = [row for row in rows if MIN_PACKET <= len(row) <= MAX_PACKET and parse_number(row[0]) is not None]
            if len(fitting) >= max(MIN_PACKETS, 0.8 * len(rows)):
                return PacketTable(headings[0], headings[1], separator, at)
    return None


def read_packets(blocks: Iterator[str], table: PacketTable, name: str, request: Request) -> Record:
    """Join the packets. Their stamps give the rate, and show where one was lost."""
    times, packets, count, is_text = [], [], 0, False
    lines = (line for block in blocks for line in block.removesuffix("\n").split("\n"))
    for number, line in enumerate(lines):
        if number <= table.line or is_empty(line):
            continue
        stamp, _, rest = line.partition(table.separator)
        is_text = ":" in stamp
        time, values = (parse_time if is_text else parse_number)(stamp), list(map(parse_number, _samples(rest)))
        if time is None or None in values:
            raise ValueError(f"line {number + 1:,} is not a time and a packet of samples. Correct or delete it.")
        check_samples(2 * (count := count + len(values)))
        times.append(time)
        packets.append(np.array(values, dtype=float))
    columns = [
        Column(0, table.time, np.repeat(times, list(map(len, packets))), is_text_clock=is_text),
        Column(1, table.signal, np.concatenate(packets), voltage_unit(table.signal)),
    ]
    return read_columns(columns, None, name, request)


def _samples(text: str) -> list[str]:
    return re.findall(r'[^\s,;"\[\]]+', text)
