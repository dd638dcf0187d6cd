"""Finding the recording that a name in a table means."""

# ruff: noqa: PTH113, PTH114, PTH118, PTH122

import os
import unicodedata
from collections import defaultdict
from functools import cached_property
from pathlib import Path, PurePath

_COMPANIONS = (".atr", ".qrs", ".info", ".xws")


class RecordingFolder:
    """The folder that a label table's names refer to. Paths are text here, as `Path` is slow for 50,000 rows."""

    def __init__(self, root: Path) -> None:
        if not root.is_dir():
            raise FileNotFoundError(f"The folder of recordings {root} does not exist. Check the path.")
        self.root = root.resolve()
        self._top, self._above = str(self.root), str(self.root.parent)
        self._real_folders: dict[str, str] = {}

    def find(self, name: str) -> str | None:
        """The file as named; else the only one that differs in case, suffix, subfolder, or the folders above."""
        written = PurePath(name.replace("\\", "/"))
        below = os.path.join(self._top, written)
        for candidate in (below, f"{below}.hea", os.path.join(self._above, written)):
            if os.path.isfile(candidate):
                return _header_or_self(self._real(candidate))
        parts = _folded(written.parts)
        # Only a path from another machine may lose its leading folders: b/1.csv must not find a/1.csv.
        is_foreign = written.is_absolute() or name[1:3] in (":\\", ":/") or name.startswith("\\")
        for start in range(len(parts) if is_foreign else 1):
            matches = self._endings.get(parts[start:], [])
            found = {path for path, depth in matches if depth == 0} or {path for path, _ in matches if start == 0}
            if len(found) > 1:
                options = sorted(Path(path).name if Path(path).parent == self.root else path for path in found)
                raise ValueError(f"{name!r} could be any of {', '.join(options[:3])}. Write its folder and suffix too.")
            if found:
                return self._real(found.pop())
        return None

    def _real(self, path: str) -> str:
        """The path without links, following those of each folder only once."""
        if os.name == "nt" or os.path.islink(path):  # Windows also restores the name's letter case
            return os.path.realpath(path)
        folder, file = os.path.split(path)
        if folder not in self._real_folders:
            self._real_folders[folder] = os.path.realpath(folder)
        return os.path.join(self._real_folders[folder], file)

    @cached_property
    def _endings(self) -> dict[tuple[str, ...], list[tuple[str, int]]]:
        """For each way to end a file's path: the files, and how many folders were left off."""
        endings = defaultdict(list)
        for parent, _, names in os.walk(self._top):
            folders = _folded(Path(parent).relative_to(self.root).parts)
            for name, file in zip(names, _folded(tuple(names)), strict=True):
                path = os.path.join(parent, name)
                if name.startswith(".") or file.endswith(_COMPANIONS) or not os.path.isfile(path):
                    continue
                plain, path = file.removesuffix(".gz"), _header_or_self(path)
                for spelling in {file, plain, os.path.splitext(plain)[0]}:
                    for depth in range(len(folders) + 1):
                        endings[(*folders[depth:], spelling)].append((path, depth))
        return endings


def _folded(parts: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(unicodedata.normalize("NFC", part).casefold() for part in parts)


def _header_or_self(path: str) -> str:
    """One WFDB record has one path, whichever of its files is named."""
    stem, suffix = os.path.splitext(path)
    return f"{stem}.hea" if suffix.lower() in (".dat", ".mat", ".atr") and os.path.isfile(f"{stem}.hea") else path
