"""What publications.md.j2 needs beyond the runs: the tables that scripts/papers/compare.py keeps."""

import json
from collections.abc import Callable
from typing import Any

from plan import DOCS, all_jobs


def comparison(name: str) -> dict[str, Any] | None:
    """A kept comparison's `subset` in words, `columns`, and `rows` by their first cell; None if it was not run."""
    path = DOCS / "results" / "comparisons" / f"{name}.json"
    return json.loads(path.read_text(encoding="utf-8")) if path.is_file() else None


def dagger(name: str) -> str:
    """A mark for a DMD or FDM run whose figures are of settings that its command no longer gives."""
    changed = name.startswith("dmd_wst") or name == "fdm_slt_vgg19-paper"
    # The audit gained this baseline before those settings changed, so a run that lacks it is older.
    return " †" if changed and "spectrum_baseline" not in all_jobs()[name].figures()["audit"] else ""


def page_helpers() -> dict[str, Callable[..., Any]]:
    """The functions that the template calls as `papers.NAME`."""
    return {"comparison": comparison, "dagger": dagger, "any_dagger": lambda: any(map(dagger, all_jobs()))}
