"""Tables of labels as CSV and JSON."""

import csv
import io
import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ecgtf.files import as_text_cell
from ecgtf.inference.notice import notice

if TYPE_CHECKING:
    from ecgtf.models.spec import ModelSpec

TABLE_FORMATS = ("csv", "json")
FORMAT_VERSION = 1  # of the JSON table
_DECIMALS = 6


class LabelTable:
    """The rows of any number of recordings, kept as text. If `is_numbered`, each has its `row` in a file of many."""

    def __init__(self, spec: "ModelSpec", table_format: str, is_numbered: bool = False) -> None:
        self._spec, self._format, self._is_numbered = spec, table_format, is_numbered
        self._names: list[str] = []
        self._parts: list[str] = []
        self._warnings: dict[str, list[str]] = {}

    def add(self, file: str, row: int | None, columns: Mapping[str, np.ndarray], warnings: Sequence[str]) -> None:
        """Add one recording."""
        place = {"file": file, "row": row} if self._is_numbered else {"file": file}
        self._names = [*place, *columns]
        rows = [[*place.values(), *cells] for cells in zip(*map(_cells, columns.values()), strict=True)]
        if warnings:
            self._warnings[file if row is None else f"{file}[{row}]"] = list(warnings)
        if not rows:
            return
        if self._format == "json":
            self._parts.append(_json([dict(zip(self._names, cells, strict=True)) for cells in rows])[1:-1])
            return
        # Cells of the first row, because a comment line would trip spreadsheets and parsers.
        remarks = [" ".join(warnings), "" if self._parts else notice(self._spec.synthetic)]
        self._parts.append(_csv([rows[0] + remarks, *([*cells, "", ""] for cells in rows[1:])]))

    def text(self) -> str:
        """The whole table."""
        if self._format == "csv":
            return _csv([[*self._names, "warnings", "notice"]]) + "".join(self._parts)
        spec = self._spec
        about = {"format_version": FORMAT_VERSION, "notice": notice(spec.synthetic), "synthetic": spec.synthetic}
        about |= {"classes": spec.classes, "titles": spec.titles, "unit": spec.unit, "warnings": self._warnings}
        return f'{_json(about)[:-1]}, "windows": [{", ".join(self._parts)}]}}\n'


def _cells(values: np.ndarray) -> list[Any]:
    """None stands for an empty cell."""
    if values.dtype.kind != "f":
        return [text or None for text in values.tolist()]
    return [number if number == number else None for number in values.astype(float).round(_DECIMALS).tolist()]


def _csv(rows: list[list[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(as_text_cell, cells) for cells in rows)
    return text.getvalue()


def _json(content: Any) -> str:
    return json.dumps(content, ensure_ascii=False, allow_nan=False)
