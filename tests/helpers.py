"""What many tests share."""

import numpy as np
from skimage.metrics import peak_signal_noise_ratio

from pnp.core.operator import with_margin
from pnp.operators import Bayer, Convolution, Downsample, Identity, Mask, RandomProjection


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
        "random_projection": (RandomProjection(size), 1 / 255),
    }
