"""`widefield:1.4,520,1.515` and `confocal:…`: kernels that follow from the optics and the size of a voxel."""

import logging
import math
import re
from dataclasses import asdict

from pnp.core.arrays import Array
from pnp.core.errors import ArgumentError, suggest, warn
from pnp.core.instrument import Instrument

from . import optics

OPTICAL = r"\s*(?i:widefield|confocal)\s*(?::[^/\\]*)?"
_KEYS: dict[str, tuple[str, ...]] = {"widefield": ("aperture", "wavelength", "index")}
_KEYS["confocal"] = (*_KEYS["widefield"], "excitation", "pinhole")
# A wavelength above this is in nanometres.
_MICROMETRES = 20
# The usual dye is excited at this share of the wavelength that it emits.
_STOKES = 0.94
_LEAST_APERTURE = 0.005
# Steps, in radii of the PSF: the least that is believed, what is questioned, and what is refused.
_FINEST, _COARSE, _ABSURD = 1e-3, 10, 100

_log = logging.getLogger("pnp")


def is_optical(kernel: object) -> bool:
    return isinstance(kernel, str) and bool(re.fullmatch(OPTICAL, kernel))


def parse_optics(text: str) -> tuple[str, dict[str, float]]:
    """Its name, and the values that it gives: in the order of the keys, or as KEY=VALUE."""
    name, _, arguments = (part.strip() for part in text.lower().partition(":"))
    keys, values = _KEYS[name], {}
    for place, argument in enumerate(arguments.split(",") if arguments else []):
        key, _, number = (part.strip() for part in argument.rpartition("="))
        key = {"na": "aperture", "": keys[place] if place < len(keys) else argument}.get(key, key)
        if key not in keys:
            raise ArgumentError(f"the kernel '{text}' has no use for '{key}'. {suggest(key, keys)}", "kernel")
        try:
            value = float(number)
        except ValueError:
            value = math.nan
        if not 0 < value < math.inf:
            raise ArgumentError(f"the {key} in the kernel '{text}' must be a number above 0.", "kernel")
        values[key] = value / 1000 if key in ("wavelength", "excitation") and value > _MICROMETRES else value
    return name, values


def optical_kernel(text: str, instrument: Instrument) -> Array:
    """What the formula leaves out comes from the file."""
    name, given = parse_optics(text)
    values = {key: value for key, value in asdict(instrument.optics).items() if value} | given
    if lacking := [key for key in _KEYS["widefield"] if key not in values]:
        raise ArgumentError(
            f"the kernel '{text}' needs the {' and the '.join(lacking)}, which the file does not state. "
            f"Write {name}:APERTURE,WAVELENGTH,INDEX, as in {name}:1.4,520,1.515.",
            "kernel",
        )
    if instrument.steps is None:
        example = "0.25,0.1,0.1" if instrument.is_volume else "0.1,0.1"
        raise ArgumentError(
            f"the kernel '{text}' needs the size of a pixel, which the file does not state. "
            f"Give it in micrometres, as in --spacing {example}.",
            "kernel",
        )
    aperture, wavelength, index = (values[key] for key in _KEYS["widefield"])
    if not _LEAST_APERTURE <= aperture < index < 2.5 or not 0.1 < wavelength < _MICROMETRES:
        raise ArgumentError(
            f"no objective has an aperture of {aperture:g} at an index of {index:g} and {wavelength * 1000:g} nm. "
            f"The aperture is from {_LEAST_APERTURE} to below the index: 1 for air, 1.33 for water, 1.515 for oil.",
            "kernel",
        )
    airy = 0.61 * wavelength / aperture
    _check_steps(instrument.steps, airy, wavelength / (index - math.sqrt(index**2 - aperture**2)))
    usual = aperture, wavelength, index, instrument.steps, instrument.shape[: len(instrument.steps)]
    if name == "widefield":
        return optics.widefield(*usual)
    if "pinhole" not in values and "pinhole_diameter" in values:
        values["pinhole"] = values["pinhole_diameter"] / (2 * airy)
        _log.info("The file's pinhole is %.2g Airy units. To set it, write confocal:pinhole=1.", values["pinhole"])
    return optics.confocal(*usual, values.get("excitation", _STOKES * wavelength), values.get("pinhole", 1.0))


def _check_steps(steps: tuple[float, ...], across: float, deep: float) -> None:
    """`across` and `deep` are the distances from the PSF's peak to its first dark point."""
    shares = [step / size for step, size in zip(steps[::-1], (across, across, deep), strict=False)]
    told = f"a spacing of {' × '.join(f'{step:g}' for step in steps)} µm"
    advice = f"this PSF, whose radius is {across:.2g} µm. Is the spacing in micrometres? 100 nm is 0.1."
    if max(shares[:2]) > _ABSURD or min(shares) < _FINEST:
        raise ArgumentError(f"{told} cannot sample {advice}", "kernel")
    if max(shares) > _COARSE:
        warn(f"along some axis nothing can be sharpened, since {told} is far coarser than {advice}")
