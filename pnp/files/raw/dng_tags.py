"""What a DNG states and LibRaw does not pass on. The codes are those of the DNG specification, 1.6."""

import math
import struct
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np
from tifffile import PHOTOMETRIC, TIFF, TiffFile, TiffPage

from pnp.core.arrays import Array

from ..limits import Unreadable, check_pixels
from .gain_maps import GAIN_MAP, GainMap, opcodes
from .model import Raw, Tags, repeated

BASELINE_EXPOSURE, CROP_ORIGIN, CROP_SIZE, BLACK, WHITE = 50730, 50719, 50720, 50714, 50717
COLOUR_MATRIX, NEUTRAL, WHITE_XY = 50721, 50728, 50729
THIRD_ILLUMINANT = range(52529, 52539)
_BLACK_REPEAT, _BLACK_COLUMNS, _BLACK_ROWS, _ACTIVE_AREA, _EXPOSURE_OFFSET = 50713, 50715, 50716, 50829, 51109
_FILTER_REPEAT, _FILTER, _PLANE_COLOURS, _LAYOUT = 33421, 33422, 50710, 50711
_BEFORE_DEMOSAICING = 51008, 51009
# These stay true once the mosaic is RGB.
_OF_THE_CAMERA = (
    *(700, 50708, 50709, 50735, 50736),  # XMP, the model's names, its serial number and its lens
    *(COLOUR_MATRIX, 50722, 50723, 50724, 50727, 50778, 50779, 50964, 50965, 50879, *THIRD_ILLUMINANT),  # matrices
    *(NEUTRAL, WHITE_XY, 50732, 50734, 50739, _EXPOSURE_OFFSET, 51110),  # white, sharpness, shadows
    *(50931, 50932, 50934, *range(50936, 50943), 50981, 50982, 51107, 51108),  # the camera's profile
)
# The pixels' aspect, the user's crop, and the corrections that follow demosaicing.
_OF_THE_IMAGE = 50718, 50780, 51125, 51022
_LEFT_OUT = {50740: "the maker notes", 50933: "the further profiles", 52525: "the local tone map"}
_RATIONALS = 5, 10


