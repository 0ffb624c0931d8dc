"""What the camera did. `outer @ inner` composes operators as matrices."""

from .bayer import Bayer
from .convolution import Convolution
from .downsample import Downsample
from .identity import Identity
from .linear import Linear
from .mask import Mask
from .random_projection import RandomProjection

__all__ = ["Bayer", "Convolution", "Downsample", "Identity", "Linear", "Mask", "RandomProjection"]
