"""What the camera did. `outer @ inner` composes operators as matrices."""

from .bayer import Bayer
from .convolution import Convolution
from .downsample import Downsample
from .identity import Identity
from .linear import Linear
from .mask import Mask
from .matrix import Matrix
from .mosaic import Mosaic
from .multiply import Multiply
from .radon import Radon
from .random_projection import RandomProjection
from .shift import Shift
from .stack import Stack
from .varying_convolution import VaryingConvolution

__all__ = [
    "Bayer",
    "Convolution",
    "Downsample",
    "Identity",
    "Linear",
    "Mask",
    "Matrix",
    "Mosaic",
    "Multiply",
    "Radon",
    "RandomProjection",
    "Shift",
    "Stack",
    "VaryingConvolution",
]
