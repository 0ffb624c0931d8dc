"""BART's arrays: complex64 in a .cfl file, first index fastest, with their lengths in a .hdr file beside it."""

import math
from pathlib import Path

import numpy as np

from pnp.core.errors import PnpError

from .disk import PathLike, atomic_write, open_input
from .limits import Unreadable, check_pixels, check_size
from .metadata import Header, Metadata
from .picture import Picture

_DIMENSIONS, _COIL, _SLICE = 16, 3, 13
_USUAL = {"Y": 0, "X": 1, "C": _COIL, "S": _COIL, "T": 10, "Z": _SLICE}


def header_of(path: PathLike) -> Path:
    return Path(path).with_suffix(".hdr")


def is_volume(picture: Picture) -> bool:
    """Whether Z is one of BART's three dimensions of space, and no list of slices."""
    header = picture.metadata.header("cfl")
    return header is not None and header.content.get("Z", _SLICE) < _COIL


def read(path: PathLike) -> Picture:
    """BART's dimensions of space become (Z,) Y and X in their order, its coils C, its slices Z, and one other T."""
    lengths = _lengths(header_of(path))
    long = [dimension for dimension, length in enumerate(lengths) if length > 1]
    space = sorted(sorted(range(_COIL), key=lambda dimension: dimension not in long)[: 2 + (long[:3] == [0, 1, 2])])
    places = dict(zip("ZYX"[-len(space) :], space, strict=True))
    for dimension in (dimension for dimension in long if dimension >= _COIL):
        letter = "C" if dimension == _COIL else "Z" if dimension == _SLICE and "Z" not in places else "T"
        if letter in places:
            raise Unreadable(
                f"it has the dimensions {places[letter]} and {dimension} beside space, coils and slices, "
                "and pnp takes one such. Cut it with 'bart slice'."
            )
        places[letter] = dimension
    check_pixels(math.prod(lengths))
    with open_input(path) as file:
        check_size(file, 8 * math.prod(lengths))
        values = np.fromfile(file, "<c8", math.prod(lengths))
        if file.read(1):
            raise Unreadable(f"it holds more than the {values.size:,} values that {header_of(path).name} declares.")
    axes = "".join(letter for letter in "TZCYX" if letter in places)
    array = np.moveaxis(values.reshape(lengths, order="F"), [places[letter] for letter in axes], range(len(axes)))
    array = np.ascontiguousarray(array.reshape(array.shape[: len(axes)]), np.complex64)
    metadata = Metadata(headers=(Header("cfl", "", places, array.shape[-2:]),))
    return Picture((array,), axes=axes, metadata=metadata).in_pages()


def _lengths(path: Path) -> list[int]:
    if not path.is_file():
        raise Unreadable(f"its dimensions are in {path.name}, which must lie beside it.")
    with open_input(path) as file:
        lines = [line.strip() for line in file.read(65_536).decode(errors="replace").splitlines()]
    words = lines[lines.index("# Dimensions") + 1].split() if "# Dimensions" in lines[:-1] else []
    if not words or not all(word.isdecimal() and int(word) for word in words):
        raise Unreadable(f"{path.name} has no line '# Dimensions' with the lengths below it.")
    return [*map(int, words), *[1] * (_DIMENSIONS - len(words))]


def write(path: PathLike, picture: Picture, overwrite: bool) -> set[str]:
    """Each axis goes to the dimension that it came from."""
    array, old = picture.array, picture.metadata.header("cfl")
    axes = picture.axes or "TZ"[2 - len(picture.stack) :] + "YXC"[: picture.pages[0].ndim]
    places = [(_USUAL | (old.content if old else {}))[letter] for letter in axes]
    if len(axes) != array.ndim or len(set(places)) < len(places):
        raise PnpError(f"{path}: BART has no dimensions for these axes. Name them with axes= or --axes.")
    if not overwrite and header_of(path).exists():
        raise PnpError(
            f"{header_of(path)}: the file exists. To replace it, pass --overwrite (in Python, overwrite=True)."
        )
    array = np.moveaxis(array.reshape(array.shape + (1,) * (_DIMENSIONS - array.ndim)), range(len(axes)), places)
    with atomic_write(header_of(path), overwrite) as header, atomic_write(path, overwrite) as file:
        header.write(f"# Dimensions\n{' '.join(map(str, array.shape))}\n".encode())
        file.write(array.astype("<c8", copy=False).tobytes(order="F"))
    return set()
