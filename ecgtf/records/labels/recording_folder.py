"""Finding the recording that a name in a table means."""

import unicodedata
from collections import defaultdict
from functools import cached_property
from pathlib import Path

_COMPANIONS = (".atr", ".qrs", ".info", ".xws")


class RecordingFolder:
    """The folder that a label table's names refer to."""

    def __init__(self, root: Path) -> None:
        if not root.is_dir():
            raise FileNotFoundError(f"The folder of recordings {root} does not exist. Check the path.")
        self.root = root.resolve()

    def find(self, name: str) -> Path | None:
        """The file as named; else the only one that differs in case, suffix, subfolder, or the folders above."""
        written = Path(name.replace("\\", "/"))
        for candidate in (self.root / written, self.root / f"{written}.hea", self.root.parent / written):
            if candidate.is_file():
                return _header_or_self(candidate.resolve())
        parts = _folded(written.parts)
        # Only a path from another machine may lose its leading folders: b/1.csv must not find a/1.csv.
        is_foreign = written.is_absolute() or name[1:3] in (":\\", ":/") or name.startswith("\\")
        for start in range(len(parts) if is_foreign else 1):
            matches = self._endings.get(parts[start:], set())
            found = {path for path, depth in matches if depth == 0} or {path for path, _ in matches if start == 0}
            if len(found) > 1:
                options = ", ".join(sorted(path.name if path.parent == self.root else str(path) for path in found)[:3])
                raise ValueError(f"{name!r} could be any of {options}. Write its folder and suffix too.")
            if found:
                return found.pop().resolve()
        return None

    @cached_property
    def _endings(self) -> dict[tuple[str, ...], set[tuple[Path, int]]]:
        """For each way to end a file's path: the files, and how many folders were left off."""
        endings = defaultdict(set)
        for path in self.root.rglob("[!.]*"):
            if path.is_file() and path.suffix.lower() not in _COMPANIONS:
                *folders, file = _folded(path.relative_to(self.root).parts)
                plain = file.removesuffix(".gz")
                for spelling in {file, plain, Path(plain).stem}:
                    for depth in range(len(folders) + 1):
                        endings[(*folders[depth:], spelling)].add((_header_or_self(path), depth))
        return endings


def _folded(parts: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(unicodedata.normalize("NFC", part).casefold() for part in parts)


def _header_or_self(path: Path) -> Path:
    """One WFDB record has one path, whichever of its files is named."""
    header = path.with_suffix(".hea")
    return header if path.suffix.lower() in (".dat", ".mat", ".atr") and header.is_file() else path
