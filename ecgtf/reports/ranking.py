"""The ranked table that ends a grid or a search."""

from pathlib import Path

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ecgtf.files import write_csv

SCORE_TITLES = {"val_macro_f1": "Val macro-F1", "macro_f1": "Macro-F1", "accuracy": "Accuracy"}


def publish_ranking(ranked: pd.DataFrame, shown: list[str], folder: Path) -> None:
    """Save every column, and print those `shown`. Errors follow the table, where they have room."""
    write_csv(ranked, folder / "ranking.csv")
    table = Table(title="Best on validation first", box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for name in shown:
        title = Text(SCORE_TITLES.get(name, name.capitalize()))
        table.add_column(title, justify="right" if name in SCORE_TITLES else "left", overflow="fold")
    rows = ranked.to_dict("records")
    for row in rows:
        table.add_row(*(Text(_cell(name, row[name])) for name in shown))
    Console().print(table)
    for row in rows:
        if pd.notna(row["error"]):
            print(f"Failed: {shown[0]} {row[shown[0]]}: {row['error']}")
    print(f"Table: {folder / 'ranking.csv'}")


def _cell(name: str, value: object) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.3f}" if name in SCORE_TITLES else str(value)
