"""How well a kernel explains the power spectra of a picture's blocks, by Whittle's likelihood.

A block's scene has a spectrum that falls as a power of the frequency, with a strength of its own in each direction.
"""

import numpy as np
from scipy import fft

from ...core.arrays import Array

_SECTORS = 8
_FALLS = 1.4, 2.0, 2.6
# In cycles a pixel. Above this, JPEG and the camera's own denoising shape the spectrum.
_HIGHEST = 0.36
# No kernel's zero is exact, and a camera's tone curve and JPEG put more under the spectrum than its noise shows.
_LEAK, _LEAST_NOISE, _NOISE_FACTORS = 1e-6, 0.004, (1, 2)


class Spectra:
    def __init__(self, blocks: Array, noise: float) -> None:
        side = self._side = blocks.shape[1] - 1
        down, across = np.meshgrid(fft.fftfreq(side), fft.rfftfreq(side), indexing="ij")
        radii = np.hypot(down, across)
        self._used = (radii > 1.9 / side) & (radii < _HIGHEST)
        window = np.sin(np.pi * (np.arange(side, dtype=np.float32) + 0.5) / side)
        # Differences have a nearly level spectrum, so little of one frequency leaks into another.
        steps = np.diff(blocks, axis=1)[:, :, :-1], np.diff(blocks, axis=2)[:, :-1]
        power = sum(np.abs(fft.rfft2(step * np.outer(window, window))) ** 2 for step in steps) / (side / 2) ** 2
        slopes = (4 * np.sin(np.pi * down) ** 2 + 4 * np.sin(np.pi * across) ** 2)[self._used].astype(np.float32)
        self._noises = np.stack([(max(noise, _LEAST_NOISE) * factor) ** 2 * slopes for factor in _NOISE_FACTORS])
        self._scenes = np.stack([slopes * radii[self._used].astype(np.float32) ** -fall for fall in _FALLS])
        sectors = (np.arctan2(down, across)[self._used] / np.pi * _SECTORS + 0.5) // 1 % _SECTORS
        self._members = [np.flatnonzero(sectors == sector) for sector in range(_SECTORS)]
        self._powers = [np.asarray(power)[:, self._used].take(members, axis=1) for members in self._members]
        overlap = np.correlate(window, window, "full") / (side / 2)
        self._overlap = np.outer(overlap, overlap)
        self._unblurred = self._least_misfits(np.ones((1, 1)))

    def gains(self, kernel: Array) -> Array:
        """By how much it explains each block better than no blur does, in nats a frequency."""
        return self._unblurred - self._least_misfits(kernel)

    def _least_misfits(self, kernel: Array) -> Array:
        shapes = self._scenes * self._passed(kernel)
        misfits = [self._misfits(shapes, sector) for sector in range(_SECTORS)]
        return np.sum(misfits, axis=0, dtype=np.float64).min(axis=(0, 1)) / shapes.shape[1]

    def _passed(self, kernel: Array) -> Array:
        """|K|², as the window smears it."""
        side = self._side
        grid = [fft.next_fast_len(side + max(kernel.shape), real=True)] * 2
        correlation = fft.irfft2(np.abs(fft.rfft2(kernel / kernel.sum(), grid)) ** 2, grid)
        lags = np.arange(1 - side, side)
        folded = np.zeros((side, side))
        np.add.at(folded, np.ix_(lags % side, lags % side), correlation[np.ix_(lags, lags)] * self._overlap)
        return (np.maximum(fft.rfft2(folded).real[self._used], 0) + _LEAK).astype(np.float32)

    def _misfits(self, shapes: Array, sector: int) -> Array:
        """Of each block in one sector, as (noise, fall, block)."""
        members, power = self._members[sector], self._powers[sector]
        own, noise = shapes.take(members, 1)[:, None], self._noises.take(members, 1)[:, None, None]
        strength, excess = power.sum(axis=1, keepdims=True) / own.sum(axis=2, keepdims=True), power - noise
        expected = strength * own + noise
        for _ in range(4):
            weights = np.divide(own, np.square(expected, out=expected), out=expected)
            found = np.einsum("...k,...k", weights, excess) / np.einsum("...k,...k", weights, own)
            strength = np.maximum(found[..., np.newaxis], strength / 10)
            np.multiply(strength, own, out=expected)
            expected += noise
        return (np.log(expected) + power / expected).sum(axis=3)
