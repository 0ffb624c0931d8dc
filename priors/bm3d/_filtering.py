"""Collaborative filtering of groups of blocks, and their aggregation.

The transform along a block's rows is shared by all blocks that overlap vertically. So it is taken once, into
`spectra[x, y]`, the coefficients of the 8 pixels from (y, x) rightwards, where a block is 64 floats in a row.
Filtered blocks are added up in the same form, and turned into pixels once.
"""

import math

import numpy as np

from pnp.core.arrays import Array
from pnp.core.machine.compiled import kernel
from pnp.core.machine.vectors import Lanes, fma, load, splat, store, where_greater

from ._transforms import AREA, BLOCK, from_cosine, from_wavelet, to_cosine, to_wavelet
from ._variances import noise_variances

# A block's row is one vector at any width: LLVM splits it where registers are narrower.
_ROW = (0,) * BLOCK
_HALF_ROOT = math.sqrt(0.5)


@kernel
def analyse_rows(plane: Array, top: int, left: int, basis: Array, spectra: Array) -> None:
    """Fill `spectra` from the window of `plane` at (top, left). Row i of `basis` is pixel i's coefficients."""
    width, height, _ = spectra.shape
    for x in range(width):
        for y in range(height):
            total = splat(0, _ROW)
            for i in range(BLOCK):
                pixel = plane[np.uintp(top + y), np.uintp(left + x + i)]
                total = fma(splat(pixel, _ROW), load(basis, i * BLOCK, _ROW), total)
            store(spectra, (x * height + y) * BLOCK, total)


@kernel
def synthesise_rows(spectra: Array, weights: Array, basis: Array, taper: Array, sums: Array) -> None:
    """Add the tapered pixels to sums[0], and their weights to sums[1]. Row i of `basis` is coefficient i's pixels."""
    width, height, _ = spectra.shape
    across = load(taper, 0, _ROW)
    for x in range(width):
        for y in range(height):
            pixels, weight = splat(0, _ROW), np.float32(0)
            for i in range(BLOCK):
                pixels = fma(splat(spectra[x, y, i], _ROW), load(basis, i * BLOCK, _ROW), pixels)
                weight += taper[i] * weights[x, np.uintp(y + BLOCK - 1 - i)]
            at = y * sums.shape[2] + x
            store(sums, at, fma(pixels, across, load(sums, at, _ROW)))
            at += height * sums.shape[2]
            store(sums, at, fma(splat(weight, _ROW), across, load(sums, at, _ROW)))


@kernel
def _butterflies(group: Array, size: int, gap: int, lanes: Lanes) -> None:
    """One level of the Haar transform across a group, in place. It is its own inverse."""
    scale = splat(_HALF_ROOT, lanes)
    for pair in range(size // (2 * gap)):
        for i in range(AREA // len(lanes)):
            at = 2 * pair * gap * AREA + i * len(lanes)
            a, b = load(group, at, lanes), load(group, at + gap * AREA, lanes)
            store(group, at, (a + b) * scale)
            store(group, at + gap * AREA, (a - b) * scale)


@kernel
def _gather(spectra: Array, places: Array, size: int, group: Array, lanes: Lanes) -> None:
    for member in range(size):
        source = places[member]
        for i in range(AREA // len(lanes)):
            store(group, member * AREA + i * len(lanes), load(spectra, source + i * len(lanes), lanes))
    gap = 1
    while gap < size:
        _butterflies(group, size, gap, lanes)
        gap *= 2


@kernel
def _shrink(
    group: Array, pilot: Array, variances: Array, size: int, wiener: bool, level: float, leak: float, spared: Array
) -> float:
    """Shrink a group's coefficients, and return the variance of the noise that is left, in σ².

    `level` times a coefficient's variance is its squared threshold, or the Wiener filter's noise. The first row's
    is multiplied by `spared`, which is 0 for the group's mean: shrinking that would darken the image.
    """
    zero, one, tiny = splat(0, _ROW), splat(1, _ROW), splat(1e-30, _ROW)
    usual, energy = splat(level, _ROW), zero
    scale = usual * load(spared, 0, _ROW)
    for member in range(size):
        block, gains = member * AREA, zero
        if wiener:
            to_cosine(group, block)
            to_cosine(pilot, block)
            for y in range(BLOCK):
                value, variance = load(group, block + y * BLOCK, _ROW), load(variances, block + y * BLOCK, _ROW)
                signal = load(pilot, block + y * BLOCK, _ROW)
                signal = fma(splat(leak, _ROW), signal - value, signal)
                power = fma(signal, signal, tiny)
                gain = power / fma(scale, variance, power)
                store(group, block + y * BLOCK, gain * value)
                gains, scale = fma(gain * gain, variance, gains), usual
            from_cosine(group, block)
        else:
            to_wavelet(group, block)
            for y in range(BLOCK):
                value, variance = load(group, block + y * BLOCK, _ROW), load(variances, block + y * BLOCK, _ROW)
                gain = where_greater(scale * variance, value * value, zero, one)
                store(group, block + y * BLOCK, gain * value)
                gains, scale = fma(gain, variance, gains), usual
            from_wavelet(group, block)
        energy += gains
    store(pilot, 0, energy)
    total = 0.0
    for i in range(BLOCK):
        total += pilot[i]
    return total


@kernel
def filter_groups(
    noisy: Array,
    pilot: Array,
    wiener: bool,
    levels: Array,
    leaks: Array,
    corners: Array,
    sizes: Array,
    taper: Array,
    overlaps: Array,
    scratch: Array,
    filtered: Array,
    weights: Array,
    lanes: Lanes,
) -> None:
    """Add each group's filtered blocks, tapered downwards, to the spectra `filtered`.

    Their weight, the inverse of the noise that is left in the group, goes to `weights[x, y + 7]`.
    """
    places = np.empty(corners.shape[1], np.intp)
    group, pilot_group, variances, spared = scratch[0], scratch[1], scratch[2], scratch[3]
    for i in range(1, BLOCK):
        spared[i] = 1
    for reference in range(len(sizes)):
        size = np.intp(sizes[reference])
        for member in range(size):
            places[member] = (corners[reference, member, 1] * noisy.shape[1] + corners[reference, member, 0]) * BLOCK
        _gather(noisy, places, size, group, lanes)
        if wiener:
            _gather(pilot, places, size, pilot_group, lanes)
        noise_variances(corners[reference], size, overlaps, variances)
        weight = np.float32(
            1 / _shrink(group, pilot_group, variances, size, wiener, levels[reference], leaks[reference], spared)
        )
        gap = size // 2
        while gap:
            _butterflies(group, size, gap, lanes)
            gap //= 2
        for member in range(size):
            weights[corners[reference, member, 1], corners[reference, member, 0] + BLOCK - 1] += weight
            target = places[member]
            for i in range(AREA // len(lanes)):
                at = i * len(lanes)
                share = splat(weight, lanes) * load(taper, at, lanes)
                block = load(group, member * AREA + at, lanes)
                store(filtered, target + at, fma(share, block, load(filtered, target + at, lanes)))
