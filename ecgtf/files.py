"""Where files live, and writing them so that a reader never meets half of one."""

import json
import os
import re
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

TEXT_COLUMNS = ("database", "record", "patient", "label", "predicted", "split", "file", "digest")
# Text that already looks escaped is escaped again, so that reading restores every value exactly.
_FORMULA_START = re.compile(r"'*\s*[=+\-@\t\r]")


def checkout_dir() -> Path | None:
    """The source checkout that this package runs from, or None when it is installed."""
    root = Path(__file__).resolve().parents[1]
    return root if (root / "pyproject.toml").is_file() and (root / "conf").is_dir() else None


def data_dir() -> Path:
    """ECGTF_DATA, else `data/` in a checkout, else the user's cache folder. It may be read-only."""
    if chosen := os.environ.get("ECGTF_DATA"):
        return Path(chosen).expanduser()
    return (checkout_dir() or _user_cache_dir()) / "data"


def cache_dir() -> Path:
    """Where derived files go: ECGTF_CACHE, else the user's cache folder."""
    chosen = os.environ.get("ECGTF_CACHE")
    return Path(chosen).expanduser() if chosen else _user_cache_dir()


def _user_cache_dir() -> Path:
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home()) / "ecgtf"
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Caches" / "ecgtf"
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ecgtf"


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which replaces `path` only if the block succeeds."""
    path = Path(path)
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; give the name of a file to write.")
    if path.exists() and not path.is_file():  # /dev/stdout or a pipe must be written to, never replaced
        yield path
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".partial-{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(path)
    except OSError as error:
        if error.errno is not None and error.filename in (None, str(temporary)):
            error.filename = str(path)
        raise
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: str | Path, text: str) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def write_json(path: str | Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def csv_text(frame: "pd.DataFrame", header: bool = True) -> str:
    """The table as CSV, with an apostrophe before any text that a spreadsheet would run as a formula."""
    safe = frame.rename(columns=as_text_cell)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map(as_text_cell)
    return safe.to_csv(index=False, header=header, lineterminator="\n")


def write_csv(frame: "pd.DataFrame", path: str | Path) -> None:
    write_text(path, csv_text(frame))


def read_csv(path: str | Path) -> "pd.DataFrame":
    """Read what `write_csv` wrote. Names such as 007 and NA stay text."""
    import pandas as pd

    frame = pd.read_csv(
        path,
        dtype=dict.fromkeys(TEXT_COLUMNS, str),
        keep_default_na=False,
        na_values=[""],
    ).rename(columns=_unescape)
    for column in frame.select_dtypes(exclude=["number", "bool"]):
        frame[column] = frame[column].map(_unescape)
    return frame


def as_text_cell(cell: Any) -> Any:
    """A cell of a CSV, with an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA_START.match(cell) else cell


def _unescape(cell: Any) -> Any:
    return cell[1:] if isinstance(cell, str) and cell.startswith("'") and _FORMULA_START.match(cell[1:]) else cell
