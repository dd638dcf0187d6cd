"""Saving a command's picture with a mark, by which the command knows it again."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ecgtf.files import atomic_path
from ecgtf.workflows.common.overwriting import Kind

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = (".png", ".jpg", ".jpeg", ".pdf", ".svg")
_END_BYTES = 2**16
_POINTS_AN_INCH = 72
_VECTOR_SIZE = re.compile(rb'<svg[^>]* width="([\d.]+)pt" height="([\d.]+)pt"|/MediaBox \[ 0 0 ([\d.]+) ([\d.]+) \]')
# The heights of these pictures depend on the options.
_DEFAULT_ENDINGS = ("_plot", "_dmd", "_scattering", "response")


def check_format(path: Path) -> Path:
    """The path, if its suffix names a format that can be drawn."""
    if path.suffix.lower() not in FORMATS:
        raise ValueError(f"Cannot draw into {path}: end its name with one of {', '.join(FORMATS)}.")
    return path


def save_picture(figure: "Figure", path: Path, command: str, dpi: float) -> None:
    """Write the figure in the format of the path's suffix, marked as drawn by `ecgtf command`."""
    mark, suffix = _mark(command), path.suffix.lower()
    marked: dict[str, Any] = {"metadata": {"Software" if suffix == ".png" else "Creator": mark}}
    with atomic_path(path) as temporary:
        figure.savefig(temporary, dpi=dpi, **({"pil_kwargs": {"comment": mark}} if "jp" in suffix else marked))


def marked_picture(command: str) -> Kind:
    """The pictures that carry the command's mark."""
    return Kind(f"a picture that ecgtf {command} drew", lambda path: _mark(command).encode() in _ends(path))


def picture_like(figure: "Figure", command: str) -> Kind:
    """The command's pictures. Those of ecgtf 0.3 have no mark, and are known by having the size of `figure`."""

    def recognises(path: Path) -> bool:
        if _mark(command).encode() in (ends := _ends(path)):
            return True
        if b"Matplotlib" not in ends and not ends.startswith(b"\xff\xd8"):  # it signs everything but a JPEG
            return False
        same_width, same_height = np.isclose(_inches(path, ends), figure.get_size_inches(), rtol=0, atol=0.04)
        return bool(same_width and (same_height or path.stem.endswith(_DEFAULT_ENDINGS)))

    return Kind(marked_picture(command).title, recognises)


def _ends(path: Path) -> bytes:
    with path.open("rb") as file:
        start = file.read(_END_BYTES)
        file.seek(max(len(start), path.stat().st_size - _END_BYTES))  # a PDF names its maker last
        return start + file.read()


def _mark(command: str) -> str:
    return f"Drawn by ecgtf {command}"


def _inches(path: Path, ends: bytes) -> np.ndarray:
    if size := _VECTOR_SIZE.search(ends):
        return np.array([float(points) for points in size.groups() if points]) / _POINTS_AN_INCH
    from PIL import Image

    with Image.open(path) as image:
        return np.divide(image.size, image.info.get("dpi", np.nan))
