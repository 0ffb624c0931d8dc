"""One call for each common job. Each runs the shipped recipe of its name.

Arrays are (H, W) or (H, W, C), unless `axes` names another layout, such as "TCYX".
Integers come back as floats on [0, 1]; floats keep their units.
`noise` is a standard deviation as a fraction of `data_range`, "auto", or any other form that `restore` takes.
`missing="nan"` fills in the pixels that are NaN or infinite, "auto" also hot and dead ones and cosmic rays, and
`missing` may be a mask too. `dark` and `flat` calibrate, and `stripes` takes off an offset for each of the "rows" or
"columns", or with "auto" for whichever have one.
`smoothing` below 1 keeps more detail and noise, and above 1 smooths more.
`across` names the axes, of T, Z and C, along which neighbouring planes help each other.
`fast` takes the small network, for previews and large batches.
"""

from typing import Any

import numpy as np

from ..core.arrays import Array
from ..language.spec import load_spec
from ..restoration.planes import Planes
from ..restoration.task import Task
from .recipe import load_recipe


def denoise(
    image: Any,
    noise: Any = "auto",
    *,
    axes: str | None = None,
    data_range: float | None = None,
    missing: Any = None,
    smoothing: float | None = None,
    fast: bool = False,
    across: str | None = None,
    stripes: str | None = None,
    dark: Any = None,
    flat: Any = None,
) -> Array:
    """Remove noise."""
    return (
        load_recipe("denoise")
        .run(
            image,
            smoothing=smoothing,
            across=across,
            stripes=stripes,
            dark=dark,
            flat=flat,
            fast=fast,
            noise=noise,
            axes=axes,
            data_range=data_range,
            missing=missing,
        )
        .image
    )


def deblur(
    image: Any,
    kernel: Any = "auto",
    noise: Any = "auto",
    *,
    axes: str | None = None,
    data_range: float | None = None,
    linear_light: bool = False,
    missing: Any = None,
    smoothing: float | None = None,
    fast: bool = False,
    across: str | None = None,
    stripes: str | None = None,
    dark: Any = None,
    flat: Any = None,
) -> Array:
    """Undo a blur. Its `kernel` is found from the picture, or is an array, a file, or a formula such as "gaussian:2".

    `linear_light` says that the image is in sRGB, and that the blur happened to the light before that curve.
    """
    recipe = load_recipe("deblur")
    result = recipe.run(
        image,
        smoothing=smoothing,
        across=across,
        stripes=stripes,
        dark=dark,
        flat=flat,
        fast=fast,
        kernel=kernel,
        noise=noise,
        axes=axes,
        data_range=data_range,
        linear_light=linear_light,
        missing=missing,
    )
    return result.image


def deconvolve(
    image: Any,
    kernel: Any,
    *,
    axes: str | None = None,
    background: float | str = "auto",
    spacing: Any = None,
    kernel_spacing: Any = None,
    gain: float | None = None,
    offset: float | None = None,
    read_noise: float | None = None,
    missing: Any = None,
    smoothing: float | None = None,
    across: str | None = None,
    stripes: str | None = None,
    dark: Any = None,
    flat: Any = None,
) -> Array:
    """Deconvolve photon counts, in 2-D or along Z too. The result is float32 in the input's units, background included.

    `kernel` is an array, a file, a formula such as "widefield:1.4,520,1.515" or "moffat:3,2.5", "stars", or a list with
    one for each channel. `spacing` and `kernel_spacing` are the sizes of their pixels, where no file states them.
    """
    camera = {"background": background, "gain": gain, "offset": offset, "read_noise": read_noise}
    sampling = {"axes": axes, "spacing": spacing, "kernel_spacing": kernel_spacing}
    keys: dict[str, Any] = camera | sampling
    return (
        load_recipe("deconvolve")
        .run(
            image,
            kernel=kernel,
            missing=missing,
            smoothing=smoothing,
            across=across,
            stripes=stripes,
            dark=dark,
            flat=flat,
            **keys,
        )
        .image
    )


