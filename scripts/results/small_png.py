"""PNGs that are small enough to keep in the repository."""

import io

from PIL import Image


def small_png(content: bytes) -> bytes:
    """The same picture in 256 colours, which takes about a third of the room."""
    buffer, picture = io.BytesIO(), Image.open(io.BytesIO(content)).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(buffer, "png", optimize=True)
    return buffer.getvalue()
