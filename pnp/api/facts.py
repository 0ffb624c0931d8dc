"""What pnp sees in a file."""

import shlex
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import is_lazy
from ..core.errors import naming
from ..core.instrument import Optics
from ..estimation.scale import seems_a_stack
from ..files import Picture
from ..files.deferred import loaded
from ..files.losses import contents
from ..files.picture import images_of
from ..files.raw import is_raw, read_raw
from ..files.reading import format_of, open_picture
from ..language.spec import load_spec
from ..restoration.planes import Planes
from ..restoration.raw import noise_level
from ..restoration.stated import with_blanks, with_pattern
from ..restoration.task import Task
from .advice import helpful_flags


def file_facts(path: Path, axes: str | None = None) -> dict[str, Any]:
    """As JSON holds them. The noise is that of the middle plane, as `pnp denoise` would find it."""
    if is_raw(path):
        return _raw_facts(path)
    picture = open_picture(path, axes, defer=True)
    whole, images = picture, images_of(picture)
    picture = images[0]
    metadata, page, compression = picture.metadata, picture.pages[0], picture.metadata.compression
    if picture.jpeg:
        from ..files.photo.jpeg import describe

        compression = describe(picture.jpeg)
    with naming(path):
        noise = _noise(picture)
    return {
        "file": str(path),
        "format": format_of(path).name,
        "images": len(images),
        "mosaic": metadata.mosaic,
        "no_data": metadata.no_data,
        "shape": list(picture.shape),
        "axes": picture.axes,
        "spacing": picture.spacing,
        "arcseconds": metadata.arcseconds,
        "type": page.dtype.name,
        "bits": metadata.bits or 8 * page.dtype.itemsize,
        "unit": metadata.unit,
        "alpha": picture.alphas[0] is not None,
        "channels": [channel.name for channel in metadata.channels if channel.name],
        "compression": compression,
        **noise,
        "metadata": [name for kind, name in contents(whole).items() if kind not in ("spacing", "channels")],
        "left_out": list(metadata.left_out),
        "try": _command(path, picture, noise, axes),
    }


def _command(path: Path, picture: Picture, noise: dict[str, Any], axes: str | None) -> str:
    """The one that suits what was measured."""
    suffix = "".join(one for one in path.suffixes[-2:] if one.lower() in (".ome", ".nii") or one == path.suffix)
    target = (
        path.name.removesuffix(suffix) + "-restored" + (suffix if suffix.lower() not in (".heic", ".heif") else ".png")
    )
    optics = [one for one in picture.metadata.optics if one != Optics()]
    command, flags = "demosaic" if picture.metadata.mosaic else "denoise", ["--axes", axes] if axes else []
    if not noise:
        flags = ["--axes", "TCZYX"[-len(picture.shape) :]]
    elif optics and all(one.aperture and one.wavelength for one in optics) and picture.spacing:
        command, flags = "deconvolve", [*flags, "--kernel", "widefield"]
    else:
        count = len(picture.pages)
        pages = _Pages(picture.pages) if picture.is_array and picture.stack else [loaded(picture.pages[count // 2])]
        is_plain = not picture.axes or picture.axes[len(picture.stack) :] in ("YX", "YXS")
        planes = Planes(pages, picture.stack if len(pages) > 1 else (), picture.axes) if is_plain else None  # type: ignore[arg-type]
        recipe, pattern = load_spec("denoise").without_priors(), picture.metadata.mosaic
        task = Task.of(with_pattern(recipe, pattern) if pattern else recipe)
        flags += " ".join(helpful_flags(planes, task, noise["noise"])).split() if planes else []
        middle = pages[len(pages) // 2]
        if not (picture.metadata.blanks or "--missing" in flags or is_lazy(middle) or np.isfinite(middle).all()):
            flags += ["--missing", "nan"]
    return shlex.join(["pnp", command, str(path), "-o", target, *flags])


class _Pages(Sequence[Any]):
    def __init__(self, pages: Sequence[Any]) -> None:
        self._pages = pages

    def __len__(self) -> int:
        return len(self._pages)

    def __getitem__(self, index: Any) -> Any:
        return loaded(self._pages[index])


def _noise(picture: Picture) -> dict[str, Any]:
    """Nothing for an array that is no picture as it stands."""
    index = len(picture.pages) // 2
    page, axes = loaded(picture.pages[index]), picture.axes and picture.axes[len(picture.stack) :]
    if not axes and (page.ndim < 2 or seems_a_stack(page.shape)):
        return {}
    # NaN is no reason not to describe a file.
    one = Picture((page,), (picture.alphas[index],), axes=axes, metadata=replace(picture.metadata, blanks=True))
    recipe, pattern = load_spec("denoise").without_priors(), picture.metadata.mosaic
    task, one = Task.of(with_pattern(recipe, pattern) if pattern else recipe), replace(one, jpeg=picture.jpeg)
    if picture.metadata.no_data is not None:
        task, one = with_blanks(task, one)
    planes = Planes.of(one)
    task = planes.tasks(task)[0]
    level, kind, data_range = task.noise_of(planes.images[0])
    return {"noise": level, "noise_kind": kind, "data_range": data_range}


def _raw_facts(path: Path) -> dict[str, Any]:
    raw = read_raw(path)
    return {
        "file": str(path),
        "format": f"camera raw, {raw.pattern} mosaic",
        "shape": list(raw.mosaic.shape),
        "axes": "YX",
        "type": "uint16",
        "bits": round(raw.full_scale).bit_length(),
        "noise": noise_level(raw, load_spec("demosaic")),
        "noise_kind": "photon",
        "data_range": raw.full_scale,
        "metadata": ["EXIF"] if raw.exif else [],
        "left_out": list(raw.left_out),
        "try": shlex.join(["pnp", "demosaic", str(path), "-o", f"{path.stem}-restored.dng"]),
    }
