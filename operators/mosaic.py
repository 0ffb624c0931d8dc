import copy
import math
import re
from functools import cached_property, lru_cache
from itertools import product

import numpy as np

from pnp.core.arrays import Array, Shape, as_float, describe, is_rgb
from pnp.core.errors import ArgumentError, PnpError
from pnp.core.operator import Operator, Structure, Window
from pnp.core.registry import register
from pnp.core.traits import Traits

from ._complex import on_complex_too

_NAMED = {"XTRANS": "GGRGGB/GGBGGR/BRGRBG/GGBGGR/GGRGGB/RBGBRG", "QUADBAYER": "RRGG/RRGG/GGBB/GGBB"}
#: The channels that each filter passes.
_PASSES = {"R": "R", "G": "G", "B": "B", "C": "GB", "M": "RB", "Y": "RG", "W": "RGB"}
_LARGEST = 24
# The first estimate sees this far. It takes colour differences to vary this much less than brightness, and both to
# decorrelate over these many pixels. They were chosen on the validation pictures.
_RADIUS, _COLOUR_SHARE, _BRIGHTNESS_SCALE, _COLOUR_SCALE = 3, 0.25, 8.0, 16.0


@register("mosaic")
@on_complex_too
class Mosaic(Operator):
    """A keeps what one colour filter passes of each RGB pixel, giving an (H, W) mosaic.

    `pattern` is the block that repeats, as rows of letters: `["RG", "GB"]`, `"RG/GB"`, or `"RGGB"` if it is square.
    `xtrans` and `quad-bayer` name Fujifilm's block and the quad-Bayer one. Besides R, G and B, the filters
    C, M, Y and W measure the mean of two channels, or of all three.
    """

    pattern: str | tuple[str, ...]

    _window = None

    def __post_init__(self) -> None:
        self._rows  # noqa: B018

    @cached_property
    def _rows(self) -> tuple[str, ...]:
        text = (self.pattern if isinstance(self.pattern, str) else "/".join(self.pattern)).strip().upper()
        rows = re.split(r"[\s/,]+", _NAMED.get(text.replace("-", ""), text))
        if len(rows) == 1 and (side := math.isqrt(len(text))) ** 2 == len(text) and side:
            rows = [text[start : start + side] for start in range(0, len(text), side)]
        if len(set(map(len, rows))) != 1 or not rows[0] or set("".join(rows)) - set(_PASSES):
            raise ArgumentError(
                f"'pattern' is xtrans, quad-bayer, or rows of equal length of the letters {''.join(_PASSES)}, "
                f"such as RG/GB; not {self.pattern!r:.60}.",
                "pattern",
            )
        if max(len(rows), len(rows[0])) > _LARGEST:
            raise ArgumentError(f"'pattern' is the block that repeats, of at most {_LARGEST} pixels a side.", "pattern")
        if np.linalg.matrix_rank(_weights(tuple(rows)).reshape(-1, 3)) < 3:
            raise ArgumentError(f"the pattern {'/'.join(rows)} cannot tell red, green and blue apart.", "pattern")
        return tuple(rows)

    @property
    def structure(self) -> Structure:
        return Structure.DIAGONAL if set("".join(self._rows)) <= set("RGB") else Structure.NONE

    @property
    def _period(self) -> int:
        return math.lcm(len(self._rows), len(self._rows[0]))

    @property
    def _red_site(self) -> tuple[int, int] | None:
        letters = "".join(self._rows)
        if self._period != 2 or letters not in ("RGGB", "BGGR", "GRBG", "GBRG"):
            return None
        row, column = np.subtract(divmod(letters.index("R"), 2), [lines[0] for lines in self._lines((1, 1))]) % 2
        return int(row), int(column)

    @property
    def reach(self) -> int:
        return max(8, 2 * self._period)

    def for_window(self, window: Window) -> "Mosaic":
        part = copy.copy(self)
        whole = self._window
        vars(part)["_window"] = window if whole is None else (whole[0][window[0]], whole[1][window[1]])
        return part

    @property
    def traits(self) -> Traits:
        return Traits(period=self._period, red_site=self._red_site)

    def forward(self, x: Array) -> Array:
        if not is_rgb(x.shape):
            raise PnpError(f"a mosaic is made from an RGB image, but this one is {describe(x.shape)}.")
        x = x if self.structure is Structure.DIAGONAL else as_float(x)
        return np.einsum("yxc,yxc->yx", x, self._filters(x.shape, x.dtype))

    def adjoint(self, y: Array) -> Array:
        self._check(y)
        y = y if self.structure is Structure.DIAGONAL else as_float(y)
        return y[..., np.newaxis] * self._filters(y.shape, y.dtype)

    def start(self, y: Array) -> Array:
        """The best linear estimate from each pixel's neighbours, for a scene whose channels vary together."""
        self._check(y)
        y, lines = as_float(y), self._lines(y.shape)
        x = np.empty((*y.shape, 3), y.dtype)
        for down, across in product(*map(_unbroken, lines)):
            x[down, across] = self._interpolated(y[down, across], lines[0][down.start], lines[1][across.start])
        return x

    def power(self, shape: Shape) -> Array:
        return (_weights(self._rows) ** 2).mean(axis=(0, 1), dtype=np.float32)

    def _check(self, y: Array) -> None:
        if y.ndim != 2:
            raise PnpError(f"a mosaic has one channel, but this image is {describe(y.shape)}. Is it in colour already?")

    def _lines(self, shape: Shape) -> Window:
        """The numbers of its rows and columns in the whole mosaic."""
        return self._window or (np.arange(shape[0]), np.arange(shape[1]))

    def _filters(self, shape: Shape, dtype: np.dtype) -> Array:
        block, (rows, columns) = _weights(self._rows).astype(dtype), self._lines(shape)
        return block.take(columns, 1, mode="wrap").take(rows, 0, mode="wrap")

    def _interpolated(self, y: Array, top: int, left: int) -> Array:
        taps = _taps(self._rows).astype(y.dtype)
        tall, wide = taps.shape[:2]
        if len(y) < tall or y.shape[1] < wide:  # too small to hold each colour
            return np.repeat(y[..., np.newaxis], 3, 2)
        padded = y[np.ix_(_continued(len(y), tall), _continued(y.shape[1], wide))]
        windows = np.lib.stride_tricks.sliding_window_view(padded, taps.shape[2:4])
        x = np.empty((*y.shape, 3), y.dtype)
        for row, column in np.ndindex(tall, wide):
            own = taps[(top + row) % tall, (left + column) % wide]
            x[row::tall, column::wide] = np.tensordot(windows[row::tall, column::wide], own, 2)
        return x


