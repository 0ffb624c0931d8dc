"""The parts of simulated scanners: receive coils, and photons that are counted behind a specimen."""

import numpy as np

from ..core.arrays import Array, Shape, as_numbers, with_channels
from ..core.errors import PnpError
from ..core.values import parse_number
from ..solvers import Transmission


def ring_of_coils(shape: Shape, count: int = 8) -> Array:
    """Maps of norm 1, for loops on a circle around the scene. Each one's field fades and turns with the distance."""
    rows, columns = np.ix_(*(np.linspace(-1, 1, side) for side in shape))
    loops = 1.7 * np.exp(2j * np.pi * np.arange(count) / count)[:, np.newaxis, np.newaxis]
    maps = loops / (columns + 1j * rows - loops) / np.abs(columns + 1j * rows - loops)
    return (maps / np.sqrt((np.abs(maps) ** 2).sum(axis=0))).astype(np.complex64)


def counted(sums: Array, term: Transmission, rng: np.random.Generator) -> Array:
    """What the detector reads behind those line integrals."""
    if term.flat is None:
        raise PnpError("to simulate counts, say how many a ray has with no specimen, as in --flat 2000.")
    flat, dark = (
        with_channels(as_numbers(parse_number(0 if given is None else given), key).squeeze(), sums.ndim)
        for key, given in (("flat", term.flat), ("dark", term.dark))
    )
    gain = term.gain or 1.0
    if np.any(flat <= dark):
        raise PnpError("'flat' must be brighter than 'dark'.")
    photons = (flat - dark) / gain * np.exp(-sums)
    if np.median(photons) < 1:
        raise PnpError(
            f"hardly a photon passes, since a ray's attenuation reaches {sums.max():.3g}. The scene is the attenuation "
            "of one pixel: scale it, or begin the recipe with a 'multiply' of gain 0.02 or so."
        )
    return (rng.poisson(photons) * gain + dark).astype(np.float32)
