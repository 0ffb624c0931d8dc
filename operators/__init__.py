"""What the camera did. `outer @ inner` composes operators as matrices."""

from .bayer import Bayer
from .coils import Coils
from .convolution import Convolution
from .downsample import Downsample
from .fan_beam import FanBeam
from .fourier import Fourier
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
    "Coils",
    "Convolution",
    "Downsample",
    "FanBeam",
    "Fourier",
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
