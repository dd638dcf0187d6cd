"""Excel workbooks. A sheet is written out as text, so that it is read by the same rules as a CSV file."""

import datetime
import io
import re
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ecgtf.records.formats.arrays.variables import MIN_SAMPLES
from ecgtf.records.formats.channels import Request
from ecgtf.records.formats.libraries import parsing, require
from ecgtf.records.formats.limits import Refusal, check_size
from ecgtf.records.formats.text.reader import read_text
from ecgtf.records.formats.vocabulary import names_ecg
from ecgtf.records.record import Record

MAX_ROWS, MAX_CELLS = 2 * 1_048_576, 30_000_000  # over all sheets, empty ones included
_KIND = "as a workbook"
_Sheet = tuple[str, Iterable[Iterable[Any]]]


def read_workbook(path: Path, name: str, request: Request, is_zipped: bool) -> Record:
    """Read the sheet that is named as the ECG, else the one with the most numbers, of an .xlsx or .xls file."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        written = write_sheets(path, Path(scratch), is_zipped)
        filled = [sheet for sheet in written if sheet[1] >= MIN_SAMPLES]
        if not filled:
            raise ValueError("it is a workbook without a sheet of samples. Put the ECG in a column, a sample a row.")
        best = max(filled, key=lambda sheet: sheet[:2])
        if len(filled) > 1:
            request.warn(
                f"{len(filled)} of its sheets hold numbers; read sheet {written.index(best) + 1}. "
                "To read another, name it ECG."
            )
        return read_text(best[2], name, request)


def write_sheets(path: Path, folder: Path, is_zipped: bool) -> list[tuple[bool, int, Path]]:
    """For each sheet: whether it is named as an ECG, how many numbers it holds, and its text file in `folder`."""
    library = require("openpyxl" if is_zipped else "xlrd", "Excel workbooks")
    with parsing(_KIND):
        sheets = _xlsx_sheets(path, library) if is_zipped else _xls_sheets(path, library)
        return _write_sheets(sheets, folder, path.stat().st_size)


def _write_sheets(sheets: Iterable[_Sheet], folder: Path, packed: int) -> list[tuple[bool, int, Path]]:
    written: list[tuple[bool, int, Path]] = []
    rows = cells = size = 0
    for title, content in sheets:
        file, numbers = folder / f"{len(written)}.tsv", 0
        with file.open("w", encoding="utf-8-sig", errors="replace") as text:
            for row in content:
                values = list(row)
                rows, cells = rows + 1, cells + len(values)
                if rows > MAX_ROWS or cells > MAX_CELLS:
                    raise Refusal(f"it has more than the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. Use CSV.")
                while values and values[-1] is None:
                    values.pop()
                # One shared text may fill any number of cells.
                check_size(size := size + sum(len(x) for x in values if isinstance(x, str)), packed)
                texts = list(map(_as_text, values))
                numbers += sum(cell.lstrip("-−")[:1].isdecimal() for cell in texts)
                text.write("\t".join(texts) + "\n")
        written.append((names_ecg(title), numbers, file))
    return written


def _as_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text  # 1.234 could be a thousand
    if isinstance(value, datetime.timedelta):
        value = datetime.datetime.min + abs(value)
    if isinstance(value, datetime.datetime | datetime.time):
        return value.isoformat(timespec="microseconds")
    return re.sub(r"[\r\n\t]", " ", value) if isinstance(value, str) else str(value)


def _xlsx_sheets(path: Path, openpyxl: Any) -> Iterator[_Sheet]:
    require("defusedxml", "Excel workbooks")  # openpyxl refuses XML entities only if this is installed
    with path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # the stated size is often wrong
            yield sheet.title, sheet.iter_rows(values_only=True)


def _xls_sheets(path: Path, xlrd: Any) -> Iterator[_Sheet]:
    content = path.read_bytes()
    if "EncryptedPackage".encode("utf-16-le") in content:
        raise Refusal("it is protected by a password. Save it without one.")
    if not any(stream.encode("utf-16-le") in content for stream in ("Workbook", "Book")):
        raise Refusal("it is an Office document, but not a workbook. Export the waveform as CSV or EDF.")
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), on_demand=True, ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else None if cell.value == "" else cell.value

    for index in range(book.nsheets):
        sheet = book.sheet_by_index(index)
        yield sheet.name, (map(value, row) for row in sheet.get_rows())
        book.unload_sheet(index)
