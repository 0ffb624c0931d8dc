"""A trained DTLNet, and its two kinds of file: `.npz` of weights, and ONNX."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pnp.core.arrays import Array
from pnp.core.schedule import Calibration, Case

from .._models import read_calibrations, read_description
from .architecture import Architecture

if TYPE_CHECKING:
    from .network import Network

FOLDER = Path(__file__).parent / "models"
#: The default model's stand-in for white noise in grey pictures. It knows nothing else, so it has no name.
GREY_DENOISER = FOLDER / "default" / "grey-denoiser.npz"
#: Its stand-in for two things that cameras do: mosaics, and JPEG.
CAMERA = FOLDER / "default" / "camera.npz"
FORMAT, ONNX_VERSION, VERSION = "pnp-dtlnet", 1, 2

#: The network sees further than this, but takes next to nothing from there.
HALO = 40
# The threads share each layer of a tile, so tiles serve only to bound memory, and can be large.
_TILE_PIXELS = 1160**2
# For a larger picture it pays to compile and prepare the products in integers.
_ROUGH_PIXELS = 512**2


def is_drafted(task: str, left: int) -> bool:
    """Whether a model's draft takes the iteration that has `left` more after it."""
    # Deblurring gains more from short strides than from a large network in the first of them.
    return task == Case.BLURRED and left >= 3


def is_transposed(task: str, left: int) -> bool:
    """Whether a network that expects RGGB sees the picture transposed in that iteration."""
    # Here its errors differ enough between a picture and its transpose to cancel in part.
    return task in (Case.MOSAIC, Case.SHRUNK, Case.OTHER) and left % 2 == 1


def names_only_rggb(training: Any) -> bool:
    """Whether no operator in this account of a training, or in a part of one, has another `pattern`."""
    if isinstance(training, dict):
        return str(training.get("pattern", "RGGB")).upper() == "RGGB" and names_only_rggb(list(training.values()))
    return not isinstance(training, list) or all(map(names_only_rggb, training))


@dataclass(frozen=True, eq=False)
class Model:
    description: dict[str, Any]
    calibrations: dict[str, Calibration]
    architecture: Architecture
    #: In the layers' layout.
    weights: dict[str, Array]

    @property
    def draft(self) -> str | None:
        """The smaller shipped model, if any, that this one was trained to take over from."""
        return self.description["shape"].get("draft")

    @cached_property
    def expects_rggb(self) -> bool:
        """Whether its training named no other mosaic. A network learns where in its 2×2 blocks red is measured."""
        return names_only_rggb(self.description.get("training"))

    @cached_property
    def network(self) -> "Network":
        from .network import Network

        return Network(self.architecture, self.weights)

    @cached_property
    def _rough_network(self) -> "Network":
        from .network import Network

        return Network(self.architecture, self.weights, rough=True)

    def __call__(self, planes: Array, sigmas: float | Array, gains: Array, constants: Array, is_noise: bool) -> Array:
        """Denoise (C, H, W). The noise planes are sigmas · gains + constants, for one σ or one for each pixel."""
        from .network import Told, can_be_rough

        network = self._rough_network if planes[0].size > _ROUGH_PIXELS and can_be_rough() else self.network
        sigmas, multiple = np.broadcast_to(np.asarray(sigmas, np.float32), planes.shape[1:]), self.architecture.multiple

        def denoised(rows: slice, columns: slice) -> Array:
            top, left = max(rows.start - HALO, 0), max(columns.start - HALO, 0)
            seen = ..., slice(top, rows.stop + HALO), slice(left, columns.stop + HALO)
            told = Told(_filled(sigmas[seen], multiple), gains[np.newaxis], constants[np.newaxis], is_noise)
            tile = network(_filled(planes[seen], multiple), told)[0]
            return tile[:, rows.start - top : rows.stop - top, columns.start - left : columns.stop - left]

        if len(tiles := _tiles(planes.shape[1], planes.shape[2], multiple)) == 1:
            return denoised(*tiles[0])
        result = np.empty_like(planes)
        for rows, columns in tiles:
            result[:, rows, columns] = denoised(rows, columns)
        return result


def _filled(tile: Array, multiple: int) -> Array:
    """A batch of one tile, mirrored outwards until `multiple` divides its sides."""
    extra = [(0, 0)] * (tile.ndim - 2) + [(0, -side % multiple) for side in tile.shape[-2:]]
    return (np.pad(tile, extra, "reflect") if any(after for _, after in extra) else tile)[np.newaxis]


def _tiles(height: int, width: int, multiple: int) -> list[tuple[slice, slice]]:
    """The cut with the least total length of seams."""
    least = math.ceil(height * width / _TILE_PIXELS)
    counts = min(
        ((down, math.ceil(least / down)) for down in range(1, least + 1)), key=lambda n: n[0] * width + n[1] * height
    )

    def cut(side: int, count: int) -> list[slice]:
        step = multiple * math.ceil(side / count / multiple)
        return [slice(start, min(start + step, side)) for start in range(0, side, step)]

    return list(itertools.product(cut(height, counts[0]), cut(width, counts[1])))


def read_model(path: Path) -> Model:
    with path.open("rb") as file:
        zipped = file.read(2) == b"PK"
    text, stored = _read_arrays(path) if zipped else _read_onnx(path)
    description = read_description(text, FORMAT, VERSION)
    architecture = Architecture.of(description["shape"]).checked()
    weights = {name: architecture.for_kernels(name, stored[name]) for name in architecture.shapes()}
    return Model(description, read_calibrations(description), architecture, weights)


def _read_arrays(path: Path) -> tuple[str, dict[str, Array]]:
    with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
        return str(archive["description"]), dict(archive)


def _read_onnx(path: Path) -> tuple[str, dict[str, Array]]:
    import onnx

    model = onnx.load_model_from_string(path.read_bytes())
    text = {entry.key: entry.value for entry in model.metadata_props}["pnp"]
    # A tensor may name another file to be read, which `pnp train` never does.
    inside = (tensor for tensor in model.graph.initializer if not tensor.external_data)
    return text, {tensor.name: onnx.numpy_helper.to_array(tensor) for tensor in inside}
