"""Time-frequency transforms and signal decompositions as batched torch modules."""

from .axes import frequency_grid
from .cwt import CWT
from .emd import EMD
from .fdm import FDM
from .gsmd import GSMD
from .image import Image
from .registry import DECOMPOSITIONS, TRANSFORMS, build_decomposition, build_transform
from .stft import STFT
from .superlet import Superlet

__all__ = [
    "CWT",
    "DECOMPOSITIONS",
    "EMD",
    "FDM",
    "GSMD",
    "STFT",
    "TRANSFORMS",
    "Image",
    "Superlet",
    "build_decomposition",
    "build_transform",
    "frequency_grid",
]
