"""Noise by scale and colour, as the priors are told of it."""

import numpy as np

from ...core.arrays import OPPONENT, Array, mix_channels

SCALES = 3


def spectrum_of(noise: Array) -> Array:
    """The σ of (H, W, 1 or 3) in its Haar details across 2, 4 and 8 pixels: a row for luminance, and one for colour.

    White noise has its own σ throughout. Grey has no colour.
    """
    planes = np.moveaxis(mix_channels(noise, OPPONENT) if noise.shape[2] == 3 else noise, 2, 0)
    planes = planes[:, : planes.shape[1] // 2**SCALES * 2**SCALES, : planes.shape[2] // 2**SCALES * 2**SCALES]
    spectrum = np.zeros((2, SCALES))
    for scale in range(SCALES):
        coarser = (planes[:, ::2, ::2] + planes[:, ::2, 1::2] + planes[:, 1::2, ::2] + planes[:, 1::2, 1::2]) / 2
        # The transform is orthonormal, so the details hold the energy that the coarser plane lacks.
        energies = [np.square(part, dtype=np.float64).sum(axis=(1, 2)) for part in (planes, coarser)]
        variances = np.maximum(energies[0] - energies[1], 0) / (3 * coarser[0].size)
        spectrum[:, scale] = np.sqrt([variances[0], variances[1:].sum() / 2])
        planes = coarser
    return spectrum


def is_coloured(spectrum: Array) -> bool:
    """Whether the channels have noise of their own, as a sensor's do. Texture and stars are much alike in all."""
    return bool(spectrum[1].max() > 0.5 * spectrum[0].max())


def equivalent_sigma(spectrum: Array) -> float:
    """The σ of the white noise that calls for as much smoothing. A prior meets grain mostly at the coarser scales."""
    return float(np.sqrt((spectrum**2 * [0.1, 0.35, 0.55]).sum(axis=1).max()))
