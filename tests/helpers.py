"""What many tests share."""

import numpy as np
from raw_helpers import NEUTRAL, write_mosaic
from scipy import sparse
from skimage.metrics import peak_signal_noise_ratio

from pnp.core.operator import with_margin
from pnp.operators import (
    Bayer,
    Convolution,
    Downsample,
    FanBeam,
    Identity,
    Mask,
    Matrix,
    Mosaic,
    Multiply,
    Radon,
    RandomProjection,
    Shift,
    Stack,
    VaryingConvolution,
)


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
    """One of each registered type of real values, with the noise that it usually comes with."""
    return {
        "identity": (Identity(), 25 / 255),
        "convolution": (Convolution("shake:11"), 2 / 255),
        "mask": (Mask(missing=0.6), 5 / 255),
        "bayer": (Bayer(), 5 / 255),
        "mosaic": (Mosaic("xtrans"), 5 / 255),
        "downsample": (Downsample(2), 2 / 255),
        "varying_convolution": (VaryingConvolution([["gaussian:0.7", "gaussian:1.5"]]), 2 / 255),
        "radon": (Radon(24), 0.2),
        "fan_beam": (FanBeam(25, 200, 300, 1.5), 0.2),
        "shift": (Shift((0.4, -1.3)), 15 / 255),
        "stack": (Stack([Shift((0, 0)), Shift((1.5, 0.5))]), 25 / 255),
        "multiply": (Multiply(np.random.default_rng(0).uniform(0.2, 1.5, size)), 10 / 255),
        "matrix": (Matrix(sparse.kron(*(sparse.eye(n) + sparse.eye(n, k=2) for n in size)), size), 10 / 255),
        "random_projection": (RandomProjection(size), 1 / 255),
    }


def write_dng(path, scene, pattern, orientation=1, photons=400, clipped_at=1, tags=None):
    """With photon noise."""
    light = np.random.default_rng(0).poisson(Mosaic(pattern).forward(scene * NEUTRAL) * photons) / photons
    about = {274: ("H", 1, orientation), 315: ("s", 0, "Ada")}
    write_mosaic(path, light.clip(0, clipped_at), pattern, about | (tags or {}))
