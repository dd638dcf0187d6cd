"""What publications.md.j2 needs beyond the runs: the tables that scripts/papers/compare.py keeps."""

import json
from collections.abc import Callable
from typing import Any

from plan import DOCS


def comparison(name: str) -> dict[str, Any]:
    """A kept comparison: its `subset` in words, its `columns`, and its `rows` of text by their first cell."""
    return json.loads((DOCS / "results" / "comparisons" / f"{name}.json").read_text(encoding="utf-8"))


def page_helpers() -> dict[str, Callable[..., Any]]:
    """The functions that the template calls as `papers.NAME`."""
    return {"comparison": comparison}