@dataclass(frozen=True)
class Dng:
    """The tags of its first directory, and those of its mosaic's."""

    first: Tags
    own: Tags
    in_floats: bool

    @classmethod
    def of(cls, file: BinaryIO) -> "Dng | None":
        """None for any other file, and for a DNG that holds no mosaic."""
        file.seek(0)
        if file.read(4) not in (b"II*\0", b"MM\0*"):
            return None
        file.seek(0)
        with TiffFile(file) as tiff:
            first = tiff.pages.first
            pages = [page.aspage() for page in (first, *(first.pages or ()))] if first.is_dng else []
            page = next((one for one in pages if one.photometric == PHOTOMETRIC.CFA and not one.is_reduced), None)
            if page is None:
                return None
            _check_size(page)
            return cls(_tags(first), _tags(page), page.sampleformat == 3)

    def _numbers(self, code: int, *default: float) -> Array:
        """A fraction with no denominator means that the number is unknown."""
        kind, _, value = self.own.get(code) or self.first.get(code) or (0, 0, ())
        numbers = np.array(list(value), float)
        if kind in _RATIONALS:
            numbers = numbers[::2] / numbers[1::2] if numbers[1::2].all() else np.empty(0)
        return numbers if numbers.size and np.isfinite(numbers).all() else np.array(default, float)

    def shift(self, sizes: Any) -> tuple[int, int]:
        """Where LibRaw's visible area begins in the active area, from whose corner the tags count."""
        top, left = self._numbers(_ACTIVE_AREA, 0, 0)[:2]
        return sizes.top_margin - int(top), sizes.left_margin - int(left)

    def pattern(self, shift: tuple[int, int]) -> str | None:
        """LibRaw knows only blocks of 2×2 and 6×6."""
        sites, planes = self._numbers(_FILTER).astype(int), self._numbers(_PLANE_COLOURS, 0, 1, 2)
        if set(sites) != {0, 1, 2} or planes.tolist() != [0, 1, 2] or self._numbers(_LAYOUT, 1)[0] != 1:
            return None
        block = np.roll(sites.reshape(self._numbers(_FILTER_REPEAT, 2, 2).astype(int)), np.negative(shift), (0, 1))
        square = (math.lcm(*block.shape),) * 2
        return "".join("RGB"[site] for site in repeated(block, square).flat) if square[0] <= 24 else None

    def black(self, shape: tuple[int, ...], shift: tuple[int, int]) -> Array | None:
        """At each pixel. None where LibRaw has scaled the samples, or found the level from masked pixels."""
        if self.in_floats or BLACK not in self.own:
            return None
        levels, repeat = self._numbers(BLACK, 0), self._numbers(_BLACK_REPEAT, 1, 1).astype(int)
        if levels.size != repeat.prod():
            return None
        black = repeated(np.roll(levels.reshape(repeat), np.negative(shift), (0, 1)).astype(np.float32), shape)
        for axis, code in enumerate((_BLACK_ROWS, _BLACK_COLUMNS)):
            if len(deltas := self._numbers(code)[shift[axis] :][: shape[axis]]) == shape[axis]:
                black = black + np.expand_dims(deltas, 1 - axis).astype(np.float32)
        return black

    def described(self, raw: Raw, shift: tuple[int, int], clipping: float) -> Raw:
        """`clipping` is the share of the stated white at which the sensor was found to clip."""
        listed = [one for code in _BEFORE_DEMOSAICING for one in opcodes(bytes(self.own.get(code, (0, 0, b""))[2]))]
        left_out = [name for code, name in _LEFT_OUT.items() if code in self.first or code in self.own]
        left_out += ["the corrections of single pixels"] if any(number != GAIN_MAP for number, _ in listed) else []
        origin, size = self._numbers(CROP_ORIGIN, 0, 0)[::-1] - shift, self._numbers(CROP_SIZE, 0, 0)[::-1]
        kept = {code: self.first[code] for code in _OF_THE_CAMERA if code in self.first}
        # What LibRaw has found stands in only for what the file leaves out.
        found = {code: tag for code, tag in raw.camera_tags.items() if code != NEUTRAL or WHITE_XY not in kept}
        stops = self._numbers(BASELINE_EXPOSURE, 0)[0]
        return replace(
            raw,
            baseline_exposure=float(np.clip(stops, -10, 10)),
            exposure_offset=float(np.clip(self._numbers(_EXPOSURE_OFFSET, 0)[0], -10, 10)),
            clipping=clipping,
            crop=(*origin.tolist(), *size.tolist()) if len(origin) == len(size) == 2 and size.all() else (),
            gain_maps=tuple(GainMap.parse(given, shift) for number, given in listed if number == GAIN_MAP),
            camera_tags=found | kept,
            image_tags={code: self.own[code] for code in _OF_THE_IMAGE if code in self.own},
            left_out=tuple(dict.fromkeys([*raw.left_out, *left_out])),
        )


def _check_size(page: TiffPage) -> None:
    """Lossless JPEG takes a bit or more for each sample, and only deflate can take less."""
    pixels, handle = page.imagelength * page.imagewidth, page.parent.filehandle
    check_pixels(pixels)
    ratio = {1: 8 / page.bitspersample, 7: 8}.get(page.compression, 1032)
    ends = [offset + count for offset, count in zip(page.dataoffsets, page.databytecounts, strict=False)]
    if max(pixels / ratio, *ends) > handle.size:
        raise Unreadable("the file is truncated or damaged: its header declares more samples than it holds.")


def _tags(page: TiffPage) -> Tags:
    """Decoded here, since tifffile interprets some, and cuts long lists of fractions short."""
    handle, tags = page.parent.filehandle, {}
    for tag in page.tags:
        handle.seek(tag.valueoffset)
        stored: Any = handle.read(min(tag.valuebytecount, handle.size))
        layout = TIFF.DATA_FORMATS[tag.dtype]
        if layout[1] not in "sB":
            stored = struct.unpack(f"{page.parent.byteorder}{tag.count * int(layout[0])}{layout[1]}", stored)
        tags[tag.code] = int(tag.dtype), tag.count, stored
    return tags


def fractions(values: Iterable[float], signed: bool = False) -> tuple[int, int, Any]:
    """A tag of rationals."""
    numbers = list(values)
    scale = 10**6 if max(map(abs, numbers)) < 2000 else 100
    return 10 if signed else 5, len(numbers), tuple(part for one in numbers for part in (round(one * scale), scale))
