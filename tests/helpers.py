"""What many tests share."""

import numpy as np
import tifffile
from scipy import sparse
from skimage.metrics import peak_signal_noise_ratio

from pnp.core.operator import with_margin
from pnp.operators import (
    Bayer,
    Convolution,
    Downsample,
    Identity,
    Mask,
    Matrix,
    Multiply,
    Radon,
    RandomProjection,
    Shift,
    Stack,
    VaryingConvolution,
)

BLACK, WHITE = 256, 4095


def psnr(result, clean):
    return peak_signal_noise_ratio(clean, np.clip(result, 0, 1), data_range=1)


def noisy(image, sigma):
    return image + np.float32(sigma) * np.random.default_rng(0).standard_normal(image.shape, np.float32)


def measure(clean, operator, sigma):
    return noisy(operator.forward(with_margin(clean, operator)), sigma)


def dense(function, shape):
    """The matrix of a linear function of arrays of this shape."""
    return np.stack([function(unit.reshape(shape)).ravel() for unit in np.eye(np.prod(shape))], axis=1)


def typical_operators(size):
    """One of each registered type, with the noise that it usually comes with."""
    return {
        "identity": (Identity(), 25 / 255),
        "convolution": (Convolution("shake:11"), 2 / 255),
        "mask": (Mask(missing=0.6), 5 / 255),
        "bayer": (Bayer(), 5 / 255),
        "downsample": (Downsample(2), 2 / 255),
        "varying_convolution": (VaryingConvolution([["gaussian:0.7", "gaussian:1.5"]]), 2 / 255),
        "radon": (Radon(24), 0.2),
        "shift": (Shift((0.4, -1.3)), 15 / 255),
        "stack": (Stack([Shift((0, 0)), Shift((1.5, 0.5))]), 25 / 255),
        "multiply": (Multiply(np.random.default_rng(0).uniform(0.2, 1.5, size)), 10 / 255),
        "matrix": (Matrix(sparse.kron(*(sparse.eye(n) + sparse.eye(n, k=2) for n in size)), size), 10 / 255),
        "random_projection": (RandomProjection(size), 1 / 255),
    }


def write_dng(path, scene, pattern, orientation=1, photons=400, clipped_at=1):
    """A camera whose balanced colours are not sRGB's, with photon noise."""
    light = np.random.default_rng(0).poisson(Bayer(pattern).forward(scene * [0.5, 1, 0.7]) * photons) / photons
    matrix = [7, -1, -1, -4, 12, 2, -1, 2, 6]
    tags = [
        (274, "H", 1, orientation),
        (315, "s", 0, "Ada"),
        (33421, "H", 2, (2, 2)),
        (33422, "B", 4, ["RGB".index(colour) for colour in pattern]),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50708, "s", 0, "Test"),
        (50714, "H", 1, BLACK),
        (50717, "H", 1, WHITE),
        (50721, "2i", 9, [part for value in matrix for part in (value, 10)]),
        (50728, "2I", 3, (5, 10, 10, 10, 7, 10)),
        (50778, "H", 1, 21),
    ]
    mosaic = np.round(BLACK + light.clip(0, clipped_at) * (WHITE - BLACK)).astype(np.uint16)
    tifffile.imwrite(path, mosaic, photometric="cfa", extratags=tags, metadata=None)
