"""DNG's GainMap opcode, by which phones undo their lenses' shading. It acts on the mosaic, so no editor can later."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pnp.core.arrays import Array

GAIN_MAP = 9
_FIELDS = struct.Struct(">10I4dI")


def opcodes(listed: bytes) -> Iterator[tuple[int, bytes]]:
    """Each one's number and parameters. They are big-endian in any file."""
    place = 4
    for _ in range(int.from_bytes(listed[:4])):
        number, _, _, length = struct.unpack_from(">4I", listed, place)
        yield number, listed[place + 16 : place + 16 + length]
        place += 16 + length


@dataclass(frozen=True, eq=False)
class GainMap:
    #: The rows and columns to which it applies.
    rows: range
    columns: range
    #: Of its points, down and across, as shares of the image.
    spacing: tuple[float, float]
    origin: tuple[float, float]
    gains: Array

    @classmethod
    def parse(cls, parameters: bytes, shift: tuple[int, int]) -> "GainMap":
        """`shift` is where the mosaic begins in the active area."""
        top, left, bottom, right, _, _, down, across, height, width, *place, planes = _FIELDS.unpack_from(parameters)
        gains = np.frombuffer(parameters, ">f4", height * width * planes, _FIELDS.size).reshape(height, width, planes)
        if not (gains.size and (gains > 0).all() and np.isfinite([*place, gains.max()]).all()):
            raise ValueError("a gain map is damaged")
        rows, columns = range(top - shift[0], bottom - shift[0], down), range(left - shift[1], right - shift[1], across)
        return cls(rows, columns, (place[0], place[1]), (place[2], place[3]), gains[..., 0].astype(np.float32))

    def at(self, rows: Array, columns: Array, size: tuple[int, ...]) -> Array:
        """Interpolated onto these pixels, and 1 outside its area."""
        gains = self.gains
        for axis, lines in enumerate((rows, columns)):
            places = ((lines + 0.5) / size[axis] - self.origin[axis]) / (self.spacing[axis] or 1)
            places = np.clip(places, 0, len(gains) - 1)
            before, share = places.astype(int), (places % 1).astype(np.float32)[:, np.newaxis]
            gains = (gains[before] * (1 - share) + gains[np.minimum(before + 1, len(gains) - 1)] * share).T
        pairs = (rows, self.rows), (columns, self.columns)
        inside = [(own.start - own.step < lines) & (lines < own.stop + own.step) for lines, own in pairs]
        return np.where(np.outer(*inside), gains, np.float32(1))


def shading(maps: tuple[GainMap, ...], block: Array, rows: Array, size: tuple[int, ...]) -> Array:
    """(rows, W, 3) gains: for each colour of the filter's `block`, the mean over its sites."""
    columns, total = np.arange(size[1]), np.zeros((len(rows), size[1], 3), np.float32)
    gains = [one.at(rows, columns, size) for one in maps]
    for (y, x), colour in np.ndenumerate(block):
        own = [
            gain
            for gain, one in zip(gains, maps, strict=True)
            if not (y - one.rows.start) % one.rows.step and not (x - one.columns.start) % one.columns.step
        ]
        total[..., colour] += np.prod(own, axis=0) / np.count_nonzero(block == colour)
    return total
