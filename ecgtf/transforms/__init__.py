"""Time-frequency transforms and signal decompositions as batched torch modules."""

from .axes import frequency_grid
from .cwt import CWT, Stockwell
from .dmd import DMD, DynamicModes
from .emd import EMD
from .fdm import FDM
from .gsmd import GSMD
from .image import Image
from .registry import DECOMPOSITIONS, TRANSFORMS, build_decomposition, build_transform
from .scattering import Scattering
from .stft import STFT
from .superlet import Superlet

__all__ = [
    "CWT",
    "DECOMPOSITIONS",
    "DMD",
    "EMD",
    "FDM",
    "GSMD",
    "STFT",
    "TRANSFORMS",
    "DynamicModes",
    "Image",
    "Scattering",
    "Stockwell",
    "Superlet",
    "build_decomposition",
    "build_transform",
    "frequency_grid",
]