def estimate_kernel(image: Any, *, data_range: float | None = None, linear_light: bool = False) -> Array:
    """The kernel that `deblur` finds in one picture. It is [[1]] where that is sharp, or no single kernel fits."""
    task = Task.of(load_spec("deblur").filled({"data_range": data_range, "linear_light": linear_light}))
    planes = Planes.of(image)
    return np.asarray(planes.tasks(task)[0].estimated(planes.images[0]).operator.traits.kernel)


def inpaint(
    image: Any,
    *,
    missing: Any = None,
    known: Any = None,
    noise: Any = "auto",
    axes: str | None = None,
    data_range: float | None = None,
    smoothing: float | None = None,
    fast: bool = False,
    across: str | None = None,
    stripes: str | None = None,
    dark: Any = None,
    flat: Any = None,
) -> Array:
    """Fill in pixels. Give a mask of those that are `missing`, or of those that are `known`, or `missing="nan"`."""
    recipe = load_recipe("inpaint")
    return recipe.run(
        image,
        smoothing=smoothing,
        across=across,
        stripes=stripes,
        dark=dark,
        flat=flat,
        fast=fast,
        missing=missing,
        known=known,
        noise=noise,
        axes=axes,
        data_range=data_range,
    ).image


def demosaic(
    image: Any,
    pattern: str | None = None,
    noise: Any = "auto",
    *,
    axes: str | None = None,
    data_range: float | None = None,
    missing: Any = None,
    smoothing: float | None = None,
    fast: bool = False,
    across: str | None = None,
    stripes: str | None = None,
    dark: Any = None,
    flat: Any = None,
) -> Array:
    """Make RGB from a mosaic. `pattern` is its top-left block, row by row ("RGGB" if not given), or "xtrans"."""
    recipe = load_recipe("demosaic")
    return recipe.run(
        image,
        smoothing=smoothing,
        across=across,
        stripes=stripes,
        dark=dark,
        flat=flat,
        fast=fast,
        pattern=pattern,
        missing=missing,
        noise=noise,
        axes=axes,
        data_range=data_range,
    ).image


def upscale(
    image: Any,
    factor: int | None = None,
    noise: Any = "auto",
    *,
    axes: str | None = None,
    data_range: float | None = None,
    missing: Any = None,
    smoothing: float | None = None,
    fast: bool = False,
    across: str | None = None,
    stripes: str | None = None,
    dark: Any = None,
    flat: Any = None,
) -> Array:
    """Enlarge by a whole `factor`: 2 if not given."""
    recipe = load_recipe("upscale")
    return recipe.run(
        image,
        smoothing=smoothing,
        across=across,
        stripes=stripes,
        dark=dark,
        flat=flat,
        fast=fast,
        factor=factor,
        missing=missing,
        noise=noise,
        axes=axes,
        data_range=data_range,
    ).image


def merge(
    frames: Any,
    noise: Any = "auto",
    *,
    factor: int = 1,
    data_range: float | None = None,
    smoothing: float | None = None,
    fast: bool = False,
    missing: Any = None,
    pattern: str | None = None,
    stripes: str | None = None,
    dark: Any = None,
    flat: Any = None,
) -> Array:
    """One picture from a burst, as the first frame shows it, on its grid or one `factor` times as fine.

    It aligns the frames, matches their exposures, and leaves out bad frames, NaNs and what a cosmic ray hit. `noise` is
    that of one frame. With a `pattern` the frames are mosaics. `frames` may be a generator.
    """
    keys = {"noise": noise, "data_range": data_range, "smoothing": smoothing, "missing": missing, "pattern": pattern}
    return (
        load_recipe("merge")
        .merge(frames, factor=factor, fast=fast, stripes=stripes, dark=dark, flat=flat, **keys)
        .image
    )