def _weights(rows: tuple[str, ...]) -> Array:
    """(h, w, 3): what each filter takes of each channel."""
    passed = np.array([[[channel in _PASSES[letter] for channel in "RGB"] for letter in row] for row in rows])
    return passed / passed.sum(axis=2, keepdims=True)


def _unbroken(lines: Array) -> list[slice]:
    starts = [0, *(np.flatnonzero(np.diff(lines) != 1) + 1).tolist(), len(lines)]
    return list(map(slice, starts, starts[1:]))


def _continued(length: int, period: int) -> Array:
    """The lines of a padded mosaic. Those outside it are the nearest inside that have the same filters."""
    lines = np.arange(-_RADIUS, length + _RADIUS)
    return np.where(
        lines < 0, lines % period, np.where(lines < length, lines, length - 1 - (length - 1 - lines) % period)
    )


@lru_cache(maxsize=8)
def _taps(rows: tuple[str, ...]) -> Array:
    """For each site, the weights of its neighbours in each channel: kriging, which keeps a flat colour as it is."""
    block, side = _weights(rows), 2 * _RADIUS + 1
    places = np.indices((side, side)).reshape(2, -1).T - _RADIUS
    distances = np.linalg.norm(places[:, np.newaxis] - places, axis=2)
    brightness, colour = np.exp(-distances / _BRIGHTNESS_SCALE), _COLOUR_SHARE * np.exp(-distances / _COLOUR_SCALE)
    taps, middle = np.empty((*block.shape[:2], side, side, 3)), len(places) // 2
    for site in np.ndindex(block.shape[:2]):
        seen = block[*((places + site) % block.shape[:2]).T]
        system = np.block([[brightness + colour * (seen @ seen.T), seen], [seen.T, np.zeros((3, 3))]])
        wanted = np.vstack([brightness[:, [middle]] + colour[:, [middle]] * seen, np.eye(3)])
        taps[site] = np.linalg.lstsq(system, wanted)[0][: len(places)].reshape(side, side, 3)
    return taps
