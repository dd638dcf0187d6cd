"""A table with its caption."""

from dataclasses import dataclass

import pandas as pd

from ecgtf.evaluation.usefulness import Estimate
from ecgtf.reports import wording

Cell = str | int | float | Estimate | None


@dataclass(frozen=True)
class Table:
    """The first column names the rows. A cell is text, a count, a number, or a figure with its interval."""

    title: str
    caption: str
    headers: list[str]
    rows: list[list[Cell]]

    def frame(self) -> pd.DataFrame:
        """The cells unrounded, with each interval in two further columns."""
        columns: dict[str, list[Cell]] = {}
        for position, header in enumerate(self.headers):
            cells = [row[position] for row in self.rows]
            columns[header] = [cell.value if isinstance(cell, Estimate) else cell for cell in cells]
            if any(isinstance(cell, Estimate) for cell in cells):
                bounds = [getattr(cell, "interval", None) or (None, None) for cell in cells]
                columns[f"{header} low"], columns[f"{header} high"] = map(list, zip(*bounds, strict=True))
        return pd.DataFrame(columns)

    def shown(self) -> list[list[tuple[str, str]]]:
        """Each cell as it is printed, with its interval or else ""."""
        return [[_shown(cell) for cell in row] for row in self.rows]


def _shown(cell: Cell) -> tuple[str, str]:
    if isinstance(cell, Estimate):
        return wording.figure(cell.value), wording.interval(cell.interval) if cell.interval else ""
    if isinstance(cell, float):  # a threshold can lie very near 0 or 1
        return f"{cell:.{6 if 0 < min(cell, 1 - cell) < 0.01 else 3}f}", ""
    return f"{cell:,}" if isinstance(cell, int) else cell or "", ""
