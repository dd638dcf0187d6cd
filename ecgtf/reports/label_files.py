"""Tables of labels as CSV and JSON."""

import json
from typing import TYPE_CHECKING

import pandas as pd

from ecgtf.files import csv_text
from ecgtf.inference.notice import notice

if TYPE_CHECKING:
    from ecgtf.models.spec import ModelSpec

TABLE_FORMATS = ("csv", "json")
FORMAT_VERSION = 1  # of the JSON table
_DECIMALS = 6


def labels_text(tables: dict[str, pd.DataFrame], spec: "ModelSpec", table_format: str) -> str:
    """One table for the files that are the keys of `tables`."""
    rows = pd.concat([table.assign(file=name) for name, table in tables.items()], ignore_index=True).round(_DECIMALS)
    rows = rows[["file", *rows.columns.drop("file")]]
    if table_format == "csv":
        # A cell of the first row, because a comment line would trip spreadsheets and parsers.
        return csv_text(rows.assign(notice=[notice(spec.synthetic) if row == 0 else "" for row in rows.index]))
    about = {"format_version": FORMAT_VERSION, "notice": notice(spec.synthetic), "synthetic": spec.synthetic}
    about |= {"classes": spec.classes, "unit": spec.unit}
    cells = rows.astype(object).where(rows.notna() & (rows != ""), None)
    return json.dumps(about | {"windows": cells.to_dict("records")}, ensure_ascii=False, allow_nan=False) + "\n"
