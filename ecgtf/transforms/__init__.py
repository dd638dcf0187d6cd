"""Time-frequency transforms and signal decompositions as batched torch modules.

Signals are (..., T) tensors or NumPy arrays in any unit. Frequencies are hertz and durations seconds.
"""

from ecgtf.transforms.axes import frequency_grid
from ecgtf.transforms.base import FilterBank, Transform
from ecgtf.transforms.checks import trusted
from ecgtf.transforms.cwt import CWT, Stockwell
from ecgtf.transforms.decompositions.base import Decomposition
from ecgtf.transforms.decompositions.dmd import DMD, DynamicModes
from ecgtf.transforms.decompositions.emd import EMD
from ecgtf.transforms.decompositions.fdm import FDM
from ecgtf.transforms.decompositions.gsmd import GSMD
from ecgtf.transforms.image import Image
from ecgtf.transforms.named import DECOMPOSITIONS, TRANSFORMS, build_decomposition, build_transform
from ecgtf.transforms.scattering import Scattering
from ecgtf.transforms.stft import STFT
from ecgtf.transforms.superlet import Superlet

__all__ = [
    "CWT",
    "DECOMPOSITIONS",
    "DMD",
    "EMD",
    "FDM",
    "GSMD",
    "STFT",
    "TRANSFORMS",
    "Decomposition",
    "DynamicModes",
    "FilterBank",
    "Image",
    "Scattering",
    "Stockwell",
    "Superlet",
    "Transform",
    "build_decomposition",
    "build_transform",
    "frequency_grid",
    "trusted",
]
