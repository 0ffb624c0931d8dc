"""A measured kernel, such as a bead or a star, lies on the camera's offset and noise. Both would count as blur."""

from functools import reduce

import numpy as np

from pnp.core.arrays import Array

_SMALLEST_SIDE = 9
# In standard deviations of the noise: what counts as light, and how far a kernel's peak stands above its floor.
_SIGNIFICANT, _PEAK = 4, 8
# Wings fall at least as 1/r², which makes them 0.8 brighter a third of the way in than at the border. An offset is
# level. Where no noise shows that the kernel was measured, it must be more so.
_WING_RISE, _NOISELESS_RISE = 0.5, 0.1
# The widths, in pixels, over which faint wings are averaged before they are judged.
_SCALES = (1, 2, 4)


def without_floor(kernel: Array) -> tuple[Array, float, float]:
    """A plane or a volume less its offset and the noise around it, and those two, which are 0 where it has none."""
    offset, noise = _floor(kernel) if min(kernel.shape[-2:]) >= _SMALLEST_SIDE else (0.0, 0.0)
    light = kernel - offset
    return (light * _support(light, noise) if noise else light), offset, noise


def _floor(kernel: Array) -> tuple[float, float]:
    lines = [np.minimum(np.arange(side), np.arange(side)[::-1]) / (side / 2) for side in kernel.shape]
    # Light from out of focus fills the first and the last plane, so only the sides are border.
    lines[:-2] = [np.ones(side) for side in kernel.shape[:-2]]
    depth = reduce(np.minimum.outer, lines)  # 0 at the border, and 1 in the middle
    border, further_in = depth < 1 / 8, (depth >= 0.2) & (depth < 0.4)
    (level, noise, count), (inner, _, inner_count) = _level(kernel[border]), _level(kernel[further_in])
    height, rise = kernel.max() - level, inner - level
    # The border must be floor, and far below the peak. On a plain offset, a neighbour may reach into it.
    if (
        count < (0.6 if level > _PEAK * noise else 0.97) * border.sum()
        or height <= _PEAK * noise
        or abs(rise) > 0.1 * height
    ):
        return 0.0, 0.0
    doubt = 3 * noise * np.sqrt(1 / count + 1 / inner_count)
    offset = level
    if rise > doubt:
        # Some of the border's light is wings. Those of diffraction fall as 1/r³, inwards and to the corners alike.
        corners = _level(kernel[..., np.maximum.outer(*lines[-2:]) < 1 / 4])[0]
        offset -= max(min(0.7 * rise, 2 * (level - corners)), 0)
    if noise <= 1e-9 * height or np.allclose(kernel, np.flip(kernel), rtol=0, atol=noise / 100):
        return (offset if abs(rise) < _NOISELESS_RISE * level else 0.0), 0.0
    is_level = abs(rise) < _WING_RISE * abs(level) + doubt or (rise > 0 and offset > 0.6 * level > 0)
    if abs(level) > 2 * noise:
        return (offset, noise) if is_level else (0.0, 0.0)
    # The offset is gone already. Noise then shows as values below zero, or as the zeros to which they were clipped.
    clipped = all(0.25 < np.mean(kernel[zone] == 0) < 0.75 for zone in (border, further_in))
    negative = np.mean(kernel[border] < 0) > 0.1
    edge = np.concatenate([kernel.take(end, axis).ravel() for axis in (-2, -1) for end in (0, -1)])
    white = np.diff(edge).std() > noise
    return (offset if is_level else 0.0, noise) if white and (negative or (clipped and is_level)) else (0.0, 0.0)


def _level(values: Array) -> tuple[float, float, int]:
    """The mean, the standard deviation and the number of the values that are no outliers."""
    while not (usual := np.abs(values - values.mean()) <= _SIGNIFICANT * values.std()).all():
        values = values[usual]
    return float(values.mean()), float(values.std()), len(values)


def _support(light: Array, noise: float) -> Array:
    """Where there is light: pixel by pixel, and then in ever wider means of what is left."""
    from scipy import ndimage

    found = ndimage.binary_dilation(light > _SIGNIFICANT * noise)
    for scale in _SCALES:
        faint = ndimage.gaussian_filter(light * ~found, scale, mode="constant")
        found |= faint > _SIGNIFICANT * noise / (2 * np.sqrt(np.pi) * scale) ** (light.ndim / 2)
    return np.asarray(found)
