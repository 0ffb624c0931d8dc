"""From the numbers that a user gives as a kernel to those that blur."""

import numpy as np

from pnp.core.arrays import Array
from pnp.core.errors import ArgumentError, warn

from ._measured import without_floor
from ._resampled import on_its_peak


def cleaned(parts: list[Array], centre: bool) -> list[Array]:
    """Each channel, less its camera's offset and noise floor. With `centre`, it is then moved onto its peak."""
    lights, offsets, noises = zip(*map(without_floor, parts), strict=True)
    if not any(offsets + noises):
        return parts
    found, peak = {"an offset": max(offsets, key=abs), "a noise floor": max(noises)}, max(map(np.max, parts))
    told = (f"{name} of {value:.3g} ({value / peak:.2%} of its peak)" for name, value in found.items() if value)
    moved = ", and centred it" if centre else ""
    warn(f"the kernel looks measured: took off {' and '.join(told)}{moved}. To use it as it is, set 'clean' to false.")
    return [on_its_peak(light) if centre else light for light in lights]


def normalized(part: Array, normalize: bool) -> Array:
    total, size = part.sum(), np.abs(part).sum()
    if size == 0:
        raise ArgumentError("the kernel, or one channel of it, is all zero.", "kernel")
    if normalize and abs(total) < 1e-6 * size:
        raise ArgumentError("the kernel sums to zero. To use it as it is, set 'normalize' to false.", "kernel")
    return part / total if normalize else part


def on_one_grid(parts: list[Array]) -> list[Array]:
    """Padded to one shape, about their centres."""
    halves = np.max([part.shape for part in parts], axis=0) // 2
    befores = [halves - np.array(part.shape) // 2 for part in parts]
    return [
        np.pad(part, np.stack([before, 2 * halves + 1 - part.shape - before], axis=1))
        for part, before in zip(parts, befores, strict=True)
    ]
