"""From a clean file to what a recipe's camera would measure of it."""

import statistics
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..core.errors import PnpError, naming
from ..estimation.scale import as_grey, as_image, full_scale, value_range
from ..files import Picture, read_picture, write_image
from ..files.formats import HOLD_COMPLEX, by_extension
from ..language.data_terms import data_term_of
from ..language.spec import RecipeSpec
from ..restoration.kspace import takes_kspace
from ..restoration.planes import Planes
from ..solvers import Transmission
from .camera import Camera
from .scanners import counted
from .simulate import Simulation, simulate


def degrade_file(
    recipe: RecipeSpec, source: Path, target: Path, seed: int, overwrite: bool, camera: str | None = None
) -> dict[str, float]:
    """Returns the `noise` that was added, and the `data_range` of which that is a fraction. The `camera` acts last."""
    options, noise = recipe.options, recipe.simulated_noise(required=camera is None)
    picture = read_picture(source, axes=options.axes)
    rng = np.random.default_rng([seed, *source.name.encode(errors="replace")])
    device = None if camera is None else Camera.described(camera, rng)
    term = data_term_of(options, recipe.data_terms)
    with naming(source):
        planes, measured, levels = Planes.of(picture), [], []
        whites = [options.data_range or full_scale(one, *value_range(as_image(one), None)) for one in planes.images]
        for plane, white in zip(planes.images, planes.shared(whites), strict=True):
            clean = (plane / white).astype(np.complex64 if plane.dtype.kind == "c" else np.float32)
            made = simulate(clean, recipe.operators, noise, rng, False, options.linear_light)
            made = made if device is None else _photographed(made, device, rng)
            measured.append(made.measurement * (white if plane.dtype.kind in "fc" else 1))
            if isinstance(term, Transmission):
                measured[-1] = counted(measured[-1], term, rng)
            levels.append(made.noise)
        if takes_kspace(made.operator):
            _write_kspace(target, planes, measured, overwrite)
            return {"noise": statistics.fmean(levels), "data_range": max(whites)}
        if made.operator.traits.frames or made.operator.traits.sums:
            _write_measurement(target, picture, measured, bool(made.operator.traits.sums), max(whites), overwrite)
            return {"noise": statistics.fmean(levels), "data_range": max(whites)}
        whole, axes = planes.join(measured)
    # An array keeps what no picture file could: values that are neither rounded nor clipped.
    if target.suffix.lower() == ".npy" and (axes or len(measured) == 1):
        write_image(target, Picture((whole,), axes=axes) if axes else measured[0], overwrite=overwrite)
    else:
        data_range = max(whites) if planes.alike else options.data_range
        write_image(target, picture.with_array(whole, data_range=data_range), overwrite=overwrite)
    return {"noise": statistics.fmean(levels), "data_range": max(whites)}


def _write_kspace(target: Path, planes: Planes, measured: list[Array], overwrite: bool) -> None:
    if by_extension(target) not in HOLD_COMPLEX:
        raise PnpError(f"{target}: k-space is complex, so write .npy or .cfl.")
    whole = np.reshape(measured, planes.grid + measured[0].shape)
    slices = "".join(letter for letter in planes.axes or "TZ"[2 - len(planes.grid) :] if letter not in "YXS")
    axes = slices.replace("C", "T") + "CYX"[-measured[0].ndim :]
    write_image(target, Picture((whole,), axes=axes if measured[0].ndim > 1 else None), overwrite=overwrite)


def _write_measurement(
    target: Path, picture: Picture, measured: list[Array], is_sums: bool, white: float, overwrite: bool
) -> None:
    """A sinogram as floats, and the frames of a stack as pages."""
    if measured[1:]:
        raise PnpError("a sinogram or a stack of frames is simulated from one picture, and this file has several.")
    if is_sums and by_extension(target).bits:
        raise PnpError(f"{target}: a sinogram's sums exceed white, so write .tif, .fits or .npy.")
    if is_sums or target.suffix.lower() == ".npy":
        write_image(target, measured[0], overwrite=overwrite)
        return
    frames = [picture.with_array(frame, data_range=white) for frame in measured[0]]
    pages, count = tuple(frame.pages[0] for frame in frames), len(frames)
    write_image(
        target, Picture(pages, dtypes=frames[0].dtypes * count, whites=frames[0].whites * count), overwrite=overwrite
    )


def _photographed(made: Simulation, camera: Camera, rng: np.random.Generator) -> Simulation:
    scene = made.measurement
    if made.operator.traits.period != 1 or scene.shape[2:] not in ((), (3,)):
        raise PnpError("the simulated camera takes a grey or RGB picture, and makes its own mosaic.")
    shot = camera.shoot(np.broadcast_to(np.atleast_3d(scene), (*scene.shape[:2], 3)), rng)
    picture, reference = (x if scene.ndim == 3 else as_grey(x) for x in (shot.picture, shot.reference))
    return replace(made, measurement=picture, noise=float(np.hypot(made.noise, np.std(picture - reference))))
